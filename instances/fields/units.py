"""The units that an instance's numbers are in, where they are known."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, ValidationInfo, field_validator

from hubroute.core.records import Record
from hubroute.core.wording import number


class Unit(NamedTuple):
    """Units of one ``family`` convert into each other by their ``size``."""

    measure: str
    name: str
    family: str
    size: float = 1.0


_SPELLINGS = {
    Unit("time", "s", "time"): "sec secs second seconds sek sekunden seg segundos secondes secondi",
    Unit("time", "min", "time", 60): "mins mn minute minutes minuten minutos minuti minut dk dakika мин",
    Unit("time", "h", "time", 3600): "hr hrs hour hours std stunde stunden hora horas heure heures ore uur "
    "godz saat ч",
    Unit("time", "d", "time", 86400): "day days tag tage dia dias día días jour jours giorni dagen",
    Unit("distance", "m", "length"): "metre metres meter meters metros mètres metri м",
    Unit("distance", "km", "length", 1000): "kms kilometre kilometres kilometer kilometers kilómetros км",
    Unit("distance", "mi", "length", 1609.344): "mile miles meilen millas",
    Unit("distance", "nmi", "length", 1852): "nm",
    Unit("load", "g", "mass", 0.001): "gram grams gramm",
    Unit("load", "kg", "mass"): "kgs kilo kilos kilogram kilograms kilogramm kilogramos кг 公斤",
    Unit("load", "t", "mass", 1000): "mt tn ton tons tonne tonnes tonnen tonelada toneladas tonnellate т 吨",
    Unit("load", "lb", "mass", 0.45359237): "lbs pound pounds",
    Unit("load", "l", "volume"): "ltr litre litres liter liters litros litri",
    Unit("load", "hl", "volume", 100): "hectolitres hektoliter",
    Unit("load", "m3", "volume", 1000): "cbm",
    Unit("load", "ft3", "volume", 28.316846592): "cuft cft",
    Unit("load", "gal", "gallons"): "gallon gallons",
    Unit("load", "pallets", "pallets"): "pallet pal plt palets palés paletten palettes palet palety",
    Unit("load", "cases", "cases"): "case box boxes cartons kartons kisten cajas caisses",
    Unit("load", "parcels", "parcels"): "parcel pakete paquetes colis colli",
    Unit("load", "pieces", "pieces"): "piece pcs stück stk piezas pièces",
    Unit("load", "crates", "crates"): "crate totes",
    Unit("load", "cages", "cages"): "cage rolls rollcages",
    Unit("load", "bags", "bags"): "bag sacks säcke sacos",
    Unit("load", "ldm", "loading metres"): "lademeter",
    Unit("load", "teu", "containers"): "teus",
    Unit("load", "ffe", "containers", 2): "feu",
}
_CURRENCIES = {"€": "EUR", "euro": "EUR", "euros": "EUR", "$": "USD", "£": "GBP", "zł": "PLN", "₺": "TRY"}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit.name, *words.split())}


@lru_cache(4096)
def find_unit(word: str, measure: str | None = None) -> Unit | None:
    unit = _UNITS.get(unicodedata.normalize("NFKC", word).casefold().strip(" ."))
    return unit if unit and measure in (None, unit.measure) else None


def currency_code(word: str) -> str:
    return _CURRENCIES.get(word.strip().casefold(), word.strip().upper())


class Units(Record):
    """What plain numbers are in. A value or a column that states another unit is converted on reading."""

    time: Literal["s", "min", "h", "d"] | None = None
    distance: Literal["m", "km", "mi", "nmi"] | None = None
    load: str | None = None
    #: The currency of all costs, as a code such as "EUR".
    currency: str | None = None
    #: The time that one plan, with its loads and costs, stands for. It is a day if ``working_days`` is given.
    period: Literal["day", "week", "month", "year"] | None = None
    #: The days in a year on which the plan is driven.
    working_days: Annotated[float, Field(gt=0, le=366)] | None = None
    #: For a night's work: a time of day before this one, such as "12:00", is on the next day.
    day_starts: Annotated[str, Field(pattern=r"^([01]?\d|2[0-3]):[0-5]\d$")] | None = None

    @field_validator("currency")
    @classmethod
    def _as_code(cls, word: str | None) -> str | None:
        if word is not None and not re.fullmatch("[A-Z]{3}", code := currency_code(word)):
            raise ValueError(f'{word!r:.40} is no currency; give its code, such as "EUR".')
        return word and code

    @property
    def plan_period(self) -> str | None:
        """The time that one plan stands for, if it is known."""
        return self.period or ("day" if self.working_days else None)

    def in_a_year(self, period: str | None = None) -> float | None:
        """Return how many of a ``period``, by default the plan's, make a year, if that is known."""
        counts = {"day": self.working_days, "week": 52, "month": 12, "quarter": 4, "year": 1}
        return counts.get(period or self.plan_period or "")

    @property
    def money(self) -> str:
        """What costs are in, such as "EUR per day", or "" if nothing is known."""
        return f"{self.currency or ''}{f' per {self.plan_period}' if self.plan_period else ''}".strip()

    @field_validator("time", "distance", "load", mode="before")
    @classmethod
    def _any_spelling(cls, word: Any, info: ValidationInfo) -> Any:
        if word is None:
            return None
        if unit := find_unit(str(word), info.field_name):
            return unit.name
        known = ", ".join(unit.name for unit in _SPELLINGS if unit.measure == info.field_name)
        raise ValueError(f"{word!r:.40} is no unit of {info.field_name}; give one of {known}.")

    def _seconds(self, time: float) -> int | None:
        return round(time * _UNITS[self.time].size) if self.time and math.isfinite(time) else None

    def clock(self, time: float) -> str:
        """Return a moment as "08:30", or as "25:10" on the next day. Without a unit it stays a number."""
        if (seconds := self._seconds(time)) is None:
            return number(time)
        return "{:02}:{:02}".format(*divmod((seconds + 30) // 60, 60))

    def duration(self, time: float) -> str:
        """Return a length of time as "1 h 30 min". Without a unit it stays a number."""
        if (seconds := self._seconds(time)) is None:
            return number(time)
        if 0 < seconds < 60:
            return f"{seconds} s"
        hours, minutes = divmod((seconds + 30) // 60, 60)
        return f"{hours} h {minutes} min".removeprefix("0 h ").removesuffix(" 0 min")
