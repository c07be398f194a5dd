"""Two fields in one cell: a point such as ``52.1, -1.2``, or a window such as ``08:00-12:00``."""

import json
import re
from typing import Any

from hubroute.instances.tables.cells.numerals import looks_numeric
from hubroute.instances.tables.cells.quantities import looks_timed, read_dates
from hubroute.instances.tables.grid import text
from hubroute.instances.tables.headers.titles import words_of
from hubroute.instances.tables.hints import toml

POINTS = (("lat", "lon"), ("x", "y"))
WINDOW = ("earliest", "latest")
ONE_WINDOW = "a customer has one window: second windows are not planned."

_DECIMAL = r"\d+(?:[.,]\d+)?"
_DEGREES = re.compile(
    rf"([NSEW])? ?([-+−]?)({_DECIMAL}) ?"
    rf"(?:[°º] ?(?:({_DECIMAL}) ?['′’] ?(?:({_DECIMAL}) ?(?:\"|″|”|'') ?)?)?)?([NSEW])?",
    re.IGNORECASE,
)
_WKT = re.compile(r"(?:SRID=\d+;)?POINT ?Z? ?\((\S+) (\S+)(?: \S+)?\)", re.IGNORECASE)
#: The first that parts a cell into two numbers in only one way is taken.
_SEPARATORS = (r" ?[;/|] ?", r" ?, ", r" ", r",", r"(?<=[NSns])")
_SPAN = r" ?(?:[-–—~/;]+|\.\.|, |\b(?:to|and|until|till?|bis|und|a|à|y|et|alle|às|tot|do)\b) ?"
_OPENERS = r"(?:from|between|von|zwischen|de|desde|entre|das|dalle|van|od|från) "
_UNTIL = (
    "< <= ≤ - before by until till til to latest earlier bis vor spätestens avant jusqu'à antes hasta até "
    "prima entro tot voor do przed före "
)
_FROM = (
    "> >= ≥ after from earliest later ab nach frühestens après dès partir después desde depois dopo dalle "
    "vanaf na od po efter "
)
_NEGATIONS = {"not", "no", "nicht", "pas"}
_FILLERS = {"than", "at", "a", "à", "de", "las", "le", "delle", "das", "only", "nur"}


def degrees(cell: Any) -> tuple[float, str] | None:
    """Read ``-1.2``, ``1.2° W`` or ``1°12'W``. Also return the axis, if a letter tells it."""
    match = _DEGREES.fullmatch(" ".join(text(cell).split()))
    if not match or (match[1] and match[6]):
        return None
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(3, 4, 5))
    letter = (match[1] or match[6] or "").upper()
    sign = -1 if match[2] in ("-", "−") or letter in ("S", "W") else 1
    return sign * (whole + minutes / 60 + seconds / 3600), "lat" * (letter in ("N", "S")) + "lon" * (
        letter in ("E", "W")
    )


def _halves(written: str) -> list[tuple[float, str]] | None:
    for separator in _SEPARATORS:
        cuts = [(written[: cut.start()], written[cut.end() :]) for cut in re.finditer(separator, written)]
        ways = [[a, b] for left, right in cuts if (a := degrees(left)) and (b := degrees(right))]
        if len(ways) == 1:
            return ways[0]
    return None


def point(cell: Any) -> tuple[float, float, bool | None] | None:
    """Return a cell's two numbers, and whether the first is the latitude, if the cell tells."""
    if isinstance(cell, list | tuple):
        cell = json.dumps(cell, default=str)
    written = " ".join(text(cell).split())
    if len(written) > 100:
        return None
    if wkt := _WKT.fullmatch(written):
        written = f"{wkt[1]}E {wkt[2]}N"
    if not (halves := _halves(written.strip("()[] "))):
        return None
    (first, axis), (second, _) = halves
    return first, second, axis == "lat" if axis else None


def is_point(cell: Any) -> bool:
    return not looks_numeric(cell) and point(cell) is not None


def lat_first(title: str) -> bool | None:
    """Tell the order from a title such as "Lon/Lat"."""
    axes = [word[:2] for word in words_of(title) if word.startswith(("lat", "lon", "lng"))]
    return axes[0] == "la" if axes else None


def coordinate(cell: Any, field: str, latitude_first: bool) -> Any:
    """Return one coordinate of a point. An empty cell stays as it is."""
    if not text(cell):
        return cell
    if not (found := point(cell)):
        raise ValueError(f"{text(cell)!r:.40} is no point. Write it like 52.1, -1.2.")
    first, second, told = found
    north_first = told if told is not None else latitude_first and field in POINTS[0]
    return first if north_first == (field in ("lat", "y")) else second


def _is_moment(written: str) -> bool:
    return looks_timed(written) or looks_numeric(written)


def _one_sided(written: str) -> list[str] | None:
    """Read "before 08:30", "not before 9 am" and "13:00-"."""
    if (start := re.fullmatch(r"(.+?) ?(?:[-–+]|onwards?|or later)", written)) and looks_timed(start[1]):
        return [start[1], ""]
    if not (match := re.fullmatch(r"(\D+?) ?(\d.*|noon)", written)) or looks_numeric(written):
        return None
    words = set(match[1].split()) - _FILLERS
    sides = [end for end, known in enumerate((_FROM, _UNTIL)) if words - _NEGATIONS <= set(known.split())]
    if len(sides) != 1 or not _is_moment(match[2]):
        return None
    return ["", match[2]] if sides[0] != bool(words & _NEGATIONS) else [match[2], ""]


def window(cell: Any) -> list[str] | None:
    """Return the two ends of a window. One may be empty."""
    written = " ".join(text(cell).casefold().split())[:100]
    if written[:1] in "([" or not isinstance(cell, str):
        written = re.sub(r"[][()'\"]", "", written).replace(",", ", ", 1).replace("  ", " ")
    span = re.sub(f"^{_OPENERS}", "", written)
    cuts = ([span[: cut.start()], span[cut.end() :]] for cut in re.finditer(_SPAN, span))
    ways = [ends for ends in cuts if all(map(_is_moment, ends))]
    if len(ways) != 1 or (read_dates(written) and looks_timed(written)):
        return _one_sided(written)
    (ends,) = ways
    # In "1-5 pm" and "8-12 h", the word holds for both ends if it leaves them in order.
    if re.fullmatch(r"\d+([:.]\d\d)?", ends[0]) and (word := re.search(r"([ap]\.?m\.?|uhr|h)$", ends[1])):
        hours = [int(re.split(r"\D", end)[0] or 0) % 12 for end in ends]
        ends[0] += " am" if word[0][0] == "p" and hours[0] > hours[1] else f" {word[0]}"
    return ends


def window_end(cell: Any, field: str) -> str:
    if ends := window(cell):
        return ends[WINDOW.index(field)]
    written = text(cell)
    if len(re.findall(r"\d+(?:[:.h]\d\d)*", written)) > 2:
        raise ValueError(
            f"{written!r:.40} holds more than one window, and {ONE_WINDOW} Keep the one to plan for."
        )
    raise ValueError(
        f"{written!r:.40} is not one window. Write it like 08:00-12:00, before 12:00 or after 08:00; "
        f"or if it means any time, set missing = {toml([written[:200]])}."
    )
