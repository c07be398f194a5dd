"""What a clock leaves open: whether 15:00 is minutes or hours, and on which day 01:00 falls."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from hubroute.core.reading import notify
from hubroute.instances.fields.units import Units
from hubroute.instances.tables.cells.compound import WINDOW
from hubroute.instances.tables.cells.quantities import Quantity, is_minutes_and_seconds, scaled
from hubroute.instances.tables.units.series import Series

_HOUR, _DAY = 3600, 86400


def _is_clock(value: Any) -> bool:
    return type(value) is Quantity and value.clock


def _settle_duration(one: Series) -> None:
    clocks = [value for value in one.typed if value.clock]
    longest = max((value.value for value in clocks), default=0)
    if is_minutes_and_seconds(one.title):
        # A spreadsheet takes a typed 15:00 for hours, but a cell may also hold 00:15:00.
        two_parts = all(value.written.count(":") == 1 for value in clocks)
        if two_parts or (longest >= _HOUR and not any(value.value % 60 for value in clocks)):
            one.change(lambda value: scaled(value, 1 / 60) if _is_clock(value) else value)
    elif one.field == "service_time" and longest >= 4 * _HOUR and one.grid and not one.is_scaled:
        raise one.error(
            f"{one.label} would last up to {longest / _HOUR:g} hours. If it is minutes and seconds, put "
            f"(mm:ss) in its header, or {one.scale(1 / 60)}; if it is hours, {one.scale(1)}."
        )


def _count_from_first_date(ends: list[tuple[dict[str, Any], Series]]) -> None:
    """Count the times of one day or night from its first date, in the zone of the first time."""
    times = [row[one.field] for row, one in ends]
    zone = next((time.offset for time in times if time.offset is not None), 0)
    shifts = [0 if time.offset is None else zone - time.offset for time in times]
    dated = [k for k, time in enumerate(times) if time.dates]
    readings = [days for way in (0, 1) if all(days := [times[k].dates[way] for k in dated])]
    days = min(readings, key=lambda days: max(days) - min(days)) if dated and readings else []
    for k, day in zip(dated, days, strict=False):
        shifts[k] += _DAY * (day - min(days)).days
    moments = [times[k].value + shifts[k] for k in dated]
    if dated and (not days or (len(set(days)) > 1 and max(moments) - min(moments) > _DAY)):
        raise ends[dated[moments.index(max(moments))]][1].error(
            "the times are on different dates, more than a day apart. Plan one day or night, give each row "
            "its day in a column headed scenario, or count the hours on, as in 26:00."
        )
    for (row, one), time, shift in zip(ends, times, shifts, strict=True):
        row[one.field] = time._replace(value=time.value + shift)


def _longest_pause(windows: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Return the length and the end of the longest time of day that no window covers."""
    spans = sorted((start % _DAY, start % _DAY + end - start) for start, end in windows)
    pauses, covered = [], max(end for _, end in spans) - _DAY
    for start, end in spans:
        pauses.append((start - covered, start))
        covered = max(covered, end)
    return max(pauses, key=lambda pause: pause[0])


def _start_of_day(rows: Sequence[dict[str, Any]], where: Series) -> float:
    """Return the time of day at which the work starts, if some of the times fall after midnight."""
    written = [[row[end].value for end in WINDOW if _is_clock(row.get(end))] for row in rows]
    windows = [(w[0], w[-1] + _DAY * (w[-1] < w[0])) for w in written if w[-1] - w[0] < _DAY]
    if not windows:
        return 0
    (pause, start), overnight = _longest_pause(windows), any(end > _DAY for _, end in windows)
    if pause <= 0 or start <= min(first for first, _ in windows) or not (overnight or pause >= 14 * _HOUR):
        return 0
    clock, early = (Units(time="s").clock(time) for time in (start, min(first for first, _ in windows)))
    if not overnight or pause < 12 * _HOUR:
        raise where.error(
            f'{early} may be in the night after {clock}. If so, write units.day_starts = "{clock}"; '
            'if it is on the same day, write units.day_starts = "00:00".'
        )
    notify(
        f"{where.place}: times before {clock} are read as the next day's. units.day_starts says otherwise."
    )
    return start


def settle_clocks(everything: Sequence[Series], stated: Units) -> dict[str, str]:
    """Count all times of day from one midnight. Return when the day starts, if that had to be worked out."""
    days: dict[Any, list[tuple[dict[str, Any], Series]]] = defaultdict(list)
    timed = [one for one in everything if one.powers == {"time": 1} and one.typed]
    for one in timed:
        if one.field not in WINDOW:
            _settle_duration(one)
        for row in one.rows if one.field in WINDOW else ():
            if type(row) is dict and _is_clock(row.get(one.field)):
                days[row.get("scenario")].append((row, one))
    for ends in days.values():
        _count_from_first_date(ends)
    if not (ends := [end for day in days.values() for end in day]):
        return {}
    rows = list({id(row): row for row, _ in ends}.values())
    hours, minutes = map(int, (stated.day_starts or "0:0").split(":"))
    dated = all(row[one.field].dates for row, one in ends)
    start = _HOUR * hours + 60 * minutes if stated.day_starts or dated else _start_of_day(rows, ends[0][1])
    for row, one in ends:
        if (time := row[one.field]).value < start and not (dated and time.dates):
            row[one.field] = time._replace(value=time.value + _DAY)
    for row in rows:
        opens, closes = (row.get(end, "") for end in WINDOW)
        if not (_is_clock(opens) and _is_clock(closes) and (back := opens.value - closes.value) > 0):
            continue
        # A window such as 14:00-09:00 is more likely swapped, which validation says.
        if back >= 10 * _HOUR or closes.value % _DAY <= 4 * _HOUR or stated.day_starts:
            row["latest"] = closes._replace(value=closes.value + _DAY)
    return {"day_starts": Units(time="s").clock(start)} if start else {}
