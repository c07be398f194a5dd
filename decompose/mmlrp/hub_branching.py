"""Branching on hubs, bounded as a facility location problem by dual ascent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, copy_into, inline_kernel, kernel
from hubroute.decompose.mmlrp.location import Location
from hubroute.heuristics.mmlrp.data import Records, record_of

CLOSED, FREE, OPEN = 0, 1, 2
Status = NDArray[np.int8]

# ``options`` counts the free hubs cheaper than the best open one, and ``paid`` those within ``value``.
_CITY = record_of("options paid rising", "value cap")
_OPTION = record_of("hub", "cost")


class Ascent(NamedTuple):
    """One thread's arrays."""

    cities: Records
    #: By city, its options from the cheapest on.
    options: Records
    opened: Ints
    slack: Floats
    branches: Ints
    children: Status
    bounds: Floats


def new_ascent(size: int) -> Ascent:
    by_site = np.zeros(size, dtype=np.int64), np.zeros(size), np.zeros(size, dtype=np.int64)
    children = np.zeros((size + 1, size), dtype=np.int8), np.zeros(size + 1)
    return Ascent(np.zeros(size, _CITY), np.zeros((size, size), _OPTION), *by_site, *children)


@kernel
def _meets_rules(location: Location, status: Status) -> bool:
    """Close the free hubs that would break a row, and say whether the rows can still be met."""
    for row in range(len(location.upper)):
        room = location.upper[row]
        for hub in range(len(status)):
            if status[hub] == OPEN or (status[hub] == FREE and location.rows[row, hub] < 0):
                room -= location.rows[row, hub]
        if room < 0:
            return False
        for hub in range(len(status)):
            if status[hub] == FREE and location.rows[row, hub] > room:
                status[hub] = CLOSED
    return True


@inline_kernel
def _cost_at(location: Location, opened: Ints, city: int, hub: int) -> float:
    cost = location.costs[city, hub]
    for other in opened:
        cost += location.paid[city, other] * location.unpaid[hub, other]
    return float(cost)


@inline_kernel
def _add_option(options: Records, count: int, hub: int, cost: float) -> None:
    while count and options[count - 1].cost > cost:
        options[count] = options[count - 1]
        count -= 1
    options[count].hub, options[count].cost = hub, cost


@kernel
def _list_options(location: Location, ascent: Ascent, status: Status) -> bool:
    """Start each city at its cheapest hub. Return False if one has none."""
    count = as_int(0)
    for hub in range(len(status)):
        ascent.opened[count] = hub
        count += status[hub] == OPEN
    opened = ascent.opened[:count]
    for i in range(len(status)):
        city = ascent.cities[i]
        city.options, city.paid, city.rising, city.cap = 0, 0, 1, np.inf
        for hub in opened:
            if status[i] != OPEN or hub == i:
                city.cap = min(city.cap, _cost_at(location, opened, i, hub))
        for hub in location.order[i]:
            if status[i] == OPEN or location.costs[i, hub] >= city.cap:
                break
            cost = _cost_at(location, opened, i, hub) if status[hub] == FREE else np.inf
            if cost < city.cap:
                _add_option(ascent.options[i], city.options, hub, cost)
                city.options += 1
        city.value = ascent.options[i, 0].cost if city.options else city.cap
        if city.value == np.inf:
            return False
    return True


@kernel
def _raise_values(ascent: Ascent) -> bool:
    """Raise each city's value to its next hub's cost, as far as the slacks allow. Say if any can go on."""
    going = False
    for i in range(len(ascent.cities)):
        city, options = ascent.cities[i], ascent.options[i]
        if not city.rising or not city.options:
            continue
        city.paid += 1
        step = (options[city.paid].cost if city.paid < city.options else city.cap) - city.value
        rise = step
        for place in range(city.paid):
            rise = min(rise, ascent.slack[options[place].hub])
        for place in range(city.paid):
            ascent.slack[options[place].hub] -= rise
        city.value += rise
        city.rising = rise == step and city.paid < city.options
        going |= city.rising > 0
    return going


@kernel
def _dual_bound(location: Location, ascent: Ascent, status: Status) -> float:
    """Bound all networks with these hubs open and closed. Opening a free hub adds at least its slack."""
    if not _meets_rules(location, status) or not _list_options(location, ascent, status):
        return np.inf
    copy_into(ascent.slack, location.fixed)
    while _raise_values(ascent):
        pass
    bound = 0.0
    for node in range(len(status)):
        bound += ascent.cities[node].value + location.fixed[node] * (status[node] == OPEN)
    return bound


@kernel
def _missing_hubs(location: Location, ascent: Ascent, status: Status) -> float:
    """Return the least slack of the hubs that must still open. This uses the slacks up."""
    missing, total = location.fewest, 0.0
    for hub in range(len(status)):
        missing -= status[hub] == OPEN
    for _ in range(missing):
        cheapest = -1
        for hub in range(len(status)):
            if status[hub] == FREE and (cheapest < 0 or ascent.slack[hub] < ascent.slack[cheapest]):
                cheapest = hub
        if cheapest < 0:
            return np.inf
        total, ascent.slack[cheapest] = total + ascent.slack[cheapest], np.inf
    return total


@kernel
def _choose_branches(ascent: Ascent, status: Status) -> int:
    """List the options of the city that needs free hubs most, or else all free hubs. Return how many."""
    chosen, most, count = -1, 0.0, 0
    for i in range(len(status)):
        city = ascent.cities[i]
        need = min(city.cap - city.value, 1e100) / max(1, city.options)
        if city.options > 0 and need > most:
            chosen, most = i, need
    for place in range(ascent.cities[chosen].options if chosen >= 0 else len(status)):
        hub = ascent.options[chosen, place].hub if chosen >= 0 else place
        if status[hub] == FREE:
            ascent.branches[count] = hub
            count += 1
    return count


@kernel
def branch(location: Location, ascent: Ascent, status: Status, cutoff: float) -> int:
    """Fill ``children`` and ``bounds``, and return their number. ``status`` is overwritten.

    Each child opens one of a list of hubs and closes those before it. The last closes them all.
    """
    bound = _dual_bound(location, ascent, status)
    if bound >= cutoff:
        return 0
    for hub in range(len(status)):
        if status[hub] == FREE and bound + ascent.slack[hub] >= cutoff:
            status[hub] = CLOSED
    count = _choose_branches(ascent, status)
    for number in range(count + 1):
        child = ascent.children[number]
        copy_into(child, status)
        if number < count:
            hub = ascent.branches[number]
            for other in range(len(status)):
                if child[other] == FREE and not location.compatible[hub, other]:
                    child[other] = CLOSED
            child[hub], status[hub] = OPEN, CLOSED
        ascent.bounds[number] = _dual_bound(location, ascent, child)
        if ascent.bounds[number] < cutoff:
            ascent.bounds[number] += _missing_hubs(location, ascent, child)
    return count + 1


def bounds_if_open(location: Location, status: Status) -> Floats:
    """Bound, for each hub, the networks that hold it."""
    ascent, bounds = new_ascent(len(status)), np.full(len(status), np.inf)
    for hub in np.flatnonzero(status).tolist():
        opened = status * location.compatible[hub]
        opened[hub] = OPEN
        count = branch(location, ascent, opened, np.inf)
        bounds[hub] = ascent.bounds[:count].min(initial=np.inf)
    return bounds
