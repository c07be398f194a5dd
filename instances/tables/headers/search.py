"""Find a table's header and the column of each field, or say which setting would."""

import re
from collections.abc import Callable, Mapping

from hubroute.core.errors import InputError, suggest
from hubroute.instances.tables.cells.numerals import looks_numeric
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import Grid, filled, quoted, text, text_at
from hubroute.instances.tables.headers import proposals
from hubroute.instances.tables.headers.header import (
    Header,
    absent_fields,
    best_header,
    by_position,
    is_data,
    match_row,
    named_fields,
    sample,
    spare_columns,
    starts_as_number,
    untitled_columns,
)
from hubroute.instances.tables.headers.loads import guess_loads
from hubroute.instances.tables.headers.side_tables import without_side_tables
from hubroute.instances.tables.headers.stacked import whole_header
from hubroute.instances.tables.headers.titles import near_miss, titled
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.labels import Labels
from hubroute.instances.tables.settings import column_letter


def refuse_misspelling(grid: Grid, header: Header, columns: Mapping[str, Column]) -> None:
    absent = absent_fields(grid, header, columns)
    for j in spare_columns(grid, header):
        cells, title = sample(grid, header, j), header.titles[j]
        numbers = not cells or any(map(starts_as_number, cells))
        if meant := near_miss(title, [field for field in absent if numbers or field.kind != "number"]):
            reason = (
                f"{title!r:.40} is no field. Did you mean {meant!r}? Rename the column, or set columns = "
                f"{toml({meant: header.reference(j)})}; to leave it out, set ignore = {toml([title])}."
            )
            raise grid.error(reason, header.row, j)


def require_known_fields(grid: Grid, columns: Mapping[str, Column]) -> None:
    if ends := sorted(grid.settings.defaults.keys() & {"from", "to"}):
        raise grid.error(f"the setting defaults cannot give {ends[0]!r}. Add a column for it.")
    for setting in ("columns", "defaults", "scale"):
        for name in getattr(grid.settings, setting):
            base, dot, _ = name.partition(".")
            keyed = base in columns and (columns[base].kind == "mapping" or columns[base].by_load)
            if base not in columns or (dot and (setting != "columns" or not keyed)):
                raise grid.error(
                    f"the setting {setting} names {name!r:.40}, which is no field. {suggest(name, columns)}"
                )


def _refuse_sideways(grid: Grid, header: Header, columns: Mapping[str, Column]) -> None:
    left = min(filled(cells)[0] for _, cells in grid.head)
    down = match_row(grid, 0, [text_at(cells, left) for _, cells in grid.head], columns)
    known = len(down.at) - len(down.guessed)
    if known > max(len(header.at), 1) and 2 * known >= len(grid.head) and not grid.settings.columns:
        raise grid.error(
            f"the fields {quoted(down.at)} run down this column, and that layout is not read. "
            "Paste the table transposed, so that each field heads a column.",
            column=left,
        )


def _no_header(grid: Grid, columns: Mapping[str, Column]) -> InputError:
    row, cells = max(grid.head[:10], key=lambda row: len(filled(row[1])))
    held, fields = quoted(text(cells[j]) for j in filled(cells)), ", ".join(columns)
    header = Header(row, [text(cell) for cell in cells])
    below = any(proposals.is_numbers(sample(grid, header, j)) for j in filled(cells))
    if below and not any(map(starts_as_number, cells)):
        found = {
            name: header.reference(j)
            for name, j in proposals.propose(grid, header, columns, filled(cells)).items()
        }
        reason = (
            f"none of the headers {held} is a known one. Rename them (from {fields}), or say which is which"
        )
    else:
        header = Header(row - 1, [])
        found = {name: j + 1 for name, j in proposals.propose(grid, header, columns, filled(cells)).items()}
        reason = f"found no header; the row holds {held}. Add a row that names the columns (from {fields}), "
        reason += "or number them"
    return grid.error(
        reason
        + (f": if this is right, set columns = {toml(found)}." if found else " with the setting columns."),
        row,
    )


def _require_columns(grid: Grid, header: Header, columns: Mapping[str, Column]) -> None:
    titles = [title for title in header.titles if title]
    for name, wanted in grid.settings.columns.items():
        if name not in header.at:
            raise grid.error(f"no column is headed {wanted!r:.40}. {suggest(wanted, titles)}", header.row)
    absent = [
        field for field in absent_fields(grid, header, columns) if field.required and field.name != "id"
    ]
    if not absent:
        return
    name, free = absent[0].name, spare_columns(grid, header)
    found = proposals.propose(grid, header, columns, free if titles else untitled_columns(grid, header))
    if name in ("lat", "lon") and {"x", "y"} <= header.at.keys():
        degrees = toml({"lat": header.reference(header.at["y"]), "lon": header.reference(header.at["x"])})
        fix = f'If x and y are degrees, set columns = {degrees}; if not, write distance = "euclidean".'
    elif name in ("x", "y") and {"lat", "lon"} <= header.at.keys():
        fix = 'To use lat and lon, write distance = "haversine".'
    elif name in found:
        proposal = toml({field: header.reference(j) for field, j in found.items()})
        fix = f"If this is right, set columns = {proposal}"
        rivals = proposals.value_columns(grid, header, free, absent[0]) if absent[0].kind == "number" else []
        others = [toml({name: header.reference(j)}) for j in rivals if j not in found.values()][:2]
        fix += "".join(f"; or set columns = {other}" for other in others) + "."
    else:
        other = f", or give every row the same {name} with the setting defaults" * bool(absent[0].table)
        fix = f"Add one{other if name not in ('from', 'to') else ''}."
        if name == "role" and "customer" in absent[0].choices:
            fix += " If all are customers, the field candidates = { fixed_cost = 500 } puts a depot at each."
    unknown = f" The header(s) {quoted(header.titles[j] for j in free)} are not known." if free else ""
    among = f" among {quoted(titles)}" if titles and not free else ""
    raise grid.error(f"no column gives {name!r}{among}.{unknown} {fix}", header.row if titles else None)


def _is_location(grid: Grid, header: Header) -> bool:
    """Tell the column that groups the sizes of a depot from one that gives each node's town or point."""
    rows = [cells for row, cells in grid.head if row > header.row and text_at(cells, header.at["location"])]
    roles = {text_at(cells, header.at["role"]).casefold() for cells in rows} if "role" in header.at else set()
    places = [text_at(cells, header.at["location"]) for cells in rows]
    depots_only = len(roles) <= 1 and header.has("fixed_cost") and "id" in header.at
    return depots_only and len(set(places)) < len(places)


def find_header(
    grid: Grid,
    columns: Mapping[str, Column],
    header: Header | None = None,
    guess: Callable[[Header], None] | None = None,
    labels: Labels | None = None,
) -> Header:
    """Return where each field is, with a notice of any guess.

    ``header`` is what is known already, and ``guess`` adds what only the caller can tell from the cells.
    With the nodes' ``labels``, a row of unknown words that names no node is a header too.
    """
    require_known_fields(grid, columns)
    if header is None:
        header = best_header(grid, columns)
        _refuse_sideways(grid, header, columns)
        words = [*header.titles, *re.findall(r"\w+", " ".join(header.titles))]
        if named_fields(grid, header) or (
            labels and not labels.count(words) and not any(map(starts_as_number, header.titles))
        ):
            header = without_side_tables(grid, whole_header(grid, header, columns), columns)
        elif not grid.settings.columns:
            raise _no_header(grid, columns)
        elif len(header.at) == len(grid.settings.columns):
            header = by_position(grid, header.at, columns)
    if "location" in header.at and "location" not in grid.settings.columns and not _is_location(grid, header):
        return find_header(grid, {name: c for name, c in columns.items() if name != "location"}, guess=guess)
    guess_loads(grid, header, columns)
    if guess:
        guess(header)
    for name, (first, second, *_) in header.ties.items():
        both = quoted(header.titles[j] for j in (first, second))
        one, other = (
            f"set columns = {toml({name: j + 1})}, ignore = {toml([f'column {column_letter(k)}'])}"
            for j, k in ((first, second), (second, first))
        )
        raise grid.error(
            f"two columns could be {name!r}: {both}. For the first, {one}; for the second, {other}.",
            header.row,
            second,
        )
    proposals.guess_pairs(grid, header, columns)
    refuse_misspelling(grid, header, columns)
    proposals.guess_by_cells(grid, header, columns)
    _require_columns(grid, header, columns)
    _tell_choices(grid, header, columns)
    return header


def _tell_choices(grid: Grid, header: Header, columns: Mapping[str, Column]) -> None:
    for row, cells in grid.head:
        full = len(filled(cells)) >= max(3, len(header.at) - 1) and any(map(looks_numeric, cells))
        if row < header.row and full and header.titles and is_data(cells, header.at, columns):
            grid.notice("left out this row, which is above the header. Move it down if it is data.", row)

    def called(column: int) -> str:
        title = header.title(column)
        return title if title and header.titles.count(title) == 1 else f"column {column_letter(column)}"

    fields = {
        j: ", ".join(name for name, at in header.at.items() if at == j) for j in sorted(header.at.values())
    }
    grid.log.columns |= {called(j): names for j, names in fields.items()}
    if guessed := sorted({header.at[name] for name in header.guessed}):
        guesses = "; ".join(f"{called(j)!r:.40} as {fields[j]}" for j in guessed)
        grid.notice(f"read {guesses}. The setting columns chooses otherwise.", header.row)
    grid.log.left_out += map(called, sorted([*header.unused(), *untitled_columns(grid, header)]))


def tell_left_out(grid: Grid, header: Header) -> None:
    if left := [header.titles[j] for j in spare_columns(grid, header)]:
        grid.notice(f"left out the column(s) {quoted(left)}, which name no field.", header.row)


def column_titled(grid: Grid, header: Header, wanted: str) -> int:
    """Return the column with this header, or of the field with this name."""
    if found := titled(header.titles, wanted):
        return found[0]
    if wanted not in header.at:
        choices = [*filter(None, header.titles), *header.at]
        raise grid.error(f"a setting names {wanted!r:.40}, which is no column. {suggest(wanted, choices)}")
    return header.at[wanted]
