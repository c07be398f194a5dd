"""Numbers as people write them. Most show their own decimal mark; ``1,234`` and ``1.234`` do not."""

import datetime
import math
import numbers
import re
import statistics
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.instances.tables.grid import Grid, text
from hubroute.instances.tables.hints import toml

_BLANKS = {"", "-", "–", "—", "null", "none"}
_INFINITE = {"inf", "+inf", "infinity", "∞"}
_TIDY = str.maketrans("−–．，\xa0\u202f\u2009’", "--.,   '", "€$£¥₺₹")
_SAMPLE = 50_000


def _form(decimal: str, thousands: str) -> re.Pattern[str]:
    fraction = rf"[{decimal}]\d*+"
    plain = rf"(?:\d++(?:{fraction})?|[{decimal}]\d++)(?:[eE][+-]?\d++)?"
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*+(?:{fraction})?"
    return re.compile(rf"[+-]?(?:{plain}|{grouped})")


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_SIMPLE = {mark: re.compile(rf"[-+0-9eE{mark}\n]*+") for mark in _FORMS}
_EITHER_WAY = re.compile(r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$", re.MULTILINE)


def _marks(written: str) -> list[str]:
    """Return the decimal marks under which ``written`` is a number."""
    return [mark for mark, form in _FORMS.items() if form.fullmatch(written)]


def _tidy(written: str) -> str:
    return written.translate(_TIDY).strip()


def looks_numeric(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, numbers.Number) and not isinstance(cell, bool)
    written = text(cell)
    return written.isdecimal() or written.casefold() in _INFINITE or bool(_marks(_tidy(written)))


def _evidence(cells: Iterable[Any]) -> set[str]:
    """Return the decimal marks that the unambiguous numbers among the first ``cells`` use."""
    written = {cell for cell in islice(cells, _SAMPLE) if isinstance(cell, str) and not cell.isdigit()}
    return {marks[0] for cell in written if len(marks := _marks(_tidy(text(cell)))) == 1}


def _why_not(cell: Any) -> str:
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return f"{cell} is a date or a time, not a number. Format the cell as a number, and type it again."
    written = text(cell)
    if written.startswith("="):
        return f"the formula {written!r:.40} has no saved value. Open the file in a spreadsheet, and save it."
    if not any(map(str.isdigit, written)) or written.startswith("#"):
        return (
            f"{written!r:.40} is not a number. Give a number; or if it means no value, "
            f"empty the cell or set missing = {toml([written[:200]])}."
        )
    return f"{written!r:.40} is not a number. Write it like -1234.5, without units or words."


def _distance(value: float, others: Sequence[float]) -> float:
    return abs(math.log(value / statistics.median(others)))


class Numerals:
    """Reads the numbers of one column or matrix, whose ``own`` cells, or else ``others``, show the mark."""

    def __init__(
        self, grid: Grid, own: Iterable[Any] = (), others: Iterable[Any] = (), name: str = ""
    ) -> None:
        self.grid, self.stated, self.name = grid, grid.settings.decimal, name
        self.blanks = _BLANKS | {word.strip().casefold() for word in grid.settings.missing}
        self.cells, self.others = list(islice(own, _SAMPLE)), list(islice(others, _SAMPLE))
        self.own = _evidence(self.cells)
        self.seen = {self.stated} if self.stated else self.own or _evidence(self.others)
        self.marks: dict[str, str] = {}

    def read(self, cell: Any) -> float | None:
        """Return a cell's number, or None if it is empty. Raise a ValueError that says how to fix it."""
        if type(cell) is float and not self.grid.settings.missing:
            return cell
        written = text(cell)
        if written.casefold() in self.blanks:
            return None
        if written.isdecimal() or (not isinstance(cell, str) and looks_numeric(cell)):
            return float(written)
        if written.casefold() in _INFINITE:
            return math.inf
        written = _tidy(written)
        if not (marks := _marks(written)):
            raise ValueError(_why_not(cell))
        mark = self._decide(written) if len(marks) == 2 and _EITHER_WAY.match(written) else marks[0]
        return float(re.sub("[, ']" if mark == "." else "[. ']", "", written).replace(",", "."))

    @cached_property
    def _either_way(self) -> list[str]:
        return [
            written
            for cell in self.cells
            if type(cell) is str and _EITHER_WAY.match(written := _tidy(text(cell)))
        ]

    @cached_property
    def _neighbours(self) -> list[float]:
        """The numbers of the column that have no mark."""
        plain = (text(cell) for cell in self.cells if not isinstance(cell, str) or text(cell).isdecimal())
        return [
            size
            for written in plain
            if looks_numeric(written) and 0 < (size := abs(float(written))) < math.inf
        ]

    def _look_small(self) -> bool:
        """Tell whether the column's other numbers are nearer to 1.2 than to 1200."""
        sizes = [abs(float(written.replace(",", "."))) for written in self._either_way]
        if not sizes or not self._neighbours:
            return False
        small = statistics.median(sizes)
        return _distance(small, self._neighbours) < _distance(1000 * small, self._neighbours)

    def _is_doubtful(self, own: str, mark: str, usual: str) -> bool:
        """Tell whether a column speaks against the mark that only the other columns, or none, suggest."""
        if mark != own:
            return self._look_small()
        padded = [written.endswith("0") for written in self._either_way]
        if self._neighbours:
            # Whoever writes 1.2 as 1.200 does not write 900 without decimals.
            return any(padded) or not self._look_small()
        fixed = any(
            isinstance(cell, str) and re.fullmatch(rf"-?(0|\d{{4,}})[{own}]\d{{3}}", cell)
            for cell in self.others
        )
        return self.name not in ("x", "y") and not fixed and (own != usual or all(padded))

    def _decide(self, written: str) -> str:
        own = "." if "." in written else ","
        if own not in self.marks:
            self.marks[own] = self._decimal_mark(written, own)
        return self.marks[own]

    def _decimal_mark(self, written: str, own: str) -> str:
        if self.name in ("lat", "lon") or self.own == {own}:
            return own
        if self.stated:
            return self.stated
        other, usual = "," if own == "." else ".", "," if self.grid.delimiter == ";" else "."
        mark, small, large = next(iter(self.seen), usual), written.replace(",", "."), written.replace(own, "")
        unclear = len(self.seen) > 1 or (not self.seen and own != usual)
        if unclear or (not self.own and self._is_doubtful(own, mark, usual)):
            ways = [f'decimal = "{other}" for {large}', f'decimal = "{own}" for {small}']
            likelier, less_likely = ways[::-1] if self._look_small() else ways
            raise ValueError(
                f"{written!r} could be {small} or {large}. Set {likelier}, or set {less_likely}."
            )
        if mark != own or not (self.seen or self.grid.delimiter in (",", " ")):
            value, wrong = (small, other) if mark == own else (large, own)
            self.grid.notice(f'{written!r} is read as {value}. If that is wrong, set decimal = "{wrong}".')
        return mark

    def read_plain(self, cells: Sequence[Any]) -> Floats | None:
        """Convert many cells at once, with NaN for the empty ones; or return None if any needs ``read``."""
        kinds = set(map(type, cells))
        if self.grid.settings.missing or not kinds <= {str, float, int}:
            return None
        joined = "\n".join(cells if kinds == {str} else [cell for cell in cells if type(cell) is str])
        mark = "," if self.seen == {","} else "."
        if not _SIMPLE[mark].fullmatch(joined) or (self.seen != {mark} and _EITHER_WAY.search(joined)):
            return None
        if mark == ",":
            cells = [cell.replace(",", ".") if type(cell) is str else cell for cell in cells]
        try:
            return np.array([math.nan if cell == "" else float(cell) for cell in cells], dtype=np.float64)
        except (ValueError, OverflowError):
            return None
