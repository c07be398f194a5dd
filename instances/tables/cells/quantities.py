"""Numbers that carry a unit, in their cell or in their header: ``08:30``, ``15 min``, ``Delivery (kg)``."""

import datetime
import re
import unicodedata
from typing import Any, NamedTuple

from hubroute.instances.fields.units import Unit, find_unit
from hubroute.instances.tables.grid import text

SECOND = Unit("time", "s", "time")

#: Day 0 of each of Excel's two calendars. A cell that shows 26:00 holds two o'clock on day 1.
_EPOCHS = {1900: datetime.datetime(1899, 12, 31), 1904: datetime.datetime(1904, 1, 1)}
_LOADS = ("delivery", "pickup", "capacity", "volume", "demand")
_LENGTHS = ("distance", "x", "y", "regular_limit", "extended_limit", "linehaul_limit")
_RATES = {
    "speed": {"distance": 1, "time": -1},
    "cost_per_distance": {"distance": -1},
    "cost_per_time": {"time": -1},
    "inbound_rate": {"load": -1, "distance": -1},
    "unit_cost": {"load": -1},
    "late_penalty": {"load": -1},
}
_NUMBER = r"\d+(?:[.,]\d+)?"
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?(?:h|hrs?|uhr)?")
_SPOKEN = re.compile(r"(\d{1,2})(?:[:.]([0-5]\d))?(?::([0-5]\d))? ?(?:([ap])\.? ?m\.?|uhr|o'clock)")
_PART = re.compile(rf"({_NUMBER}) ?([^\W\d]+\.?|')?(?:,? |(?=\d)|$)")
_PER = re.compile(r"/|\b(?:per|pro|por|par|je)\b")
_SPEEDS = {"kph": "km/h", "kmh": "km/h", "mph": "mi/h", "knots": "nmi/h", "kn": "nmi/h"}
_DATED = re.compile(r"(\d{1,4})[./-](\d\d?)[./-](\d{1,4})(?:[t, ]+(\d.*))?")
_ZONE = re.compile(r"(.*\d:\d\d.*?) ?(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?)")
_CODES = "eur|usd|gbp|chf|pln|sek|nok|dkk|czk|try|jpy|cny|inr|brl|cad|aud"
#: A currency, and the letter of a multiple before or after it.
MONEY = re.compile(rf"(?<![a-z])([ktm])? ?((?:euros?|zł|{_CODES})(?![a-z])|[€$£₺])(?: ?([km])\b)?")
_MULTIPLES = {
    1e3: r"\b1[., ]?000\b|\b000s?\b|\bk\b|thousand|\btsd\b|tausend",
    1e6: r"million|\bmio\b",
    100: r"\b100\b",
}


class Quantity(NamedTuple):
    """A number with its unit in each measure. A speed has two."""

    value: float
    units: tuple[Unit, ...]
    written: str
    #: Whether it was written as a clock shows it, which names no unit.
    clock: bool = False
    #: The date before the time, read with the day first and with the month first.
    dates: tuple[datetime.date | None, ...] = ()
    #: The seconds by which its time zone is ahead of UTC.
    offset: float | None = None


def scaled(value: Any, factor: float) -> Any:
    """Multiply a number, and drop the noise by which 1.1 t would be 1100.0000000000002 kg."""
    if isinstance(value, Quantity):
        return value._replace(value=scaled(value.value, factor))
    if isinstance(value, dict):
        return {load: scaled(amount, factor) for load, amount in value.items()}
    return float(f"{value * factor:.15g}") if isinstance(value, int | float) else value


def powers(field: str) -> dict[str, int]:
    """Return the power of each measure in a field, which its name tells in any problem."""
    if field in _RATES:
        return _RATES[field]
    if field in _LOADS:
        return {"load": 1}
    last = field.rpartition("_")[2]
    if field in _LENGTHS or (last == "distance" and "per" not in field.split("_")):
        return {"distance": 1}
    timed = field in ("earliest", "latest") or last in ("time", "duration")
    return {"time": 1} if timed and "per" not in field.split("_") else {}


def _plain(written: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", written[:200]).casefold().split())


def _number(written: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", written):
        whole = re.sub("[.,]", "", written)
        raise ValueError(
            f"{written!r} could be {written.replace(',', '.')} or {whole}. Write it without a mark."
        )
    return float(written.replace(",", "."))


def _from_cell(cell: Any) -> Quantity | None:
    if isinstance(cell, datetime.date) and cell.year in _EPOCHS and cell.month == 1:
        cell = datetime.datetime.fromisoformat(cell.isoformat()) - _EPOCHS[cell.year]
    if isinstance(cell, datetime.timedelta):
        return Quantity(round(cell.total_seconds(), 2), (SECOND,), str(cell), True)
    if not isinstance(cell, datetime.time | datetime.datetime):
        return None
    seconds = round(3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6, 2)
    zone = cell.utcoffset()
    return Quantity(
        seconds, (SECOND,), str(cell), True, read_dates(cell), None if zone is None else zone.total_seconds()
    )


def _date(year: str, month: str, day: str) -> datetime.date | None:
    try:
        return datetime.date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except ValueError:
        return None


def read_dates(cell: Any) -> tuple[datetime.date | None, ...]:
    """Return the date that a cell starts with, read with the day first and with the month first."""
    if isinstance(cell, datetime.date):
        return () if cell.year in _EPOCHS else (datetime.date(cell.year, cell.month, cell.day),) * 2
    if not (isinstance(cell, str) and (match := _DATED.fullmatch(text(cell).casefold()))):
        return ()
    a, b, c = match.group(1, 2, 3)
    dates = (_date(a, b, c),) * 2 if len(a) == 4 else (_date(c, b, a), _date(c, a, b))
    return dates if any(dates) and (len(a) == 4 or len(c) in (2, 4)) else ()


def _clock(plain: str) -> float | None:
    if match := _CLOCK.fullmatch(plain):
        return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3] or 0)
    match = _SPOKEN.fullmatch("12 pm" if plain == "noon" else plain)
    if not match or (match[4] and not 0 < int(match[1]) <= 12):
        return None
    hours = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2] or 0) + int(match[3] or 0)


def _duration(plain: str, written: str) -> Quantity | None:
    """Read "15 min", "1h30" and "1 hour 30 minutes"."""
    parts = _PART.findall(plain) if not _PART.sub("", plain) else []
    units = [find_unit("min" if word in ("m", "'") else word, "time") for _, word in parts]
    if len(parts) == 2 and units[0] and units[0].name == "h" and re.fullmatch(r"[0-5]\d", "".join(parts[1])):
        units[1] = find_unit("min")
    known = [unit for unit in units if unit]
    sizes = [unit.size for unit in known]
    if not parts or len(known) < len(parts) or sizes != sorted(set(sizes), reverse=True):
        return None
    if len(parts) == 1:
        return Quantity(_number(parts[0][0]), (known[0],), written)
    seconds = sum(_number(amount) * size for (amount, _), size in zip(parts, sizes, strict=True))
    return Quantity(seconds, (SECOND,), written, True)


def read_time(cell: Any) -> Quantity | None:
    if not isinstance(cell, str):
        return _from_cell(cell)
    plain = _plain(written := text(cell))
    dates, offset = read_dates(plain), None
    time = _DATED.sub(r"\4", plain) if dates else plain
    # Without a date, "08:00-12:00" is a window, and no time in a zone behind UTC.
    if (zone := _ZONE.fullmatch(time)) and (dates or zone[2] != "-"):
        time, offset = (
            zone[1],
            (3600 * int(zone[3] or 0) + 60 * int(zone[4] or 0)) * (-1 if zone[2] == "-" else 1),
        )
    if (seconds := _clock(time)) is not None:
        return Quantity(seconds, (SECOND,), written, True, dates, offset)
    return _duration(plain.removeprefix("pt"), written)


def looks_timed(cell: Any) -> bool:
    try:
        return read_time(cell) is not None
    except ValueError:
        return False


def looks_measured(cell: Any) -> bool:
    """Tell a value of a matrix such as "0:45" or "12 km" from a label such as "12b"."""
    if isinstance(cell, str) and not re.match(r"\s*\d[\d.,]*(:| \w|min|km|h\d)", cell):
        return False
    return (
        looks_timed(cell)
        or find_unit(text(cell).rpartition(" ")[2].lstrip("0123456789.,"), "distance") is not None
    )


def read_quantity(cell: Any, field: str) -> Quantity | None:
    """Return None unless the cell is a number with the right kind of unit for the field."""
    wanted = powers(field)
    if wanted == {"time": 1}:
        return read_time(cell)
    match = re.fullmatch(rf"({_NUMBER}) ?([^\d.,].*)", _plain(cell)) if isinstance(cell, str) else None
    if match and field in ("fixed_cost", "hub_cost") and (MONEY.match(match[2]) or _PER.match(match[2])):
        return Quantity(_number(match[1]), (), text(cell))
    if not match or not wanted or not (field in _RATES or find_unit(match[2])):
        return None
    units = title_units(f"({match[2]})", field)
    # A currency or a multiple beside the number would be lost, so only a bare rate such as "25/h" is read.
    bare = field == "speed" or field not in _RATES or _PER.match(match[2])
    return Quantity(_number(match[1]), units, text(cell)) if bare and len(units) == len(wanted) else None


def _tokens(plain: str) -> list[str]:
    return re.findall(r"[^\W\d_]+3?|[€$£]", plain)


def multiple_in(plain: str) -> float:
    return next((size for size, pattern in _MULTIPLES.items() if re.search(pattern, plain)), 1)


def _unit_in(plain: str, measure: str) -> Unit | None:
    """A unit stands in brackets, or is the last word."""
    bracketed = " ".join(re.findall(r"[(\[]([^)\]]*)", plain))
    for words, within in ((_tokens(bracketed), bracketed), (_tokens(plain)[-1:], "")):
        if unit := next(filter(None, (find_unit(word, measure) for word in words)), None):
            times = multiple_in(within)
            return (
                unit if times == 1 else unit._replace(name=f"{times:g} {unit.name}", size=times * unit.size)
            )
    return None


def is_minutes_and_seconds(title: str) -> bool:
    return bool(re.search(r"(?i)(?<![:\w])m(m|in\w*)? ?: ?s", title))


def title_units(title: str, field: str) -> tuple[Unit, ...]:
    """Return the units that a header states for a field."""
    plain = _plain(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", title))
    if re.search(r"\bh+:mm", plain) or is_minutes_and_seconds(plain):
        return ()
    if field == "cost_per_time":
        plain = re.sub(r".*(hourly|stunden|horaire).*", "/h", plain)
    if field == "speed":
        plain = re.sub(r"[a-z]+", lambda word: _SPEEDS.get(word[0], word[0]), plain)
    above, *below = _PER.split(plain)
    sides = {1: above, -1: f"({' '.join(below)})"}
    found = (_unit_in(sides[power], measure) for measure, power in powers(field).items())
    return tuple(filter(None, found))


def is_unit(title: str) -> bool:
    """Tell a cell of a header that holds nothing but a unit."""
    plain = _plain(title)
    words = [word for word in _tokens(_PER.split(plain)[0]) if word != "in"]
    measured = len(words) == 1 and bool(find_unit(words[0]) or words[0] in _SPEEDS or MONEY.search(plain))
    return measured or bool(re.fullmatch(r"[(\[].*[)\]]|°|%|-|deg(rees)?|(h+:)?mm(:ss)?", plain))
