"""The coefficient of a service in each kind of row.

Follow the freight of one node, the *root*, from route to route. A column is a service together with its
*anchor*: the stop at which that freight first reaches it, which is the root or a hub.
"""

import math
from typing import NamedTuple

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.decompose.hndp.routes.services import RECEIVED, SENT, Services, volume_with
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE

# The kinds of rows. ``rows.py`` says what each means, and what its FIRST, SECOND and further SETS are.
CALLS, SERVICE, STEINER, CUT_SET, PARTITION, BOTTLENECK = range(6)
KIND, VEHICLE, FIRST, SECOND, SETS = range(5)
#: A column names at most so many of its hubs. With that many, any other stop may be one too.
MOST_HUBS = 3


class Table(NamedTuple):
    """A line of whole numbers for each row, and the demand and divisor by which it is rounded."""

    lines: Ints
    demand: Floats
    divisor: Floats


@inline_kernel
def rounded_share(amount: float, demand: float, divisor: float) -> float:
    """Return an amount's coefficient in ``cut_sets.rounded``, as a share of that row's side."""
    wanted, given = demand / (divisor * (1 + VOLUME_TOLERANCE)), amount / divisor
    side, whole = math.ceil(wanted), math.floor(given)
    return min(1.0, (whole + min(1.0, (given - whole) / (wanted - (side - 1)))) / side)


@inline_kernel
def count_of(nodes: int) -> int:
    count = 0
    while nodes:
        count, nodes = count + 1, nodes & (nodes - 1)
    return count


@inline_kernel
def exits_from(services: Services, cycle: int, inside: int) -> int:
    """Return how often a cycle leaves a set."""
    exits, within, beyond = 0, services.nodes[cycle] & inside, services.nodes[cycle] & ~inside
    if within & (within - 1) and beyond & (beyond - 1) and services.stops[cycle, 0] >= 0:
        for place in range(services.stops.shape[1] - 1):
            exits += inside >> services.stops[cycle, place] & ~inside >> services.stops[cycle, place + 1] & 1
    else:
        while within and beyond:
            exits, within, beyond = exits + 1, within & (within - 1), beyond & (beyond - 1)
    return exits


@inline_kernel
def taken_out(services: Services, nodes: int, capacity: float, exits: int, inside: int, hubs: int) -> float:
    """Return the most freight that a route can take out of a set, if only ``hubs`` transfer any.

    On a side where it has no hub, it serves only its own stops. Each hub passes at most one load.
    """
    within, beyond, room = nodes & inside, nodes & ~inside, exits * capacity
    if not within & hubs:
        room = min(room, volume_with(services.traffic[SENT], within, ~inside if beyond & hubs else beyond))
    elif not beyond & hubs:
        room = min(room, volume_with(services.traffic[RECEIVED], beyond, inside))
    loads = count_of(nodes & hubs) * capacity if exits > 1 else room
    if loads < room:
        room = min(room, loads + volume_with(services.traffic[SENT], within & ~hubs, beyond & ~hubs))
    return room


@inline_kernel
def possible_hubs(named: int) -> int:
    """Return the stops that may be hubs on a column that has ``named`` these."""
    return named if count_of(named) < MOST_HUBS else -1


@kernel
def _offered(services: Services, cycle: int, vehicle: int, reached: Ints, hubs: int) -> float:
    """Return the most freight that a service can take beyond the set that its origin has ``reached``.

    That is all freight with such a ride, or one load on some leg plus the freight with a ride without it.
    """
    nodes, sent, least = services.nodes[cycle], services.traffic[SENT], 0.0
    for origin in range(len(sent)):
        if nodes & reached[origin] & (hubs | 1 << origin):
            beyond = ~reached[origin]
            least += volume_with(sent, 1 << origin, beyond if nodes & beyond & hubs else nodes & beyond)
    if services.stops[cycle, 0] < 0:
        return least
    stops, size, capacity = services.stops[cycle], 1, services.capacity[vehicle]
    while stops[size] != stops[0]:
        size += 1
    for first in range(size):
        volume = capacity
        for origin in range(len(sent)):
            if volume >= least:
                break
            aboard, served, beyond = False, 0, ~reached[origin]
            for step in range(first, first + size):
                node = 1 << as_int(stops[step if step < size else step - size])
                if aboard and node & beyond:
                    served |= beyond if node & hubs else node
                aboard = aboard or node & reached[origin] & (hubs | 1 << origin) != 0
            volume += volume_with(sent, 1 << origin, served)
        least = min(least, volume)
    return least


@inline_kernel
def coefficient(
    services: Services, table: Table, row: int, cycle: int, vehicle: int, anchor: int, hubs: int
) -> float:
    lines, nodes = table.lines, services.nodes[cycle]
    kind, first, second = lines[row, KIND], lines[row, FIRST], lines[row, SECOND]
    if kind == CUT_SET:
        exits = exits_from(services, cycle, first)
        if not exits:
            return 0.0
        amount = taken_out(services, nodes, services.capacity[vehicle], exits, first, second & hubs)
    elif kind == BOTTLENECK:
        amount = _offered(services, cycle, vehicle, lines[row, SETS:], second)
    elif kind == STEINER:
        return 1.0 if nodes & first and anchor & second else 0.0
    elif kind == PARTITION:
        touched = 0
        for part in range(first):
            touched += nodes & lines[row, SETS + part] != 0
        return (touched - 1) / (first - 1) if nodes & second else 0.0
    elif lines[row, VEHICLE] >= 0 and lines[row, VEHICLE] != vehicle:
        return 0.0
    elif kind == SERVICE:
        return (
            1.0
            if (cycle == first or (services.stops[cycle, 0] < 0 and nodes == services.nodes[first]))
            else 0.0
        )
    else:
        return 1.0 if nodes & first and nodes & second else 0.0
    return rounded_share(amount, table.demand[row], table.divisor[row]) if amount > 0 else 0.0


@kernel
def fill_coefficients(services: Services, table: Table, columns: Ints, matrix: Floats) -> None:
    """Each of the ``columns`` is a service's number, and as masks its anchor and hubs."""
    for column in range(len(columns)):
        cycle, vehicle = divmod(columns[column, 0], len(services.capacity))
        hubs = possible_hubs(columns[column, 2])
        for row in range(len(table.lines)):
            matrix[column, row] = coefficient(services, table, row, cycle, vehicle, columns[column, 1], hubs)
