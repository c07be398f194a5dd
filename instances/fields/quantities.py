"""An instance's numbers in words, with the user's units where they are known."""

from collections.abc import Callable
from typing import Any, Literal

from hubroute.core.wording import number

Measure = Literal["money", "distance", "load", "duration", "clock", "plain"]


def unit_of(instance: Any, measure: Measure, load: str | None = None) -> str:
    """Return a unit's name, or "". A named load, by default the main one, is its own unit."""
    units = instance.units
    if measure == "load":
        main = instance.loads[instance.main_load] if hasattr(instance, "main_load") else ""
        return str(load or main or units.load or "")
    if measure == "distance":
        great_circles = isinstance(instance.distance, str) and instance.distance == "haversine"
        return str(units.distance or "km" * great_circles)
    return str({"money": units.currency, "plain": None}.get(measure, units.time) or "")


def in_words(
    instance: Any,
    measure: Measure,
    value: float,
    load: str | None = None,
    digits: Callable[[float], str] = number,
) -> str:
    """Return such words as "12.5 km", "1,200.50 EUR", "9 h 15 min" or "08:30"."""
    unit = unit_of(instance, measure, load)
    if unit and measure in ("duration", "clock") and digits is number:
        return str(getattr(instance.units, measure)(value))
    cents = unit and measure == "money" and abs(value) >= 1 and round(value, 2) % 1
    return f"{f'{value:,.2f}' if cents else digits(value)} {unit}".rstrip()


def told_apart(
    instance: Any, measure: Measure, value: float, limit: float, load: str | None = None
) -> tuple[str, str]:
    """Word a value and the limit that it breaks, with all digits if the two would otherwise read alike."""
    texts = in_words(instance, measure, value, load), in_words(instance, measure, limit, load)
    if texts[0] != texts[1]:
        return texts
    exact = "{:.12g}".format
    return in_words(instance, measure, value, load, exact), in_words(instance, measure, limit, load, exact)
