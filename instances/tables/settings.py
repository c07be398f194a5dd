"""What a scenario may say about a table, for the cases that its file leaves open."""

import codecs
import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from hubroute.core.records import Count, Number, Positive, Record

_RANGE = re.compile(r"\$?([A-Z]{1,3})\$?([0-9]{1,8})?:\$?([A-Z]{1,3})\$?([0-9]{1,8})?")


def column_letter(column: int) -> str:
    """Name a column as a spreadsheet does, from 0 for A."""
    return (column_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def parse_range(text: str) -> tuple[range, range]:
    """Return the row numbers (from 1) and the columns (from 0) of a range such as ``B3:F20`` or ``B:F``."""
    if match := _RANGE.fullmatch(text.strip().upper()):
        left, top, right, bottom = match.groups()
        rows = range(int(top or 1), int(bottom or 10**9) + 1)
        if rows and (columns := range(column_number(left), column_number(right) + 1)):
            return rows, columns
    raise ValueError(f'{text!r:.40} is no range: give its top left and bottom right, such as "B3:F20".')


_OF_PAIRS = {"layout", "unknown_ids", "origins"}
_OF_MATRICES = {"symmetric", "shortest_paths", "zeros", "unit"}
_OF_COSTS = {"name", "terms", "per_move"}

#: The settings that mean nothing for each kind of table, and so must not be passed over in silence.
NOT_FOR = {
    "records": _OF_PAIRS | _OF_MATRICES | _OF_COSTS,
    "flows": _OF_MATRICES | _OF_COSTS | {"point", "pickups", "repeats"},
    "matrix": _OF_COSTS | {"defaults", "point", "pickups"},
    "costs": _OF_MATRICES - {"symmetric"} | {"point", "pickups", "repeats"},
}


class Settings(Record):
    """The fields of a table given as ``{"file": ...}``. The manual's page on instances describes each."""

    file: Path = Path()
    sheet: str | None = None
    range: str | None = None
    skip_rows: tuple[Count, ...] = ()
    encoding: str | None = None
    delimiter: str | None = Field(None, pattern=r'^[^"\r\n\x00]$')
    decimal: Literal[".", ","] | None = None
    missing: tuple[str, ...] = ()
    columns: dict[str, Any] = Field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    defaults: dict[str, Any] = Field(default_factory=dict)
    where: dict[str, Any] = Field(default_factory=dict)
    pickups: dict[str, Any] = Field(default_factory=dict)
    scale: dict[str, Positive] = Field(default_factory=dict)
    merged: Literal["each", "split", "first"] | None = None
    point: Literal["lat, lon", "lon, lat"] | None = None
    layout: Literal["labelled", "bare", "long"] | None = None
    origins: Literal["rows", "columns"] | None = None
    unknown_ids: Literal["refuse", "skip"] | None = None
    repeats: Literal["refuse", "min", "max", "sum", "sizes"] = "refuse"
    symmetric: bool | None = None
    shortest_paths: bool = False
    zeros: Literal["keep", "missing"] | None = None
    unit: str | None = None
    name: str | None = None
    terms: Literal["assign", "drive"] | None = None
    per_move: Number | None = None

    @field_validator("sheet", mode="before")
    @classmethod
    def _year_as_name(cls, sheet: Any) -> Any:
        return str(sheet) if type(sheet) is int else sheet

    @field_validator("point", mode="before")
    @classmethod
    def _any_spacing(cls, order: Any) -> Any:
        return re.sub(r"\W+", ", ", order.strip().lower()) if isinstance(order, str) else order

    @field_validator("range")
    @classmethod
    def _is_range(cls, text: str | None) -> str | None:
        if text is not None:
            parse_range(text)
        return text

    @field_validator("encoding")
    @classmethod
    def _is_encoding(cls, name: str | None) -> str | None:
        try:
            if name is None or "a,1\n".encode(name).decode(name):
                return name and codecs.lookup(name).name
        except (LookupError, ValueError):
            pass
        raise ValueError(f'{name!r:.40} is no text encoding: give one such as "utf-8" or "cp1252".')

    @field_validator("columns")
    @classmethod
    def _headers_or_positions(cls, columns: dict[str, Any]) -> dict[str, Any]:
        for field, column in columns.items():
            if not isinstance(column, str) and not (type(column) is int and 1 <= column <= 16_384):
                raise ValueError(f"give {field!r:.40} a header, or a column's number counted from 1.")
        return columns
