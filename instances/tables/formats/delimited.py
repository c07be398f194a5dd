"""CSV and TSV files as a grid."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from hubroute.core.documents import marked_encoding
from hubroute.core.errors import InputError
from hubroute.core.limits import MAX_NODES
from hubroute.instances.tables.formats.decoding import encoding_of
from hubroute.instances.tables.grid import Grid, Row
from hubroute.instances.tables.settings import Settings

_DECLARATION = re.compile(r'"?sep=([^"\r\n\x00])"?\n', re.IGNORECASE)
_MOST_LINES = MAX_NODES**2 + 1000
_LONGEST_LINE = 1_000_000
_MOST_COLUMNS = 16_384


def _lines(content: bytes, encoding: str, name: str) -> Iterator[str]:
    # A whole text decodes as "utf-16" without a byte-order mark, but a stream does not.
    if encoding in ("utf-16", "utf-32") and marked_encoding(content) != encoding:
        encoding += "-le"
    with io.TextIOWrapper(io.BytesIO(content), encoding, newline="") as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise InputError(f"{name}: line {number} is too long for a table. Save it as CSV or .xlsx.")
            yield line


def _detect_delimiter(lines: list[str]) -> str:
    sample = "".join(line[:500].rstrip("\r\n").replace("\0", "") + "\n" for line in lines)
    if declared := _DECLARATION.match(sample):
        return declared[1]
    # Spaces part only the cells of a bare matrix; elsewhere they are inside names and numbers.
    allowed = "\t " if re.fullmatch(r"[-+\d.eEinf\s]*", sample) else "\t;|,"
    if len(marks := [mark for mark in allowed if mark in sample]) < 2:
        return "".join(marks) or ","
    from clevercsv import Detector  # It takes 0.1 s to import.

    dialect = Detector().detect(sample, delimiters=marks)
    return (dialect and dialect.delimiter) or ","


def _rows(lines: Iterable[str], delimiter: str, name: str) -> Iterator[Row]:
    # Without `strict`, a quote that is never closed would swallow the rest of the file unnoticed.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if len(cells) > _MOST_COLUMNS:
                raise InputError(f"{name}: row {number} has more than {_MOST_COLUMNS:,} columns. Drop some.")
            if cells and not (number == 1 and cells[0].lower().startswith("sep=")):
                yield number, cells
    except csv.Error as error:
        raise InputError(
            f"{name}: row {number + 1} cannot be split into cells ({error}). Close each quote at the end "
            f'of its cell and double any inside, or name the delimiter: for semicolons, set delimiter = ";".'
        ) from None


def delimited_grid(content: bytes, name: str, settings: Settings) -> Grid:
    if max(content.count(b"\n"), content.count(b"\r")) > _MOST_LINES:
        raise InputError(f"{name}: it has more than {_MOST_LINES:,} lines, which no table needs. Drop some.")
    encoding = encoding_of(content, name, settings.encoding)
    sample = list(islice(filter(str.strip, _lines(content, encoding, name)), 60))
    delimiter = settings.delimiter or _detect_delimiter(sample)
    return Grid(name, lambda: _rows(_lines(content, encoding, name), delimiter, name), settings, delimiter)
