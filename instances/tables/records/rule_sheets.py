"""Side rules, or costs, from a sheet with one term to a row. The rows of one name add up."""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any

from hubroute.core.errors import InputError
from hubroute.core.limits import MAX_FLOWS
from hubroute.instances.tables.cells.converters import items
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.directory import Directory
from hubroute.instances.tables.grid import Grid, fold, quoted
from hubroute.instances.tables.headers.header import Header, sample, spare_columns
from hubroute.instances.tables.headers.search import find_header, tell_left_out
from hubroute.instances.tables.headers.titles import is_harmless, mentions
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.labels import loose
from hubroute.instances.tables.records.rows import Records, body, read_records

_HEADERS = {
    "rule": "name rule_name constraint",
    "site": "open depot hub served_by",
    "node": "customer assign serves",
    "from": "drive_from",
    "to": "drive_to",
    "times": "weight coefficient factor",
    "at_least": "min minimum",
    "at_most": "max maximum",
    "exactly": "equals",
    "penalty": "fine",
}
_LIMITS = {"at_least": ("at_least",), "at_most": ("at_most",), "exactly": ("at_least", "at_most")}
_LIMITS["penalty"] = ("penalty",)
COLUMNS = {
    name: Column(
        name,
        "number" if name in ("times", *_LIMITS) else "text",
        False,
        aliases=tuple(others.split()),
        table="rules",
    )
    for name, others in _HEADERS.items()
}
COST_COLUMNS = {name: column for name, column in COLUMNS.items() if name not in _LIMITS} | {
    "rule": Column("rule", "text", False, aliases=("name", "part"), table="costs"),
    "times": Column("times", "number", aliases=("cost", "price", "amount", "toll", "fee"), table="costs"),
}
_KINDS = {("site",): "open", ("node", "site"): "assign", ("from", "to"): "drive"}
_REMARKS = ("why", "reason", "owner")


def _ids(written: Any, find: Callable[[Any], str]) -> list[str]:
    """A cell may list several nodes, unless the whole of it names one."""
    if isinstance(written, list | tuple | set):
        return [find(item) for item in written]
    try:
        return [find(written)]
    except ValueError:
        if len(several := items(written)) < 2:
            raise
        return [find(item) for item in several]


def _terms(read: Records, k: int, nodes: Directory) -> Iterator[dict[str, Any]]:
    row = read.rows[k]
    named = tuple(name for name in ("node", "site", "from", "to") if row.get(name, "-") != "-")
    if not named and "times" not in row:
        return
    if named not in _KINDS:
        raise read.blame(
            k,
            named[-1] if named else "times",
            "a row names a site; or a node and its site; or the from and to of a leg. Complete it, "
            "or split it.",
        )
    ends = []
    for name in named:
        try:
            ends.append(_ids(row[name], nodes.site if name == "site" else nodes.node))
        except ValueError as error:
            raise read.blame(k, name, str(error)) from None
    for ids in product(*ends):
        yield {_KINDS[named]: ids if len(ids) > 1 else ids[0], "times": row.get("times", 1)}


def _limits(read: Records, k: int, rule: dict[str, Any], rows: dict[Any, int]) -> None:
    for column, limits in _LIMITS.items():
        for limit in limits if (value := read.rows[k].get(column)) is not None else ():
            if rule.setdefault(limit, value) != value:
                reason = f"the rule {rule['name']!r:.60} has the {limit} {rule[limit]:g} above."
                raise read.blame(k, column, f"{reason} Give a limit once, or this row a name of its own.")
            rows.setdefault(limit, k)


def _name(read: Records, k: int, above: Mapping[str, Any] | None, cost: str | None) -> str:
    """A row without a name goes on with the rule above it. Without names, each row is a rule."""
    row = read.rows[k]
    if "rule" in row or "rule" not in read.headings:
        return str(row.get("rule", cost or f"row {read.numbers[k]}"))
    if above is None or (
        row.keys() & _LIMITS.keys() - {"penalty"} and above.keys() & {"at_least", "at_most"}
    ):
        raise read.blame(
            k,
            "rule",
            "the cell is empty, and the row begins a rule or has a limit of its own. Name its rule.",
        )
    return str(above["name"])


def read_rules(grid: Grid, nodes: Directory, cost: str | None = None) -> Records:
    """Return a record for each rule; or for each cost, if a ``cost`` names the rows that have no name."""
    columns = COST_COLUMNS if cost else COLUMNS

    def guess(header: Header) -> None:
        """Beside ``times``, a column headed "cost" holds the names."""
        for j in spare_columns(grid, header) if cost and "rule" not in header.at else ():
            if fold(header.title(j)) == "cost":
                header.at["rule"] = j

    header = find_header(grid, columns, guess=guess)
    spare = [header.title(j) for j in spare_columns(grid, header) if sample(grid, header, j)]
    if unknown := [one for one in spare if not (is_harmless(one) or mentions(one, _REMARKS))]:
        raise grid.error(
            f"{quoted(unknown)} is no column of a sheet of {'costs' if cost else 'rules'}, which has "
            f"{', '.join(columns).replace('rule', 'name' if cost else 'rule')}. "
            f"Rename it; or to leave it out, set ignore = {toml(unknown)}.",
            header.row,
        )
    tell_left_out(grid, header)
    grid.log.layout = "one term a row"
    if next(body(grid, header, quiet=True), None) is None:
        return Records([], lambda *_: grid.error("it has no rules."), grid)
    read = read_records(grid, header, columns, MAX_FLOWS)
    rules: dict[str, dict[str, Any]] = {}
    #: For each rule, the row of each term by its position, of each limit, and under None its first.
    origins: dict[str, dict[Any, int]] = {}
    rule, spelt = None, dict[str, str]()
    for k, row in enumerate(read.rows):
        if not row:
            continue
        name = spelt.setdefault(loose(name := _name(read, k, rule, cost)), name)
        rule, rows = rules.setdefault(name, {"name": name, "terms": []}), origins.setdefault(name, {None: k})
        for term in _terms(read, k, nodes):
            rows[len(rule["terms"])] = k
            rule["terms"].append(term)
        _limits(read, k, rule, rows)
    for name, rule in rules.items():
        if not rule["terms"]:
            raise read.blame(
                origins[name][None],
                "site",
                f"the rule {name!r:.60} counts nothing. Name a site, a node and its site, or a leg.",
            )

    def blame(record: int, path: str, reason: str) -> InputError:
        rows, (first, *rest) = list(origins.values())[record], path.split(".")
        if first != "terms" or len(rest) < 2:
            return read.blame(rows.get(first, rows[None]), first or "rule", reason)
        columns = {"open": "site", "assign": "node" if "customer first" in reason else "site", "drive": "to"}
        return read.blame(rows[int(rest[0])], columns.get(rest[1], rest[1]), reason)

    return Records(list(rules.values()), blame, grid, headings=read.headings)
