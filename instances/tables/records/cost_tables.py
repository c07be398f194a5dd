"""Cost terms from a table: a sheet like that of rules, a matrix, or today's network and a move's price."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hubroute.core.limits import MAX_FLOWS
from hubroute.instances.rules.costs import Cost
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.directory import Directory, labels_of
from hubroute.instances.tables.formats import sources
from hubroute.instances.tables.grid import Grid
from hubroute.instances.tables.headers.header import best_header
from hubroute.instances.tables.headers.search import find_header
from hubroute.instances.tables.labels import Skipped
from hubroute.instances.tables.matrices.layout import matrix_layout
from hubroute.instances.tables.matrices.margins import headings
from hubroute.instances.tables.matrices.values import origins_across, read_matrix
from hubroute.instances.tables.records.rows import Records, read_records
from hubroute.instances.tables.records.rule_sheets import COST_COLUMNS, read_rules
from hubroute.instances.tables.units.money import money_factor

#: The headers of a table of today's network.
NODE_HEADERS = ("node", "customer", "stop", "id", "city", "place", "client", "store", "spoke")
SITE_HEADERS = ("site", "depot", "hub", "served_by", "warehouse", "new_hub", "current_depot")
_TODAY = {
    "node": Column("node", "text", aliases=NODE_HEADERS),
    "site": Column("site", "text", False, aliases=SITE_HEADERS),
}


def has_tables(costs: Any) -> bool:
    listed = costs if isinstance(costs, list | tuple) else [costs]
    return any(sources.is_file(one) or sources.is_frame(one) for one in listed)


def _moves(grid: Grid, nodes: Directory, instance: Any) -> Mapping[str, Any]:
    """Each listed node costs ``per_move`` at every site but today's, whichever size that has."""
    header = find_header(grid, _TODAY)
    if "site" not in header.at:
        raise grid.error(
            "no column gives today's site. Head it depot or hub, or name it in the setting columns."
        )
    read, times = read_records(grid, header, _TODAY, MAX_FLOWS), np.zeros((instance.size,) * 2)
    places = np.array([getattr(node, "location", None) or node.id for node in instance.nodes])
    for k, row in enumerate(read.rows):
        field = "site"
        try:
            if (site := row.get("site")) and "node" in row:
                site = site if site in places else places[instance.index[nodes.site(site)]]
                field = "node"
                times[instance.index[nodes.node(row["node"])]] = (places != site) * grid.settings.per_move
        except ValueError as error:
            raise read.blame(k, field, str(error)) from None
    return {"assign": times}


def _matrix(grid: Grid, instance: Any) -> Mapping[str, Any]:
    skipped = Skipped(grid, labels := labels_of([vars(node) for node in instance.nodes]))
    layout = matrix_layout(grid, labels, skipped)
    skipped.settle()
    values, _ = read_matrix(grid, layout, "times", labels)
    if np.isinf(values).any():
        raise grid.error("a cost cannot be inf. To forbid something, give a rule.")
    rows, columns = list(layout.rows.values()), list(layout.columns.values())
    customers, given = instance.served & ~instance.sites, np.nan_to_num(values) != 0
    between_customers = given[np.ix_(customers, customers)].any()
    by_site = "drive" not in instance.rule_terms or (
        customers.any() and not set(rows) & set(columns) and not between_customers
    )
    if not (kind := grid.settings.terms or ("assign" if by_site else "drive" if between_customers else None)):
        raise grid.error(
            'if it is the cost of serving each row from each column, set terms = "assign"; '
            'if it is a toll on each leg, set terms = "drive".'
        )
    if kind == "assign" and customers.any():
        values = values if customers[rows].any() else values.T
    elif origins_across(grid, layout, labels, values):
        values = values.T
    if grid.settings.symmetric:
        values = np.where(np.isnan(values), values.T, values)
    elif kind == "drive" and grid.settings.symmetric is None and not (given & given.T).any():
        grid.notice("no leg has a cost both ways. If each holds both ways, set symmetric = true.")
    grid.log.layout = (
        "matrix, of serving each node from each site" if kind == "assign" else "matrix, of each leg"
    )
    title = " ".join(headings(grid, layout, labels))
    return {
        kind: np.nan_to_num(values)
        * money_factor(grid, title, instance.units)
        * grid.settings.scale.get("times", 1)
    }


def read_costs(grid: Grid, nodes: Directory, instance: Any) -> Records:
    """Return the costs in a table. ``instance`` is the one that they are for, without them."""
    settings, header = grid.settings, best_header(grid, COST_COLUMNS)
    name = settings.name or (
        "moves" if settings.per_move is not None else grid.sheet or settings.file.stem or "costs"
    )
    if settings.per_move is not None:
        arrays = _moves(grid, nodes, instance)
    elif settings.columns or (len(header.at) > 1 and nodes.labels.count(header.titles) < 2):
        read = read_rules(grid, nodes, cost=name)
        factor = money_factor(grid, read.headings.get("times", (0, ""))[1], instance.units)
        for term in (term for cost in read.rows for term in cost["terms"]):
            term["times"] *= factor
        return read
    else:
        arrays = _matrix(grid, instance)
    return Records(
        [dict(Cost.from_arrays(instance, name, **arrays))], lambda _, __, reason: grid.error(reason), grid
    )
