"""Write a table for people, as Markdown or LaTeX, and for programs, as CSV."""

import math
import re
from pathlib import Path

import pandas as pd

from hubroute.bench import latex
from hubroute.bench.run_table import csv_text
from hubroute.core.documents import atomic_path, write_text
from hubroute.core.network import Table
from hubroute.core.wording import heading, number, percent

_SHARES = (
    "lp_gap",
    "root_gap",
    "cv",
    "start_gap",
    "gap",
    "gap_to_bound",
    "gap_to_best",
    "best_to_published",
    "gap_to_published",
)
_HEADINGS = {"cv": "CV", "p": "p", "p_holm": "p (Holm)", "gap": "Own gap"}
_HEADINGS |= {f"lp_{word}": f"LP {word}" for word in ("bound", "gap", "seconds")}


def decimals_for(values: pd.Series) -> int:
    """Return the decimals of a column: none for whole or huge numbers, and more than two for tiny ones."""
    sizes = values.dropna().abs()
    if (sizes.round(6) % 1 == 0).all() or sizes.min() >= 1e7:
        return 0
    return min(8, max(2, 2 - math.floor(math.log10(sizes.max()))))


def _texts(name: str, column: pd.Series) -> list[str]:
    """A column's numbers have the same decimals, so that they line up."""
    if name in _SHARES or name in ("p", "p_holm"):
        return [(percent if name in _SHARES else number)(None if pd.isna(cell) else cell) for cell in column]
    form = f"z,.{decimals_for(column.astype(float))}f" if pd.api.types.is_numeric_dtype(column) else ""
    return ["–" if pd.isna(cell) else format(cell, form) for cell in column]


def _heading(column: str) -> str:
    return _HEADINGS.get(column) or heading(column)


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    return table.dropna(axis="columns", how="all") if len(table) else table


def _with_none(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).where(table.notna(), None)


def sortable(table: pd.DataFrame) -> Table:
    """Return rows for the page, in which numbers stay numbers."""
    table = _filled(table)
    shares = [column for column in table if column in _SHARES]
    table = table.assign(**{column: (100 * table[column]).round(2) + 0.0 for column in shares})
    table = table.rename(columns=lambda column: _heading(column) + (" (%)" if column in shares else ""))
    return list(_with_none(table).to_dict("records"))


def readable(table: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
    """Return the headings, the rows as text, and which columns are numbers. Empty columns are dropped."""
    table = _filled(table)
    rows = [list(row) for row in zip(*(_texts(name, table[name]) for name in table), strict=True)]
    numeric = [pd.api.types.is_numeric_dtype(table[column]) for column in table]
    return list(map(_heading, table)), rows, numeric


def markdown(table: pd.DataFrame) -> str:
    def line(cells: list[str]) -> str:
        escaped = (re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(cell.split())) for cell in cells)
        return f"| {' | '.join(escaped)} |\n"

    headings, rows, numeric = readable(table)
    return "".join(map(line, [headings, ["---:" if right else "---" for right in numeric], *rows]))


def as_latex(table: pd.DataFrame) -> str:
    headings, rows, numeric = readable(table)
    head, *body = (latex.row(map(latex.escaped, cells)) for cells in (headings, *rows))
    return latex.tabular("".join("r" if right else "l" for right in numeric), [head], body)


def write_table(table: pd.DataFrame, folder: Path, name: str) -> None:
    cells = _with_none(table).to_numpy()
    with atomic_path(folder / f"{name}.csv") as temporary:
        temporary.write_bytes(csv_text([table.columns, *cells]).encode())
    write_text(folder / f"{name}.md", markdown(table))
    write_text(folder / f"{name}.tex", as_latex(table))
