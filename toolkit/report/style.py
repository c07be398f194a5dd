"""The colours of every picture and page, and text that any file format can hold."""

import re

PALETTE = (
    "#2166ac",
    "#e07b00",
    "#1b9e77",
    "#c9374c",
    "#7b5cc4",
    "#1aa3c9",
    "#9a6330",
    "#d45fa8",
    "#7f9a1c",
    "#c9a400",
)
INK, MUTED, GRID = "#1c2733", "#66727f", "#e3e7ec"
LINEHAUL = "#46535f"
LAND, SEA, BORDER = "#fbfaf7", "#e4eef5", "#cdd3d8"


def printable(text: str) -> str:
    """Replace the characters that XML forbids, and so SVG and Excel do, and put the text on one line."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", re.sub(r"[\t\r\n]+", " ", text))


def shortened(text: str, most: int = 28) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"
