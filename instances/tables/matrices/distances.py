"""A matrix of distances, times or costs from any table: what its gaps mean, and what unit it is in."""

import math
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.fields.units import Unit, find_unit
from hubroute.instances.tables.cells.quantities import SECOND, is_minutes_and_seconds, powers, title_units
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.formats import routers
from hubroute.instances.tables.grid import Grid, quoted
from hubroute.instances.tables.headers.search import tell_left_out
from hubroute.instances.tables.labels import Labels, Skipped
from hubroute.instances.tables.matrices.layout import Layout, matrix_layout
from hubroute.instances.tables.matrices.margins import headings
from hubroute.instances.tables.matrices.pairs import long_header
from hubroute.instances.tables.matrices.roads import through_roads
from hubroute.instances.tables.matrices.values import origins_across, read_long, read_matrix
from hubroute.instances.tables.matrices.zeros import Points, refuse_filler, settle_zeros


class Distances(NamedTuple):
    """``typed`` tells a unit that came with the values from one that a title states."""

    values: Floats
    grid: Grid
    unit: Unit | None = None
    typed: bool = False


def pair_columns(name: str) -> dict[str, Column]:
    return {"from": Column("from", "text"), "to": Column("to", "text"), name: Column(name, "number")}


def _mirror(grid: Grid, values: Floats) -> None:
    """Fill each empty cell from the opposite direction, if the table gives no pair both ways."""
    given = ~np.isnan(values)
    np.fill_diagonal(given, False)
    stated = grid.settings.symmetric
    if stated or (stated is None and given.any() and not (given & given.T).any()):
        np.copyto(values, values.T, where=given.T & ~given)
        if not stated:
            grid.notice("no pair is given both ways, so each holds both ways. If not, set symmetric = false.")


def _gaps(values: Floats) -> Bools:
    gaps = np.isnan(values)
    np.fill_diagonal(gaps, False)
    return gaps


def _tell_gaps(grid: Grid, gaps: Bools, labels: Labels) -> None:
    if not gaps.any():
        return
    one_way = gaps & ~gaps.T if grid.settings.symmetric is None else np.zeros_like(gaps)
    first = int(np.argmax(one_way if one_way.any() else gaps))
    origin, destination = (labels.ids[node] for node in divmod(first, len(gaps)))
    fix = " To take such values from the opposite direction, set symmetric = true." * bool(one_way.any())
    grid.notice(
        f"{int(gaps.sum()):,} pair(s) have no value, such as {origin!r:.40} to {destination!r:.40}; "
        f"they are read as having no direct road.{fix}"
    )


def _absent(grid: Grid, layout: Layout, name: str, labels: Labels, points: Points) -> list[int]:
    """Return the nodes that lack a row or a column. A table of depots by customers gets its own message."""
    down, across, nodes = set(layout.rows.values()), set(layout.columns.values()), set(range(len(labels.ids)))
    if grid.settings.symmetric or grid.settings.shortest_paths:
        return sorted(nodes - down - across)
    lacking = sorted(nodes - min(down, across, key=len))
    if len(lacking) > 1 and down | across == nodes and (not down & across or 2 * len(lacking) >= len(nodes)):
        given = quoted((labels.ids[i] for i in sorted(nodes - set(lacking))), 4)
        pair = " to ".join(f"{labels.ids[i]!r:.40}" for i in lacking[:2])
        raise grid.error(
            f"it gives values only to or from {given}. The distances between customers, such as {pair}, are "
            f"lacking, and routes need them. Give a row and a column for every node.{points.instead(name)}"
        )
    return sorted(nodes - (down & across))


def _from_cells(grid: Grid, name: str, labels: Labels, points: Points) -> Distances:
    skipped = Skipped(grid, labels)
    if header := long_header(grid, pair_columns(name), labels):
        (values, unit), titles = (
            read_long(grid, header, name, labels, skipped),
            [header.title(header.at[name])],
        )
        unnamed = np.isnan(values).all(axis=0) & np.isnan(values).all(axis=1)
        absent = np.flatnonzero(unnamed).tolist() if len(values) > 1 else []
        tell_left_out(grid, header)
    else:
        layout = matrix_layout(grid, labels, skipped)
        values, unit = read_matrix(grid, layout, name, labels)
        absent, titles = _absent(grid, layout, name, labels, points), headings(grid, layout, labels)
        refuse_filler(grid, values, [node for node in layout.columns.values() if node < len(values)])
    if not absent:
        settle_zeros(grid, values, name, labels, points)
    _mirror(grid, values)
    skipped.settle(complete=not absent and not (header and _gaps(values).any()))
    if absent:
        need = "a row that names it" if header else "a row and a column"
        raise grid.error(
            f"the node {labels.ids[absent[0]]!r:.60} is missing. Add {need}, or remove the node."
        )
    if not header:
        values = values.T if origins_across(grid, layout, labels, values) else values
    elif header.unless_symmetric and not np.array_equal(values, values.T, equal_nan=True):
        raise header.unless_symmetric
    if (
        unit == SECOND
        and any(map(is_minutes_and_seconds, titles))
        and not np.nansum(values[values < math.inf] % 60)
    ):
        values /= 60
    stated = next((units[0] for title in titles if (units := title_units(title, name))), None)
    lengths = [title for title in titles if title_units(title, "distance")]
    if (
        "time" in powers(name)
        and lengths
        and not (unit or stated or grid.settings.unit or grid.settings.scale)
    ):
        raise grid.error(
            f"{lengths[0]!r:.40} says that these are distances, and no times. "
            'If they are minutes after all, set unit = "min".'
        )
    return Distances(values, grid, unit or stated, unit is not None)


def _from_reply(grid: Grid, name: str, labels: Labels, points: Points) -> Distances:
    timed = "time" in powers(name)
    wanted = routers.wanted_of(grid, name, timed)
    reply = routers.read_reply(grid, name, wanted)
    values = routers.in_node_order(grid, reply, labels, points.values if points.in_degrees else None)
    unit = find_unit(grid.settings.unit or reply.unit or "") if wanted == "distances" else SECOND
    if unit is None:
        raise grid.error(
            'the reply does not say its unit. For metres, set unit = "m"; for kilometres, set unit = "km"; '
            'for miles, set unit = "mi".'
        )
    grid.log.layout, grid.log.rows = f"{reply.service} reply, in {unit.name}", len(values)
    grid.log.columns[wanted] = name
    values[np.isinf(values)] = math.nan
    settle_zeros(grid, values, name, labels, points)
    if grid.settings.symmetric:
        _mirror(grid, values)
    return Distances(values, grid, unit if unit.measure in powers(name) else None, timed)


def read_distances(grid: Grid, name: str, labels: Labels, points: Points) -> Distances:
    """Return the matrix for the field ``name``, with ``inf`` where there is no direct road."""
    settings, measure = grid.settings, next(iter(powers(name)), "")
    if settings.scale.keys() - {name}:
        raise grid.error(f"the setting scale can only name {name!r} here. Correct it.")
    if settings.repeats in ("sum", "sizes"):
        raise grid.error('the setting repeats can only be "min" or "max" here. Correct it.')
    found = (_from_cells if grid.reply is None else _from_reply)(grid, name, labels, points)
    if settings.unit is not None:
        if not (unit := find_unit(settings.unit, measure)) or found.typed:
            raise grid.error(
                f"the setting unit is {settings.unit!r:.40}, which is none that {name} can take here. "
                "Correct or remove it."
            )
        found = found._replace(unit=unit, typed=True)
    values, gaps = found.values, _gaps(found.values)
    values[np.isnan(values)] = math.inf
    if name in settings.scale:
        values *= settings.scale[name]
        found = found._replace(unit=None, typed=False)
    if settings.shortest_paths:
        return found._replace(values=through_roads(values))
    _tell_gaps(grid, gaps, labels)
    return found
