"""Choose routes from a list so that each node is served once and every trip is below a limit.

The search takes the node with the fewest routes left. Each chosen route caps the C and D of all others, and
uses up some of the certificate's gap and of each side rule's room.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.decompose.phcrp.budgets.branches import Branch
from hubroute.decompose.phcrp.budgets.listing import COLLECT, DELIVER, Listed, RouteList
from hubroute.decompose.phcrp.budgets.pricing import Pricer, Tours, first_nodes
from hubroute.instances.phcrp.instance import from_positions

EXHAUSTED, FOUND, PAUSED = range(3)
#: The columns of ``Partition.levels``: the level's stretch of ``live`` and the place being tried, the node
#: that it branches on, and the stops and hubs so far.
BEGIN, END, PLACE, ANCHOR, STOPS, HUBS = range(6)
_SLICE = 10**7


class Partition(NamedTuple):
    """Level d chooses the d-th route among the ``live`` ones that fit all chosen before."""

    #: By route, what it uses of each resource, and by level, the room left. Resource 0 is the gap.
    uses: Floats
    room: Floats
    live: Ints
    levels: Ints
    caps: Floats
    linehaul: Floats
    region: Ints
    #: By level: the hubs that each region still gets, and each hub's vehicles still to fill.
    quota: Ints
    vehicles: Ints
    choices: Ints
    depth: Ints
    limit: float


@inline_kernel
def _take(state: Partition, listed: Listed, depth: int, route: int) -> None:
    """Set up the next level's limits after choosing ``route``."""
    hub, old, new = listed.tours[route, 0], state.levels[depth], state.levels[depth + 1]
    new[STOPS], new[HUBS] = old[STOPS] | listed.stops[route], old[HUBS] | 1 << hub
    for resource in range(state.room.shape[1]):
        state.room[depth + 1, resource] = state.room[depth, resource] - state.uses[route, resource]
    for region in range(state.quota.shape[1]):
        opens = region == state.region[hub] and new[HUBS] != old[HUBS]
        state.quota[depth + 1, region] = state.quota[depth, region] - opens
    for other in range(len(state.region)):
        state.vehicles[depth + 1, other] = state.vehicles[depth, other] - (other == hub)
        collect = state.limit - state.linehaul[other, hub] - listed.measures[route, DELIVER]
        deliver = state.limit - state.linehaul[hub, other] - listed.measures[route, COLLECT]
        left = (
            state.vehicles[depth + 1, other]
            if new[HUBS] >> other & 1
            else state.quota[depth + 1, state.region[other]]
        )
        if not left or new[STOPS] >> other & 1:
            collect = -np.inf
        state.caps[depth + 1, other, COLLECT] = min(state.caps[depth, other, COLLECT], collect)
        state.caps[depth + 1, other, DELIVER] = min(state.caps[depth, other, DELIVER], deliver)


@inline_kernel
def _serves(listed: Listed, route: int, node: int) -> bool:
    return bool(listed.stops[route] >> node & 1 or listed.tours[route, 0] == node)


@inline_kernel
def _filter(state: Partition, listed: Listed, depth: int) -> int:
    """Fill a level with the routes of the one before that still fit. Return how many were looked at."""
    old, new = state.levels[depth - 1], state.levels[depth]
    end, taken = old[END], new[STOPS] | new[HUBS]
    for place in range(old[BEGIN], old[END]):
        route = state.live[place]
        if state.uses[route, 0] > state.room[depth, 0]:
            break
        if listed.stops[route] & taken:
            continue
        hub = listed.tours[route, 0]
        fits = listed.measures[route, COLLECT] < state.caps[depth, hub, COLLECT]
        fits &= listed.measures[route, DELIVER] < state.caps[depth, hub, DELIVER]
        # The earlier choices of the level before have failed with every completion.
        fits &= place > old[PLACE] or hub != old[ANCHOR]
        for resource in range(1, state.room.shape[1]):
            fits &= state.uses[route, resource] <= state.room[depth, resource]
        state.live[end] = route
        end += fits
    new[BEGIN], new[END] = old[END], end
    return place - old[BEGIN]


@inline_kernel
def _anchor(state: Partition, listed: Listed, depth: int) -> bool:
    """Choose the node to branch on. Return False if some node has no route left, or none needs one."""
    level, fewest = state.levels[depth], len(state.live)
    state.choices[:] = 0
    for place in range(level[BEGIN], level[END]):
        tour, position = listed.tours[state.live[place]], 0
        while tour[position] >= 0:
            state.choices[tour[position]] += 1
            position += 1
    for node in range(len(state.choices)):
        if not level[STOPS] >> node & 1 and state.vehicles[depth, node] and state.choices[node] < fewest:
            level[ANCHOR], fewest = node, state.choices[node]
    level[PLACE] = level[BEGIN] - 1
    return 0 < fewest < len(state.live)


@kernel
def _search(state: Partition, listed: Listed, steps: int) -> int:
    depth = state.depth[0]
    if depth < 0:
        depth = 0 if _anchor(state, listed, depth + 1) else -1
    while depth >= 0 and steps > 0:
        level = state.levels[depth]
        level[PLACE] += 1
        if level[PLACE] == level[END]:
            depth -= 1
        elif _serves(listed, state.live[level[PLACE]], level[ANCHOR]):
            _take(state, listed, depth, state.live[level[PLACE]])
            following = state.levels[depth + 1]
            if depth + 2 < len(state.levels):
                steps -= 100 + _filter(state, listed, depth + 1) + 5 * (following[END] - following[BEGIN])
                depth += _anchor(state, listed, depth + 1)
            elif following[STOPS] | following[HUBS] == (1 << len(state.region)) - 1:
                return FOUND
    state.depth[0] = depth
    return PAUSED if depth >= 0 else EXHAUSTED


def _rule_resources(pricer: Pricer, tours: Tours) -> tuple[Floats, Floats]:
    """Restate each side of each rule as a resource that no route adds to: return the uses and the room.

    Each node is credited with the most that it can do for the side. A route uses what its nodes fall short.
    """
    rules, size = pricer.rules, pricer.instance.size
    if not len(rules.lower):
        return np.zeros((len(tours), 0)), np.zeros(0)
    visits, activities = pricer.tally(tours)
    uses, room = [], []
    for sign, limits in ((1, rules.lower), (-1, rules.upper)):
        as_hub, assigned, leaving, arriving = np.zeros((4, size, len(limits)))
        for table, terms in ((as_hub, rules.open), (assigned, rules.assign), (leaving, rules.drive)):
            np.maximum.at(table, (first_nodes(terms), terms.row), sign * terms.coefficient)
        np.maximum.at(arriving, (rules.drive.second, rules.drive.row), sign * rules.drive.coefficient)
        credit, sides = np.maximum(as_hub, assigned + leaving + arriving), np.isfinite(limits)
        uses.append((visits @ credit - sign * activities)[:, sides])
        room.append((credit.sum(axis=0) - sign * limits)[sides])
    return np.hstack(uses), np.concatenate(room)


def partition(pricer: Pricer, branch: Branch, limit: float, routes: RouteList, run: Run, steps: float) -> int:
    """Offer a solution below ``limit``, or show that the list holds none, or pause after about ``steps``."""
    instance, size, levels = pricer.instance, pricer.instance.size, pricer.instance.route_count + 1
    listed, costs, gap = routes
    uses, room = _rule_resources(pricer, listed.tours)
    uses, room = np.column_stack([costs, uses]), np.r_[gap, room]
    fitting = np.flatnonzero((uses <= room).all(axis=1))
    state = Partition(
        uses=np.ascontiguousarray(uses),
        room=np.tile(room, (levels, 1)),
        live=np.empty(len(fitting) * levels + 1, np.int32),
        levels=np.zeros((levels, 6), np.int64),
        caps=np.full((levels, size, 2), limit),
        linehaul=instance.linehaul.copy(),
        region=branch.region,
        quota=np.tile(branch.counts, (levels, 1)),
        vehicles=np.full((levels, size), instance.vehicles_per_hub),
        choices=np.zeros(size, np.int64),
        depth=np.full(1, -1),
        limit=limit,
    )
    state.live[: len(fitting)], state.levels[0, END], status = fitting, len(fitting), PAUSED
    while status == PAUSED and steps > 0 and not run.done:
        status, steps = _search(state, listed, int(min(steps, _SLICE))), steps - _SLICE
    if status == FOUND:
        tours = listed.tours[state.live[state.levels[:-1, PLACE]]].tolist()
        run.offer(from_positions(instance, ((tour[0], tour[1 : tour.index(-1)]) for tour in tours)))
    return status
