"""Files in the manner of TSPLIB: lines of ``KEY : value``, and sections of numbers below a key."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.errors import InputError

_KEY = re.compile(r"([A-Za-z]\w*)\s*:?\s*(.*)")


@dataclass
class Entry:
    """What follows a key, on its own line and below it."""

    #: The key as the file writes it.
    title: str
    #: Each line's number and its words.
    lines: list[tuple[int, list[str]]] = field(default_factory=list)

    @property
    def text(self) -> str:
        return " ".join(word for _, words in self.lines for word in words)

    def rows(self) -> list[Floats]:
        rows = []
        for number, words in self.lines:
            try:
                rows.append(np.array(words, dtype=float))
            except ValueError:
                raise InputError(f"line {number} is {' '.join(words)!r:.60}; give only numbers.") from None
        return rows

    def numbers(self, count: int | None = None) -> Floats:
        """Return all numbers, wherever the lines break."""
        numbers = np.concatenate([[], *self.rows()])
        if count not in (None, len(numbers)):
            raise InputError(f"{self.title} has {len(numbers):,} number(s), and needs {count:,}.")
        return numbers

    def count(self, most: int = 100_000) -> int:
        """Return a whole number. The instance has its own, lower limit on nodes."""
        (value,) = self.numbers(1)
        if not 1 <= value <= most or value % 1:
            raise InputError(f"{self.title} is {self.text:.20}; give a whole number from 1 to {most:,}.")
        return int(value)

    def numbered_rows(self) -> list[Floats]:
        """Return the rows without their numbers, which must be 1, 2, 3 and so on."""
        for expected, (number, words) in enumerate(self.lines, 1):
            if words[0] != str(expected):
                raise InputError(
                    f"line {number} begins with {words[0]!r:.20}; number the rows of {self.title} 1, 2, 3…"
                )
        return [row[1:] for row in self.rows()]

    @property
    def single(self) -> bool:
        return [len(words) for _, words in self.lines] == [1]

    def table(self, size: int, width: int) -> Floats:
        """Return ``size`` numbered rows. A single number holds for every row."""
        if self.single:
            return np.full((size, width), self.numbers()[0])
        rows = self.numbered_rows()
        if len(rows) != size or any(len(row) != width for row in rows):
            raise InputError(
                f"{self.title} must have {size} rows, each with {width} number(s) after its own."
            )
        return np.array(rows)


class Entries(dict[str, Entry]):
    """A file's entries by key, in lower case and without ``_SECTION``."""

    def __init__(self, text: str) -> None:
        entry = None
        for number, line in enumerate(map(str.strip, text.replace("\x1a", "").splitlines()), 1):
            if not line or line.startswith("#"):
                continue
            if line.upper() == "EOF":
                break
            if found := _KEY.fullmatch(line):
                key, entry, line = found[1].lower().removesuffix("_section"), Entry(found[1]), found[2]
                if key in self and key != "comment":
                    raise InputError(f"line {number} gives {entry.title} a second time; keep one.")
                self[key] = entry
            if entry is None:
                raise InputError(f"line {number} is {line!r:.60}; begin with a line such as NAME : example.")
            if line:
                entry.lines.append((number, line.split()))

    def __missing__(self, key: str) -> Entry:
        raise InputError(f"it has no {key.upper()}; add it.")

    def word(self, key: str, choices: Collection[str], default: str) -> str:
        word = self[key].text.upper() if key in self else default
        if word not in choices:
            raise InputError(f"the {key.upper()} {word!r:.40} cannot be read. Give {', '.join(choices)}.")
        return word

    def require_known(self, keys: Collection[str]) -> None:
        if unknown := [entry.title[:40] for key, entry in self.items() if key not in keys]:
            raise InputError(
                f"hubroute has no field for {', '.join(unknown[:5])}. Remove it to solve without that rule."
            )
