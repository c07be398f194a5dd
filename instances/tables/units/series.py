"""The numbers of one field, wherever they were given, with the units that they were given in."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import BaseModel

from hubroute.core.errors import InputError
from hubroute.core.validation import FieldError, Location
from hubroute.instances.fields.units import Unit, find_unit
from hubroute.instances.tables.cells.quantities import Quantity, powers, read_quantity, scaled, title_units
from hubroute.instances.tables.columns import Column, columns_of, is_matrix, record_type, row_type
from hubroute.instances.tables.grid import Grid
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.matrices.distances import Distances
from hubroute.instances.tables.records.rows import Records

_PLAIN = (float, int, type(None))


@dataclass(eq=False)
class Series:
    """The values of ``field`` in ``rows``, which may be a single record or the instance's own fields."""

    field: str
    rows: Sequence[Any]
    location: Location
    grid: Grid | None = None
    column: int | None = None
    title: str = ""
    #: What the title states; or, if ``typed_as_a_whole``, what came with a matrix's values.
    units: tuple[Unit, ...] = ()
    typed_as_a_whole: bool = False
    is_matrix: bool = False
    #: Whether the values cannot be converted, as they are computed later.
    fixed: bool = False
    #: The load or product, if the field holds a number for each and this series is one column of them.
    key: str = ""
    by_load: bool = False
    #: Whether the setting ``scale`` has overruled the title.
    is_scaled: bool = False

    @cached_property
    def powers(self) -> dict[str, int]:
        return powers(self.field)

    @property
    def is_rate(self) -> bool:
        return -1 in self.powers.values()

    @property
    def is_cost(self) -> bool:
        return "cost" in self.field or self.field == "times"

    @property
    def label(self) -> str:
        return f"{self.title!r:.40}" if self.title else ".".join(map(str, self.location))

    @property
    def place(self) -> str:
        return self.grid.place(None, self.column) if self.grid else self.label

    def error(self, reason: str) -> InputError:
        return self.grid.error(reason, None, self.column) if self.grid else FieldError(self.location, reason)

    def scale(self, factor: float) -> str:
        """Return the hint that multiplies this column."""
        return f"set scale = {toml({self.field: int(factor) if factor >= 1 else factor})}"

    def unconvertible(self, clash: str) -> InputError:
        setting = f" If they count alike, {self.scale(1)}; otherwise put the factor for the 1."
        return self.error(f"{clash}, and the two do not convert. Give both alike.{setting * bool(self.grid)}")

    def _values(self) -> Iterator[Any]:
        for row in self.rows:
            value = row.get(self.field) if isinstance(row, dict) else getattr(row, self.field, None)
            yield from value.values() if isinstance(value, dict) else [value]

    def change(self, new: Callable[[Any], Any]) -> None:
        """Replace each value by a function of it."""
        for row in self.rows:
            if type(row) is dict and (value := row.get(self.field)) is not None:
                if not self.key:
                    row[self.field] = new(value)
                elif self.key in value:
                    row[self.field] = value | {self.key: new(value[self.key])}
        self.__dict__.pop("typed", None)

    @cached_property
    def typed(self) -> list[Quantity]:
        return [] if self.is_matrix else [value for value in self._values() if type(value) is Quantity]

    @cached_property
    def largest(self) -> float:
        """The largest of the numbers that have no unit of their own."""
        if not self.is_matrix:
            return max((abs(value) for value in self._values() if isinstance(value, int | float)), default=0)
        try:
            matrix = np.asarray(next(self._values()), dtype=np.float64)
        except (TypeError, ValueError, OverflowError):
            return 0
        return float(matrix.max(where=np.isfinite(matrix), initial=0))

    def declared(self, measure: str) -> Unit | None:
        return next((unit for unit in self.units if unit.measure == measure), None)

    def typed_units(self, measure: str) -> list[Unit]:
        units = (
            self.units if self.typed_as_a_whole else (unit for value in self.typed for unit in value.units)
        )
        return [unit for unit in dict.fromkeys(units) if unit.measure == measure]

    def _factor(self, units: Sequence[Unit], targets: Mapping[str, Unit | None]) -> float:
        factor = 1.0
        for unit in units:
            target = targets[unit.measure] or unit
            if target.family != unit.family:
                raise self.unconvertible(
                    f"{self.label} is in {unit.name}, but other numbers are in {target.name}"
                )
            factor *= (unit.size / target.size) ** self.powers[unit.measure]
        return factor

    def _require_agreement(self, value: Quantity) -> None:
        for unit in value.units:
            stated = self.declared(unit.measure)
            if (
                stated
                and stated != unit
                and not (value.clock and (stated.name == "h" or self.field in ("earliest", "latest")))
            ):
                raise self.error(
                    f"{value.written!r:.40} clashes with the unit of the header {self.label}. "
                    "Drop one of the two units."
                )

    def _converted(self, value: Any, factor: float, targets: Mapping[str, Unit | None]) -> Any:
        if not isinstance(value, Quantity):
            return value if factor == 1 else scaled(value, factor)
        self._require_agreement(value)
        return scaled(value.value, self._factor(value.units, targets))

    def convert(self, targets: Mapping[str, Unit | None]) -> None:
        factor = self._factor(self.units, targets)
        if self.fixed or (factor == 1 and not self.typed):
            return
        if self.is_matrix:
            self.rows[0][self.field] *= factor
        else:
            self.change(lambda value: self._converted(value, factor, targets))
        if self.grid and factor != 1:
            names = "/".join((targets[unit.measure] or unit).name for unit in self.units)
            self.grid.notice(
                f"converted {self.label} to {'per ' * (self.is_rate and len(self.units) == 1)}{names}.",
                None,
                self.column,
            )


def _with_quantities(row: Any, names: Iterable[str], location: Location) -> Any:
    """Return a copy of a record in which "08:30" and the like are read, or the record if it is plain."""
    if type(row) is not dict:
        return row
    for name in names:
        if type(value := row.get(name)) not in _PLAIN and not isinstance(value, Quantity):
            try:
                quantity = read_quantity(value, name)
            except ValueError as error:
                raise FieldError((*location, name), str(error)) from None
            row = row | {name: quantity or value}
    return row


def _numbers(record: type[BaseModel], planar: bool) -> dict[str, Column]:
    return {
        name: column
        for name, column in columns_of(record).items()
        if column.kind in ("number", "mapping") and (powers(name) or "cost" in name)
        if planar or name not in ("x", "y")
    }


def _of_table(table: str, columns: Mapping[str, Column], part: Records) -> Iterator[Series]:
    settings = part.grid.settings
    for k, row in enumerate(part.rows if settings.defaults else ()):
        row.update(_with_quantities(row, columns, (table, k)))
    for name, column in columns.items():
        for heading in [one for one in part.headings if one.partition(".")[0] == name] or [name]:
            at, title = part.headings.get(heading, (None, ""))
            title = "" if (is_scaled := name in settings.scale) else title
            units, key = title_units(title, name), heading.partition(".")[2]
            yield Series(
                name,
                part.rows,
                (table, name),
                part.grid,
                at,
                title,
                units,
                key=key,
                by_load=column.by_load,
                is_scaled=is_scaled,
            )


def _of_rows(rows: Sequence[Any], columns: Mapping[str, Column], location: Location) -> Iterator[Series]:
    return (Series(name, rows, (*location, name), by_load=c.by_load) for name, c in columns.items())


def series_of(
    kind: type[BaseModel],
    fields: dict[str, Any],
    parts: Mapping[str, list[Records]],
    matrices: Mapping[str, Distances],
) -> Iterator[Series]:
    """Yield every series that has a measure or is a cost. The caller's records are copied, never changed."""
    rule = fields.get("distance")
    on_globe = isinstance(rule, str) and rule == "haversine"
    planar = isinstance(rule, str | dict) and not on_globe
    if on_globe:
        yield Series("distance", (), ("distance",), title="haversine", units=(find_unit("km"),), fixed=True)  # type: ignore[arg-type]
    fields.update(_with_quantities(fields, own := _numbers(kind, planar), ()))
    yield from _of_rows([fields], own, ())
    for name, field in kind.model_fields.items():
        value, record = fields.get(name), row_type(field.annotation)
        if read := matrices.get(name):
            units = (read.unit,) if read.unit else ()
            yield Series(
                name, [fields], (name,), read.grid, units=units, typed_as_a_whole=read.typed, is_matrix=True
            )
        elif record and name in parts:
            for part in parts[name]:
                yield from _of_table(name, _numbers(record, planar), part)
        elif record and isinstance(value, list | tuple) and (columns := _numbers(record, planar)):
            fields[name] = [_with_quantities(row, columns, (name, k)) for k, row in enumerate(value)]
            yield from _of_rows(fields[name], columns, (name,))
        elif is_matrix(field.annotation) and isinstance(value, list | tuple | np.ndarray):
            yield Series(name, [fields], (name,), is_matrix=True)
        elif (one := record_type(field.annotation)) and value is not None:
            fields[name] = _with_quantities(value, columns := _numbers(one, planar), (name,))
            yield from _of_rows([fields[name]], columns, (name,))
        for part in parts.get("orders", ()) if record and name == "nodes" else ():
            yield from _of_table("orders", _numbers(record, planar=False), part)  # type: ignore[arg-type]
