"""A script that reads a workbook from standard input, and pickles one sheet's rows to standard output.

calamine holds a sheet as a full rectangle, and aborts its process when that does not fit. A file of 5 kB
with a cell in each far corner does it. So it runs here, under a memory cap, and imports nothing of ours.
"""

import contextlib
import io
import json
import pickle
import re
import sys
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

#: The top left and the bottom right cell, counted from 0.
Merge = tuple[tuple[int, int], tuple[int, int]]

_MOST_MEMORY = 1_600_000_000
_UNESCAPED = re.compile(
    rb"_(?<!_x005[Ff]_)(?=x(?!00[01].|005[Ff]|0020|[Ff]{3}.|[Dd][89A-Fa-f]..)[0-9A-Fa-f]{4}_)"
)
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FORMULA = re.compile(rb"<c ([^<>]*)><f[^<>]*>([^<]+)</f>(?:<v ?/>|<v>(0?)</v>)?</c>")


def _cap_memory() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        with contextlib.suppress(ValueError, OSError):
            if soft == resource.RLIM_INFINITY or soft > _MOST_MEMORY:
                resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, hard))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, re.sub(r"\(.*", "", name).casefold()))


def _candidates(book: CalamineWorkbook, stated: str | None, likely: list[str]) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if stated is not None:
        close = [sheet.name for sheet in sheets if sheet.name.strip().casefold() == stated.strip().casefold()]
        return [stated] if stated in close else close
    names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if len(names) == 1:
        return names
    named = ([name for name in names if _plain(name) == word] for word in likely)
    if found := next(filter(None, named), None):
        return found
    opened = [book.get_sheet_by_name(name, load_merged_cells=False) for name in names]
    return [s.name for s in opened if s.height > 1 and s.width > 1] or [s.name for s in opened if s.height]


def _sheet_xml(archive: zipfile.ZipFile, name: str) -> bytes:
    """Return the XML of a sheet of an .xlsx file, or nothing for the other zipped formats."""
    try:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        ids = [v for s in sheets if s.get("name") == name for key, v in s.items() if key.endswith("}id")]
        target = next(link.attrib["Target"] for link in links if link.get("Id") in ids)
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (KeyError, StopIteration):
        return b""


def _uncalculated(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[int, int, str]]:
    """Yield the row, column and text of each formula that no spreadsheet has calculated.

    Libraries store no value for a formula, or store 0 and ask for a calculation on opening.
    """
    if b"</f>" not in (xml := _sheet_xml(archive, name)):
        return
    stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    for attributes, formula, zero in _FORMULA.findall(xml):
        where = re.search(rb'\br="([A-Z]{1,3})(\d{1,7})"', attributes)
        # A formula whose result is the empty text has the type "str".
        if where and (stale if zero else b't="str"' not in attributes):
            column = sum((letter - 64) * 26**power for power, letter in enumerate(where[1][::-1])) - 1
            yield int(where[2]), column, "=" + formula[:39].decode(errors="replace")


def _merges_of_ods(archive: zipfile.ZipFile, name: str) -> Iterator[Merge]:
    """calamine reports merged cells only for Excel's formats."""
    if b"-spanned" not in (xml := archive.read("content.xml")):
        return

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_ODS}number-{what}", 1))

    for table in ElementTree.fromstring(xml).iter(f"{_ODS}table"):
        top = 0
        for row in table.iter(f"{_ODS}table-row") if table.get(f"{_ODS}name") == name else ():
            left = 0
            for cell in row:
                high, wide = count(cell, "rows-spanned"), count(cell, "columns-spanned")
                if high * wide > 1:
                    yield (top, left), (top + high - 1, left + wide - 1)
                left += count(cell, "columns-repeated")
            top += count(row, "rows-repeated")


def _with_plain_escapes(archive: zipfile.ZipFile, content: bytes) -> bytes:
    """Keep the id "a_x0041_b". Excel never escapes a letter so, but some libraries fail to escape the "_"."""
    texts = [
        name for name in archive.namelist() if re.match(r"xl/(sharedStrings|worksheets/[^/]*)\.xml$", name)
    ]
    if not any(_UNESCAPED.search(archive.read(name)) for name in texts):
        return content
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as mended:
        for name in archive.namelist():
            part = archive.read(name)
            mended.writestr(name, _UNESCAPED.sub(b"_x005F_", part) if name in texts else part)
    return copy.getvalue()


def _rows(
    sheet: Any, formulas: Iterable[tuple[int, int, str]], merges: list[Merge]
) -> Iterator[tuple[int, list[Any]]]:
    patches: dict[int, dict[int, str]] = {}
    for number, column, shown in formulas:
        patches.setdefault(number, {})[column] = shown
    # What is merged down several rows shows in each. The readers decide what that means for a number.
    merged: dict[int, dict[int, int]] = {}
    for (top, left), (bottom, _) in merges:
        merged.setdefault(top + 1, {})[left] = bottom + 1
    carried: dict[int, tuple[int, Any]] = {}
    margin = [""] * (sheet.start[1] if sheet.start else 0)
    for number, row in enumerate(sheet.iter_rows(preserve_errors=True) if sheet.start else (), 1):
        cells = margin + [cell.value if type(cell) is CellError else cell for cell in row]
        for column, last in merged.get(number, {}).items():
            if column < len(cells):
                carried[column] = last, cells[column]
        if cells.count("") == len(cells) and number not in patches:
            continue
        labels = {column: label for column, (last, label) in carried.items() if number <= last}
        for column, shown in (labels | patches.pop(number, {})).items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = shown
        yield number, cells
    for number, patch in sorted(patches.items()):
        yield number, [patch.get(column, "") for column in range(max(patch) + 1)]


def _read(content: bytes, request: dict[str, Any]) -> tuple[str, Any, Iterator[Any]]:
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    if archive:
        if (unpacked := sum(member.file_size for member in archive.infolist())) > request["most_bytes"]:
            return "too large", unpacked, iter(())
        # A member that is larger than it says fails its checksum here.
        if damaged := archive.testzip():
            return "unreadable", f"its part {damaged!r} is damaged", iter(())
        content = _with_plain_escapes(archive, content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = _candidates(book, request["sheet"], request["likely"])
    if len(names) != 1:
        return "choose", names or book.sheet_names, iter(())
    ods = archive is not None and "content.xml" in archive.namelist()
    sheet = book.get_sheet_by_name(names[0], load_merged_cells=not ods)
    merges = list(_merges_of_ods(archive, names[0])) if archive and ods else sheet.merged_cell_ranges
    formulas = _uncalculated(archive, names[0]) if archive else ()
    return "rows", (names[0], merges), _rows(sheet, formulas, merges)


def main() -> None:
    _cap_memory()
    try:
        outcome, detail, rows = _read(sys.stdin.buffer.read(), json.loads(sys.argv[1]))
    except MemoryError:
        raise
    except Exception as error:  # The zip, XML and workbook libraries each have many errors of their own.
        outcome, detail, rows = "unreadable", str(error) or type(error).__name__, iter(())
    pickle.dump((outcome, detail), sys.stdout.buffer)
    while chunk := list(islice(rows, 100)):
        pickle.dump(chunk, sys.stdout.buffer)
    pickle.dump([], sys.stdout.buffer)


if __name__ == "__main__":
    main()
