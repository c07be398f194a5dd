"""Bring costs into one currency unit, and rents and loads to the period that one plan stands for."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from hubroute.instances.fields.units import Units, currency_code, find_unit
from hubroute.instances.tables.cells.quantities import MONEY, Quantity, multiple_in, scaled
from hubroute.instances.tables.grid import Grid
from hubroute.instances.tables.units.series import Series

_PERIODS = {
    "day": r"\bday|daily|\btag|täg|\bd[ií]a|jour|giorn|\bdag|dzie|/ ?d\b",
    "week": r"week|\bwk\b|w[oö]che|seman|semain|settiman|hebdo",
    "month": r"month|monat|mensu|mensil|\bm[eê]se?\b|mois|maand|miesi|/ ?mo\b|\bmtl\b|\bpcm\b",
    "quarter": r"quarter|quartal|trimest",
    "year": r"year|\byr\b|ann?u[aem]|j[aä]hr|jaar|\ba[nñ]+(o|ée)\b|\bro[kc]|\bp\.? ?a\b|(/|par) ?an?\b",
}
_PER = r"(?:/|\b(?:per|pro|por|par|je)\b)"
_OF_ONE_PLAN = "route|tour|trip|veh|fahrz|depot|site|hub|shift|leg|stop|visit|cust|deliv"
_CENTS = r"\b(cts?|c[eé]nt(s|imes|imos|esimi)?|pence)\b|¢|[(\[][cp][/)\]]"


def _plain(one: Series) -> str:
    return one.title.casefold().replace("_", " ")


def _currency(one: Series) -> tuple[str, float]:
    """Return the currency in a title and its multiple. An unknown word in brackets may be a currency too."""
    plain = re.sub(rf"{_PER} ?\d+", "/", _plain(one))
    if re.search(_CENTS, plain):
        return "", 0.01
    bracketed = " ".join(re.findall(r"[(\[]([^)\]]*)", plain))
    if match := MONEY.search(plain):
        return currency_code(match[2]), {"k": 1e3, "t": 1e3, "m": 1e6}.get(
            match[1] or match[3]
        ) or multiple_in(plain)
    word = re.split(_PER, bracketed)[0].strip()
    unknown = word.isalpha() and not (find_unit(word) or _period(one) or one.key or multiple_in(word) != 1)
    return f"{word!r}" * unknown, multiple_in(bracketed)


def _period(one: Series) -> str | None:
    """A load such as "Demand week 12" may be for any time, so its period must be stated as a rate."""
    plain = _plain(one)
    rate = one.is_cost or re.search(rf"{_PER}|ly\b|ann?u|lich", plain)
    return next((period for period, words in _PERIODS.items() if rate and re.search(words, plain)), None)


def _multiply(one: Series, factor: float, to: str) -> None:
    one.change(partial(scaled, factor=factor))
    if one.grid:
        one.grid.notice(f"converted {one.label} to {to}: × {factor:g}.", None, one.column)


def _settle_currency(costs: Sequence[Series], stated: str | None) -> str | None:
    found = {one: _currency(one) for one in costs}
    currencies = dict.fromkeys([stated] if stated else [], "units.currency")
    for one, (currency, _) in found.items():
        currencies |= {currency: one.label} if currency and currency not in currencies else {}
        if len(currencies) > 1:
            first, place = next(iter(currencies.items()))
            raise one.unconvertible(f"{one.label} is in {currency}, but {place} is in {first}")
    if not stated and len({times for _, times in found.values()}) == 1:
        return next((code for code, times in found.values() if code.isupper() and times == 1), None)
    plain = [one for one in costs if found[one] == ("", 1) and not one.is_scaled]
    for one, (_, times) in found.items():
        if times != 1 and plain and not stated:
            raise one.error(
                f"{one.label} counts in units of {times:g}, and {plain[0].label} does not say. To multiply "
                f"it, {one.scale(times)}; if all count so, {one.scale(1)}."
            )
        if times != 1:
            _multiply(one, times, stated or "whole units")
    return next(filter(str.isupper, currencies), None)


def _settle_periods(recurring: Sequence[Series], stated: Units) -> str | None:
    periods = {one: period for one in recurring if (period := _period(one))}
    for one in recurring:
        per, word = re.search(rf"{_PER} ?([^\W\d]+)", plain := _plain(one)), _currency(one)[0]
        unknown = (per and not re.match(_OF_ONE_PLAN, per[1])) or len(word.strip("'")) > 4
        if one.is_cost and (re.search(r"\b\d\d? [^\W\d]{4}", plain) if one in periods else unknown):
            raise one.error(
                f"{one.label} may be for a period that is not known. If it is for one plan's routes, "
                f"{one.scale(1)}; if it is for a year of 250 such days, {one.scale(1 / 250)}."
            )
    carried = (period for one, period in periods.items() if not one.is_cost and one.field != "capacity")
    plan = stated.plan_period or next(carried, None)
    for one, period in periods.items():
        if period == (plan or "day"):
            continue
        own, plans = stated.in_a_year(period), stated.in_a_year(plan or "day")
        if not (own and plans):
            alike = f' If all figures are for a {period}, write units.period = "{period}".'
            raise one.error(
                f"{one.label} is for a {period}, but {'one plan is' if plan else 'loads and routes may be'} "
                f"for a {plan or 'day'}. To convert it, give the days in a year: "
                "write units.working_days = 250." + alike * (not plan and period != "quarter")
            )
        _multiply(one, own / plans, f"a {plan}")
    return plan if plan != "quarter" else None


def money_factor(grid: Grid, title: str, stated: Units) -> float:
    """Return what the numbers under the title of a cost term are multiplied by."""
    row = {"times": 1.0}
    one = Series("times", [row], (), grid, title="" if "times" in grid.settings.scale else title)
    _settle_currency([one], stated.currency or _currency(one)[0] or "whole units")
    _settle_periods([one], stated)
    return row["times"]


def _by_wording(one: Series) -> Iterator[Series]:
    """Yield a series of plain costs, and one for each wording after a number, as in "30000 EUR/year"."""
    worded: dict[str, list[Any]] = defaultdict(list)
    for row in one.rows if one.typed and not one.powers else ():
        if type(cost := row.get(one.field) if isinstance(row, dict) else None) is Quantity:
            row[one.field] = cost.value
            worded[f"({cost.written.lstrip('0123456789., ')})"].append(row)
    if not worded:
        yield one
        return
    one.__dict__.pop("typed")
    apart = {id(row) for rows in worded.values() for row in rows}
    yield replace(one, rows=[row for row in one.rows if id(row) not in apart])
    yield from (replace(one, rows=rows, title=words) for words, rows in worded.items())


def settle_money(everything: Sequence[Series], stated: Units) -> dict[str, str]:
    """Convert what the titles state. Return the currency and the period, as far as they are known."""
    used = [one for one in everything if not one.is_matrix and (one.title or one.is_cost)]
    used = [one for whole in used for one in _by_wording(whole) if one.largest or one.typed]
    recurring = [one for one in used if one.field in ("fixed_cost", "hub_cost") or one.powers == {"load": 1}]
    found = {
        "currency": _settle_currency([one for one in used if one.is_cost], stated.currency),
        "period": _settle_periods(recurring, stated),
    }
    return {name: value for name, value in found.items() if value}
