"""Bring all of an instance's loads, distances and times into one unit each, or ask which it is to be."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hubroute.core.reading import notify
from hubroute.core.validation import FieldError, validate
from hubroute.instances.fields.units import Unit, Units, find_unit
from hubroute.instances.tables.units.clocks import settle_clocks
from hubroute.instances.tables.units.loads import settle_loads
from hubroute.instances.tables.units.money import settle_money
from hubroute.instances.tables.units.series import Series

_MEASURES = ("load", "distance", "time")
#: In hours, what the largest value of a field usually is. Each range fits only one of s, min and h.
_USUAL = {"latest": (2, 48), "max_duration": (1, 48), "service_time": (0.04, 2.3), "travel_time": (0.21, 12)}
#: A speed from here up is none in km or miles a minute.
_PER_HOUR = 5


def _unit(name: str) -> Unit:
    unit = find_unit(name.split()[-1])
    assert unit is not None
    return unit


def _is_usual(series: Series, unit: Unit) -> bool:
    least, most = _USUAL.get(series.field, (0, math.inf))
    return least <= series.largest * unit.size / 3600 <= most


def _hints(measure: str, units: Sequence[Unit]) -> str:
    names = dict.fromkeys(_unit(unit.name).name for unit in units)
    return ", or ".join(f'write units.{measure} = "{name}"' for name in names)


def _places(series: Sequence[Series]) -> str:
    return ", ".join(dict.fromkeys(one.label for one in series))


def _refuse_clash(measure: str, declared: Mapping[Unit, Series], plain: Sequence[Series]) -> None:
    (unit, first), (other, second) = list(declared.items())[:2]
    clash = f"{second.label} is in {other.name}, but {first.label} is in {unit.name}"
    if unit.family != other.family:
        raise (second if second.grid else first).unconvertible(clash)
    fixed = [unit for unit, series in declared.items() if series.fixed]
    whose = f"the unit of the plain numbers ({_places(plain)})" if plain else "the one to work in"
    raise second.error(
        f"{clash}. Name {whose} in the scenario, and the rest is converted: "
        f"{_hints(measure, fixed or list(declared))}."
    )


def _ask(measure: str, evidence: Series, unit: Unit, plain: Sequence[Series]) -> Exception:
    units = [unit]
    if measure == "time":
        units = sorted(map(_unit, ("min", "h")), key=lambda u: -sum(_is_usual(one, u) for one in plain))
    return evidence.error(
        f"{evidence.label} has a unit, but the numbers of {_places(plain)} have none. Name theirs in the "
        f"scenario: {_hints(measure, units)}. If they differ, put the unit in each header, "
        "or beside each number."
    )


def _target(measure: str, everything: Sequence[Series], stated: str | None) -> Unit | None:
    """Return the unit that the instance's numbers are to be in, if anything tells."""
    series = [one for one in everything if one.powers.get(measure) and not one.is_rate]
    declared: dict[Unit, Series] = {}
    for one in series:
        if (unit := one.declared(measure)) and not one.typed_as_a_whole:
            declared.setdefault(unit, one)
    if stated:
        if fixed := next((one for unit, one in declared.items() if one.fixed and unit.name != stated), None):
            raise FieldError(("units", measure), f'{fixed.label} gives km, not {stated}; write "km" here.')
        return _unit(stated)
    typed = [(one, unit) for one in series for unit in one.typed_units(measure)]
    rates = [
        unit
        for one in everything
        if one.is_rate
        for unit in (one.declared(measure), *one.typed_units(measure))
        if unit
    ]
    if not (declared or typed or rates):
        return None
    plain = [one for one in series if not one.declared(measure) and one.largest]
    if len(declared) > 1:
        _refuse_clash(measure, declared, plain)
    if typed and plain and (measure == "time" or not declared):
        raise _ask(measure, *typed[0], plain)
    if declared:
        (unit, evidence), *_ = declared.items()
        if measure == "time" and not all(_is_usual(one, unit) for one in plain):
            raise _ask(measure, evidence, unit, plain)
        if plain and measure == "time":
            notify(f"{evidence.place}: the times of {_places(plain)} are read in {unit.name} too.")
        return unit
    if typed and measure == "time":
        return _unit("min" if any(one.is_matrix for one in series) else "h")
    if typed:
        return min((unit for _, unit in typed), key=lambda unit: unit.size)
    if measure == "time" and not all(_is_usual(one, rates[0]) for one in plain):
        raise _ask(
            measure,
            next(
                one for one in everything if one.is_rate and (one.declared("time") or one.typed_units("time"))
            ),
            rates[0],
            plain,
        )
    return rates[0]


def _check_speed(everything: Sequence[Series], targets: Mapping[str, Unit | None], stated: Units) -> None:
    """A plain speed is a distance for each unit of time, which is rarely what is meant beside minutes."""
    speeds = [one for one in everything if one.field == "speed"]
    time, distance = targets["time"], targets["distance"]
    if not speeds or not time or any(one.is_matrix and "time" in one.powers for one in everything):
        return
    speed = speeds[0]
    if speed.declared("time") or speed.typed_units("time"):
        return
    typed = any(one.typed_units("time") or (one.is_rate and one.declared("time")) for one in everything)
    long_way = distance is not None and distance.size >= 1000
    hourly = f'"{speed.largest or 50:g} {distance.name if distance and long_way else "km"}/h"'
    if speed.largest >= _PER_HOUR and time.size < 3600 and (long_way or not stated.time):
        other = f'; or if it is for each {time.name}, write units.time = "{time.name}"' * (not long_way)
        raise speed.error(
            f"times are in {time.name}, so this would be {speed.largest:g} a {time.name}. "
            f"Write speed = {hourly}{other}."
        )
    if stated.time or not typed:
        if speed.largest >= _PER_HOUR and time.size < 3600 and typed:
            notify(
                f"{speed.place}: {speed.largest:g} is read as the distance in one {time.name}. "
                f"If it is for an hour, write speed = {hourly}."
            )
    elif speed.largest < _PER_HOUR or (distance and not long_way):
        raise speed.error(
            "times are given with units, so the time of a leg needs one too. Give a travel_time matrix, "
            f'or write speed = "50 km/h"; or name the unit of distance / speed: '
            f"{_hints('time', [_unit('min'), _unit('h')])}."
        )
    else:
        notify(f"{speed.place}: {speed.largest:g} is read as the distance in one hour.")


def _check_wages(everything: Sequence[Series], time: Unit | None, stated: Units) -> None:
    for one in everything if time and time.name != "h" and not stated.time else ():
        if one.field == "cost_per_time" and one.largest and not one.units and not one.is_scaled:
            raise one.error(
                f"times are in {time.name}, so {one.label} would be paid each {time.name}. "  # type: ignore[union-attr]
                f"Name its unit: {_hints('time', [_unit('h'), _unit('min')])}."
            )


def settle_units(everything: Sequence[Series], fields: dict[str, Any]) -> None:
    """Replace each value that has a unit by a plain number, and note the units in ``fields``."""
    try:
        stated = validate(Units, fields.get("units") or {})
    except FieldError as error:
        raise FieldError(("units", *error.location), error.reason) from None
    learnt = settle_money(everything, stated) | settle_clocks(everything, stated)
    settle_loads(everything)
    targets = {measure: _target(measure, everything, getattr(stated, measure)) for measure in _MEASURES}
    _check_speed(everything, targets, stated)
    _check_wages(everything, targets["time"], stated)
    for one in everything:
        one.convert(targets)
        if one.grid and one.grid.reply is not None and one.units[:1] == (_unit("m"),) and not stated.distance:
            one.grid.notice(
                "distances stay in metres, and a cost per distance is for a metre. "
                'For kilometres, write units.distance = "km".'
            )
    # A table that is swapped in later must be converted to these too.
    found = learnt | {m: unit.name for m in ("time", "load") if (unit := targets[m]) and find_unit(unit.name)}
    if found.keys() - (given := stated.model_dump(exclude_none=True)).keys():
        fields["units"] = found | given
