"""The long layout, with a row for each pair of nodes: which columns are its two ends and its value."""

import re
from collections.abc import Mapping

from hubroute.instances.tables.cells.numerals import looks_numeric
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import Grid, Row, filled, fold, text_at
from hubroute.instances.tables.headers.header import (
    Header,
    best_header,
    by_position,
    match_row,
    starts_as_number,
)
from hubroute.instances.tables.headers.proposals import is_counter, value_columns
from hubroute.instances.tables.headers.search import find_header, refuse_misspelling
from hubroute.instances.tables.headers.titles import direction
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.labels import Labels

_WIDEST = 40
_IN_ORDER = {("a", "b"), ("i", "j"), ("u", "v"), ("o", "d"), ("x", "y"), ("row", "col"), ("row", "column")}


def _three_columns(grid: Grid, labels: Labels, used: list[int]) -> list[int] | None:
    """Return the ends of a table in which most rows are two ids and a number, and nothing else."""
    top = grid.head[0][1]
    if labels.count(top) == 2 and labels.find(text_at(top, used[0])) is None:
        return None
    rows = ([cells[j] for j in used] for _, cells in grid.head if filled(cells) == used)
    pairs = [row for row in rows if labels.find(row[0]) is not None and labels.find(row[1]) is not None]
    # Up to four rows of three numbers could as well be a small matrix.
    clear = len(pairs) > 4 or any(looks_numeric(value) and not looks_numeric(to) for _, to, value in pairs)
    ways = [(labels.find(origin), labels.find(to)) for origin, to, _ in pairs]
    clear |= len(labels.ids) == 2 and ways in ([(0, 1), (1, 0)], [(1, 0), (0, 1)])
    full = [cells for _, cells in grid.head if filled(cells) == used]
    titled = not labels.count(full[0]) and not any(map(looks_numeric, full[0]))
    clear |= titled and len(pairs) == len(full) - 1 > 0 and (len(pairs), len(labels.ids)) != (3, 3)
    return (
        used[:2]
        if clear and 2 * len(pairs) >= sum(len(filled(cells)) > 1 for _, cells in grid.head)
        else None
    )


def _end_columns(grid: Grid, labels: Labels) -> list[int] | None:
    """Return the only two columns that name nodes. Two label columns of a matrix name the same ones."""
    used = max((filled(cells) for _, cells in grid.head), key=len)
    if len(used) == 3 and (found := _three_columns(grid, labels, used)):
        return found
    rows = [cells for _, cells in grid.head if any(map(starts_as_number, cells[:_WIDEST]))]
    columns = {j: [text_at(cells, j) for cells in rows] for j in used} if len(used) <= _WIDEST else {}
    nodes = {j: [labels.find(cell) for cell in cells] for j, cells in columns.items()}
    ends = [j for j in columns if 4 * nodes[j].count(None) < len(rows) and not is_counter(columns[j])]
    if len(ends) != 2 or 3 * sum(a != b for a, b in zip(nodes[ends[0]], nodes[ends[1]], strict=True)) < len(
        rows
    ):
        return None
    if not all(looks_numeric(cell) for j in ends for cell in columns[j] if labels.find(cell) is not None):
        return ends
    repeated = all(len(set(columns[j])) < len(rows) for j in ends)
    size = len(labels.ids)
    return ends if repeated and len(rows) > 4 and (len(used) < size or len(rows) > size + 3) else None


def _title_row(grid: Grid, ends: list[int], labels: Labels) -> Row | None:
    found = None
    for row in grid.head:
        if all(labels.find(text_at(row[1], j)) is not None for j in ends):
            break
        if all(text_at(row[1], j) for j in ends) and not any(map(looks_numeric, row[1])):
            found = row
    return found


def _only_count(first: str, second: str) -> bool:
    """Tell titles such as "i" and "j", or "Site 1" and "Site 2", which give an order and no direction."""
    a, b = fold(first), fold(second)
    numbered = re.sub(r"\d+$", "", a) == re.sub(r"\d+$", "", b) and a <= b
    return numbered or (a, b) in _IN_ORDER or (a[:-1] == b[:-1] and (a[-1:], b[-1:]) in _IN_ORDER)


def _with_ends(grid: Grid, row: Row, ends: list[int], columns: Mapping[str, Column]) -> Header:
    header = match_row(grid, *row, columns)
    refuse_misspelling(grid, header, columns)
    first, second = map(header.title, ends)
    known = {j: name for name, j in header.at.items() if name in ("from", "to")}
    ways = [known.get(j) or direction(header.title(j)) for j in ends]
    if ways[0] == ways[1] and not _only_count(first, second):
        one, other = (
            toml(dict(zip(("from", "to"), map(header.reference, way), strict=True)))
            for way in (ends, ends[::-1])
        )
        header.unless_symmetric = grid.error(
            f"the headers {first!r:.40} and {second!r:.40} do not say which is the origin, and the two "
            f"directions differ. If it is the first, set columns = {one}; if the second, "
            f"set columns = {other}.",
            header.row,
        )
    backwards = ways[0] != ways[1] and (ways[0] == "to" or ways[1] == "from")
    for j in (*ends, *known):
        header.release(j)
    for name, j in zip(("from", "to"), ends[::-1] if backwards else ends, strict=True):
        header.ties.pop(name, None)
        header.guess(name, j)
    return header


def _without_titles(grid: Grid, ends: list[int], columns: Mapping[str, Column]) -> Header:
    value = next(column for column in columns.values() if column.kind == "number")
    header = Header(0, [], {"from": ends[0], "to": ends[1]})
    others = [j for j in max((filled(cells) for _, cells in grid.head), key=len) if j not in ends]
    found = others if len(others) == 1 else value_columns(grid, header, others, value)
    if len(found) != 1:
        at = {name: j + 1 for name, j in (header.at | {value.name: (found or others)[0]}).items()}
        raise grid.error(
            f"it has no header, and several columns could be the {value.name}. If this is right, "
            f"set columns = {toml(at)}."
        )
    header = by_position(grid, header.at | {value.name: found[0]}, columns)
    header.guessed = list(header.at)
    return header


def long_header(grid: Grid, columns: Mapping[str, Column], labels: Labels) -> Header | None:
    """Return the header of a table that has a row for each pair, or None for a matrix."""
    settings = grid.settings
    if settings.layout in ("labelled", "bare"):
        return None
    best, header = best_header(grid, columns), None
    named = bool(settings.columns) or (len(best.at) >= 2 and labels.count(best.titles) < 2)
    settled = (
        named and {"from", "to"} <= {*best.at, *settings.columns} and not {"from", "to"} & best.ties.keys()
    )
    if not settled and (ends := _end_columns(grid, labels)):
        if row := _title_row(grid, ends, labels):
            header = _with_ends(grid, row, ends, columns)
        elif not settings.columns:
            header = _without_titles(grid, ends, columns)
    elif not named and settings.layout != "long":
        return None
    if settings.origins:
        raise grid.error("it has a row for each pair, so the setting origins does not apply. Remove it.")
    grid.log.layout = "one pair a row"
    return find_header(grid, columns, header)
