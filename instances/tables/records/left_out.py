"""A column that no field takes is left out only if it is plainly descriptive. Any other is a question."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from hubroute.instances.tables.cells.compound import WINDOW, window
from hubroute.instances.tables.cells.quantities import powers, title_units
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import text
from hubroute.instances.tables.headers import titles
from hubroute.instances.tables.headers.header import absent_fields
from hubroute.instances.tables.headers.loads import family, field_of, load_of
from hubroute.instances.tables.headers.proposals import mostly
from hubroute.instances.tables.headers.search import tell_left_out
from hubroute.instances.tables.headers.vocabulary import LIKELY, NUMBER, WINDOWS
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.labels import Labels
from hubroute.instances.tables.records.rows import Records
from hubroute.instances.tables.records.services import pickup_words
from hubroute.instances.tables.records.spare_columns import Spare, spares_of
from hubroute.instances.tables.settings import column_letter

#: Fields that only show in maps and reports, or that no planner fills.
_NEVER_OFFERED = ("id", "name", "x", "y", "lat", "lon", "part_of", "scenario", "location")
_SERVICES = "kinds of service"


class Finding(NamedTuple):
    """What a spare column holds, or "" if it is harmless, and the fields that its header speaks for."""

    holds: str = ""
    fields: tuple[str, ...] = ()


class _Judge:
    def __init__(self, read: Records, columns: Mapping[str, Column], record: type[BaseModel]) -> None:
        self.header, self.columns, self.record = read.header, columns, record
        absent = absent_fields(read.grid, read.header, columns)
        self.absent = {f.name: f for f in absent if f.name not in (*_NEVER_OFFERED, *read.headings)}

    def accepts(self, column: Spare, field: str) -> bool:
        """A customer cannot have a capacity, so a column that is filled for customers is none."""
        value = ["1"] if self.columns[field].kind == "list" else 1
        for row in {str(row.get("role")): row for row in column.rows}.values():
            try:
                self.record.model_validate(
                    {"id": "1", field: value} | ({"role": row["role"]} if "role" in row else {})
                )
            except ValidationError as error:
                places = (
                    one["loc"] or getattr(one.get("ctx", {}).get("error"), "location", ())
                    for one in error.errors()
                )
                if self.columns[field].kind != "mapping" and any(field in place[:1] for place in places):
                    return False
        return True

    def likely(self, column: Spare) -> tuple[str, ...]:
        """Return the field of numbers or times that the header speaks for, if any."""
        fields = [f for f in self.absent.values() if f.kind in ("number", "mapping")]
        names = [f.name for f in fields if titles.is_likely(column.title, f) and self.accepts(column, f.name)]
        if column.holds_times:
            timed = (name for name in names if powers(name) == {"time": 1})
            return tuple(sorted(timed, key=lambda name: name not in WINDOW)[:1])
        load, field = load_of(column.title), field_of(column.title, self.columns) or "capacity"
        taken = {
            load_of(self.header.title(j)) for name, j in self.header.at.items() if name.startswith(field)
        }
        if load and taken - {None} and self.columns[field].by_load and self.accepts(column, field):
            return (f"{field}.{load}",) * (family(load) not in map(family, filter(None, taken)))
        # "From" and "To" may head a window of plain numbers, but "Km to plant" is none.
        short = len(titles.words_of(column.title.partition("(")[0])) < 3
        return tuple([name for name in names if short or name not in WINDOW][:1])

    def _only_labels(self, column: Spare) -> bool:
        """Tell "Customer no." and "Nº cliente", but not "Stop no." or "Nº palets"."""
        if titles.is_code(column.title) and not load_of(column.title):
            counts = (LIKELY[name] for name in ("max_routes", "max_stops") if name in self.absent)
            return not column.holds_times and not any(
                titles.mentions(column.title, words) for words in counts
            )
        distinct = len({text(cell) for cell in column.cells if len(text(cell)) > 3}) == len(column.cells)
        return distinct and not NUMBER.isdisjoint(titles.words_of(column.title))

    def _times(self, column: Spare, likely: tuple[str, ...]) -> Finding | None:
        windows, free = mostly(window, column.cells[:200]), set(WINDOW) <= self.absent.keys()
        titled = (
            titles.mentions(column.title, ("window", "slot", "fenster"))
            or titles.without_unit(column.title) in WINDOWS
        )
        titled &= not column.holds_amounts
        if not (windows or titled or column.holds_times):
            return None
        again = windows or titles.mentions(column.title, {*WINDOWS, *WINDOW})
        if again and "earliest" in self.columns and not (free or likely):
            return Finding("a second window, but a customer or a vehicle has one window")
        return Finding("windows", WINDOW * free) if windows else Finding("times", likely)

    def finding(self, column: Spare, names: Mapping[str, Labels]) -> Finding:
        title = column.title
        if {"delivery", "max_duration"} & self.columns.keys() and (what := titles.not_planned(title)):
            return Finding(f"{what}, which are not planned")
        likely = self.likely(column) if column.holds_times or column.holds_amounts else ()
        if titles.is_descriptive(title, surely=bool(likely)):
            return Finding()
        for kind, field in (("vehicles", "allowed_vehicles"), ("sites", "served_by")):
            if kind in names and column.names(names[kind]):
                offered = field in self.absent and titles.is_likely(title, self.absent[field])
                return Finding(f"names of {kind}", (field,) * offered)
        if not likely and (self._only_labels(column) or column.describes):
            return Finding()
        if times := self._times(column, likely):
            return times
        if column.holds_amounts:
            speeds = "time_factor" in self.columns and title_units(title, "speed") and "/" in title
            return Finding(
                "speeds, which a vehicle gives as its time_factor" if speeds else "numbers", likely
            )
        if "pickup" not in self.columns:
            return Finding()
        if pickup_words(column.cells, title) is not None:
            return Finding(_SERVICES)
        return Finding("kinds of vehicle" * titles.mentions(title, LIKELY["allowed_vehicles"]))

    def free_fields(self, column: Spare, holds: str) -> list[str]:
        """Return the absent fields that could take these cells."""
        kinds = {
            "numbers": ("number", "mapping"),
            "names of sites": ("text",),
            "names of vehicles": ("list",),
        }
        fitting = (
            f
            for f in self.absent.values()
            if f.kind in kinds.get(holds, ()) or (holds == "times" and powers(f.name) == {"time": 1})
        )
        return [field.name for field in fitting if self.accepts(column, field.name)]


def ask_about_left_out(
    read: Records,
    columns: Mapping[str, Column],
    record: type[BaseModel],
    names: Mapping[str, Labels],
    opinion: Callable[[Spare], Finding | None] = lambda _: None,
) -> None:
    """Stop with one message for all columns in doubt, and one setting that settles them.

    ``names`` are those of the "sites" and the "vehicles". ``opinion`` is the caller's test, and goes first.
    """
    grid, header, judge = read.grid, read.header, _Judge(read, columns, record)
    if "*" in grid.settings.ignore:
        return None
    spares = spares_of(read)
    found = {j: opinion(column) or judge.finding(column, names) for j, column in spares.items()}
    if not (doubts := {j: finding for j, finding in found.items() if finding.holds}):
        return tell_left_out(grid, header)
    free = {j: judge.free_fields(spares[j], finding.holds) for j, finding in doubts.items()}
    unloaded = {"delivery", "pickup"} <= judge.absent.keys() - {
        f for one in doubts.values() for f in one.fields
    }
    # A table without any load is of no use, so its only column of customers' numbers will be that.
    if unloaded and len(loads := [j for j in doubts if "delivery" in free[j]]) == 1:
        doubts[loads[0]] = Finding("numbers", ("delivery",))
    called = {
        j: name if isinstance(name := header.reference(j), str) else f"column {column_letter(j)}"
        for j in doubts
    }
    settings: dict[str, Any] = {"columns": {}, "pickups": {}, "ignore": []}
    for j, (holds, fields) in doubts.items():
        if fields and settings["columns"].keys().isdisjoint(fields):
            settings["columns"] |= dict.fromkeys(fields, header.reference(j))
        elif holds == _SERVICES and "pickup" in judge.absent and header.has("delivery"):
            settings["pickups"][called[j]] = pickup_words(spares[j].cells, spares[j].title)
        else:
            settings["ignore"].append(called[j])
    listed = "; ".join(f"{called[j]!r:.40} holds {finding.holds}" for j, finding in doubts.items())
    fix = f"To leave {'them' if len(doubts) > 1 else 'it'} out, set ignore = {toml(list(called.values()))}."
    if settings["columns"] or settings["pickups"]:
        line = ", ".join(f"{name} = {toml(value)}" for name, value in settings.items() if value)
        fix = f"If this is right, set {line}. {fix}"
    unnamed = [j for j in doubts if called[j] in settings["ignore"]]
    if others := dict.fromkeys(f for j in unnamed for f in free[j] if f not in settings["columns"]):
        example = toml({"FIELD": header.reference(next(j for j in unnamed if free[j]))})
        fix += f" To read one, give columns = {example}, with one of {', '.join(others)}."
    raise grid.error(
        f"no field takes {'these columns' if len(doubts) > 1 else 'this column'}, which could change the "
        f"answer: {listed}. {fix}",
        header.row if header.titles else None,
        next(iter(doubts)),
    )
