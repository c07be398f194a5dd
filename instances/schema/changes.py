"""What-if: an instance with some fields overridden, as ``--set``, ``--open`` and ``--close`` ask."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hubroute.core.errors import InputError, suggest
from hubroute.core.records import Record
from hubroute.core.validation import FieldError
from hubroute.instances.schema.base import BaseInstance
from hubroute.instances.schema.rounding import with_rounding
from hubroute.instances.tables.cells.quantities import scaled

_FIXED_FIELDS = ("format", "problem")
_LOADS = {"nodes": ("delivery", "pickup", "demand"), "flows": ("volume",)}


def changeable_fields(kind: type[BaseInstance]) -> list[str]:
    return [field for field in dict.fromkeys([*kind.model_fields, *_DERIVED]) if field not in _FIXED_FIELDS]


def _with_factor(instance: BaseInstance, key: str, factor: Any) -> BaseInstance:
    if isinstance(factor, bool) or not isinstance(factor, numbers.Real) or not 0 < float(factor) < math.inf:
        raise InputError(f"--set {key}: {factor!r:.40} is no factor; give a number above 0, such as 1.2.")
    changes: dict[str, Any] = {}
    for table, loads in _LOADS.items():
        rows = getattr(instance, table, ())
        if isinstance(rows, np.ndarray):
            changes[table] = rows * float(factor)
        elif rows and (own := [name for name in loads if name in type(rows[0]).model_fields]):
            changes[table] = [
                dict(row)
                | {name: scaled(load, float(factor)) for name in own if (load := getattr(row, name))}
                for row in rows
            ]
    if not changes:
        raise InputError(f"--set {key}: a {instance.problem} instance has no demand or flows to multiply.")
    return instance.replace(**changes)


def _with_sites(instance: BaseInstance, _: str, count: Any) -> BaseInstance:
    """Open exactly so many sites: by the problem's own field for their number, or else by side rules."""
    own = [field for field in ("hubs", "new_hubs") if field in type(instance).model_fields]
    return instance.replace(**dict.fromkeys(own or ("min_sites", "max_sites"), count))


#: Changes that are no field: a factor on every load, the rounding of the distances, and the number of sites.
_DERIVED: dict[str, Callable[[BaseInstance, str, Any], BaseInstance]] = {
    "demand_factor": _with_factor,
    "demand": _with_factor,
    "rounding": lambda instance, _, name: with_rounding(instance, name),
    "sites": _with_sites,
}


class _Table(list[Any]):
    """Rows that are being changed, with the position of each id, or of each name of a rule or cost."""

    def __init__(self, rows: Any) -> None:
        super().__init__(rows if isinstance(rows, tuple | list) else ())
        fields = (row if isinstance(row, dict) else getattr(row, "__dict__", {}) for row in self)
        ids = (row.get("id", row.get("name")) for row in fields)
        self.position = {str(row_id): at for at, row_id in enumerate(ids) if row_id is not None}


def _changed(current: Any, path: str, value: Any, key: str) -> Any:
    if not path:
        return value
    if isinstance(current, Record | dict | None):
        fields = dict(current or {})
        field, _, rest = path.partition(".")
        if field not in fields and isinstance(current, Record):
            raise InputError(f"--set {key}: there is no field {field!r}. {suggest(field, fields)}")
        return fields | {field: _changed(fields.get(field), rest, value, key)}
    rows = current if isinstance(current, _Table) else _Table(current)
    # An id may itself hold dots, so the longest that fits wins.
    row_id = path.rpartition(".")[0]
    while row_id and row_id not in rows.position:
        row_id = row_id.rpartition(".")[0]
    if not row_id:
        hint = suggest(path.rpartition(".")[0] or path, rows.position)
        raise InputError(f"--set {key}: give FIELD, FIELD.PART or TABLE.ID.COLUMN with a known id. {hint}")
    row = rows.position[row_id]
    rows[row] = _changed(rows[row], path.removeprefix(f"{row_id}."), value, key)
    return rows


def _in_each_scenario(instance: BaseInstance, key: str, value: Any) -> BaseInstance:
    """A scenario states its own loads and distances, which a change to the instance's would not reach."""
    _DERIVED[key](instance, key, value)
    scenarios = []
    for scenario in instance.scenarios:
        both = key != "rounding" and isinstance(scenario.changes.get(key), numbers.Real)
        changes = scenario.changes | {key: scenario.changes[key] * value if both else value}
        scenarios.append(scenario.model_copy(update={"changes": changes}))
    return instance.replace(scenarios=scenarios)


def changed_fields(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Apply overrides to the fields of a file, which are not validated yet."""
    fields = dict(fields)
    for key, value in changes.items():
        field, _, path = key.partition(".")
        fields[field] = _changed(fields.get(field), path, value, key)
    return fields


def with_changes(instance: BaseInstance, changes: Mapping[str, Any]) -> BaseInstance:
    """Apply overrides such as ``vehicle.capacity``, ``nodes.Madrid.fixed_cost`` or ``demand_factor``."""
    fields: dict[str, Any] = {}
    derived = {
        key: changes[key] for key in _DERIVED if key in changes and key not in type(instance).model_fields
    }
    for key, value in changes.items():
        field, _, path = key.partition(".")
        if key in derived:
            continue
        if field not in changeable_fields(type(instance)):
            raise InputError(
                f"--set {key}: unknown field. {suggest(field, changeable_fields(type(instance)))}"
            )
        fields[field] = _changed(fields.get(field, getattr(instance, field, None)), path, value, key)
    try:
        changed = instance.replace(**fields) if fields else instance
        for key, value in derived.items():
            each = changed.scenarios and key != "sites"
            changed = (_in_each_scenario if each else _DERIVED[key])(changed, key, value)
        return changed
    except FieldError as error:
        raise FieldError(error.location, error.reason, f"{instance.name}, as changed") from None


def forced_site_changes(
    instance: BaseInstance, opened: Sequence[str], closed: Sequence[str]
) -> dict[str, Any]:
    """Return the changes that force sites in or out. They overrule what the instance itself forces."""
    opened, closed = (
        [sites] if isinstance(sites, str) else list(map(str, sites)) for sites in (opened, closed)
    )
    if not opened and not closed:
        return {}
    return {
        "open": list(dict.fromkeys([*(site for site in instance.open if site not in closed), *opened])),
        "closed": list(dict.fromkeys([*(site for site in instance.closed if site not in opened), *closed])),
    }
