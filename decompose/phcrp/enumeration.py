"""A proof for small instances: try every set of hubs, and partition the stops into listed routes.

Each chosen route caps the C and D of all others, which cuts the search short almost at once. That takes
nanoseconds a step, so it is a compiled loop and not the shared tree. Of the side rules' rows it keeps only
those on sites: it lists only the best orders of each set of stops.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.decompose.phcrp.route_table import (
    COLLECT,
    DELIVER,
    Options,
    Paths,
    list_options,
    new_paths,
    order_stops,
)
from hubroute.instances.fields.distance import shortest_paths
from hubroute.instances.phcrp import Instance, Solution
from hubroute.instances.phcrp.bounds import NO_ROUTES, drivable
from hubroute.instances.phcrp.instance import from_positions

#: The table of paths takes 8 n² 2ⁿ bytes: 134 MB at this size.
MOST_NODES = 16

EXHAUSTED, FOUND, PAUSED = range(3)
#: The columns of ``Partition.choice``: the stops still free, the one that this route must take, the others
#: that it takes, its hub's slot, and its row in the options with the end of that set's rows.
FREE, ANCHOR, OTHERS, SLOT, OPTION, END = range(6)


class Partition(NamedTuple):
    """The depth-first search for one set of hubs. Each level chooses a route."""

    hubs: Ints
    linehaul: Floats
    ways: Floats
    vehicles: Ints
    caps: Floats
    choice: Ints
    depth: Ints
    limit: float


@inline_kernel
def _open_level(state: Partition, depth: int, free: int) -> bool:
    """Anchor a level on the free stop with the least room, or return False if some stop has none."""
    least = np.inf
    for stop in range(len(state.ways)):
        if free >> stop & 1:
            room = -np.inf
            for slot in range(len(state.hubs)):
                inward = state.caps[depth, slot, COLLECT] - state.ways[stop, state.hubs[slot]]
                outward = state.caps[depth, slot, DELIVER] - state.ways[state.hubs[slot], stop]
                room = max(room, min(inward, outward)) if state.vehicles[slot] else room
            if room <= least:
                least, state.choice[depth, ANCHOR] = room, 1 << stop
    state.choice[depth, FREE], state.choice[depth, OTHERS] = free, free ^ state.choice[depth, ANCHOR]
    state.choice[depth, SLOT] = state.choice[depth, OPTION] = state.choice[depth, END] = -1
    return free != 0 and least > 0


@inline_kernel
def _next_route(state: Partition, options: Options, depth: int) -> bool:
    """Step to the level's next option, hub or set of stops. The last route must take all that are left."""
    choice = state.choice[depth]
    choice[OPTION] += 1
    while choice[OPTION] >= choice[END]:
        choice[SLOT] += 1
        if choice[SLOT] == len(state.hubs):
            if choice[OTHERS] == 0 or depth == len(state.choice) - 1:
                return False
            choice[SLOT], choice[OTHERS] = 0, (choice[OTHERS] - 1) & (choice[FREE] ^ choice[ANCHOR])
        if state.vehicles[choice[SLOT]]:
            row = state.hubs[choice[SLOT]] << len(state.ways) | choice[ANCHOR] | choice[OTHERS]
            choice[OPTION], choice[END] = options.starts[row], options.starts[row + 1]
    return True


@kernel
def _partition(state: Partition, options: Options, steps: int) -> int:
    depth = state.depth[0]
    for _ in range(steps):
        if not _next_route(state, options, depth):
            if depth == 0:
                return EXHAUSTED
            depth -= 1
            state.vehicles[state.choice[depth, SLOT]] += 1
            continue
        slot, option = state.choice[depth, SLOT], state.choice[depth, OPTION]
        collect, deliver = options.legs[option, COLLECT], options.legs[option, DELIVER]
        if collect >= state.caps[depth, slot, COLLECT] or deliver >= state.caps[depth, slot, DELIVER]:
            continue
        if depth == len(state.choice) - 1:
            return FOUND
        for other in range(len(state.hubs)):
            most_collect = state.limit - state.linehaul[other, slot] - deliver
            most_deliver = state.limit - collect - state.linehaul[slot, other]
            state.caps[depth + 1, other, COLLECT] = min(state.caps[depth, other, COLLECT], most_collect)
            state.caps[depth + 1, other, DELIVER] = min(state.caps[depth, other, DELIVER], most_deliver)
        state.vehicles[slot] -= 1
        free = state.choice[depth, FREE] ^ state.choice[depth, ANCHOR] ^ state.choice[depth, OTHERS]
        if _open_level(state, depth + 1, free):
            depth += 1
        else:
            state.vehicles[slot] += 1
    state.depth[0] = depth
    return PAUSED


class _Enumeration:
    """Looks for a solution below ``limit``."""

    def __init__(self, instance: Instance, run: Run, paths: Paths, limit: float) -> None:
        self.instance, self.run, self.paths, self.limit = instance, run, paths, limit
        self.ways = shortest_paths(paths.distance)
        # All hubs' options in one table, whose row is the hub and then the set of stops.
        parts = [self._options(hub) for hub in range(instance.size)]
        offsets = np.cumsum([0, *(len(part.legs) for part in parts)])
        starts = [
            *(part.starts[:-1] + offset for part, offset in zip(parts, offsets, strict=False)),
            offsets[-1:],
        ]
        legs, ends = np.concatenate([p.legs for p in parts]), np.concatenate([p.ends for p in parts])
        self.options = Options(np.concatenate(starts), legs, ends)

    def _options(self, hub: int) -> Options:
        starts, room = np.zeros(len(self.paths.shortest) + 1, np.int64), 4 * len(self.paths.shortest)
        options = Options(starts, np.empty((room, 2)), np.empty((room, 2), np.int64))
        rules = self.instance.side_rules
        barred = sum(1 << node for node in np.flatnonzero(~rules.may_assign[:, hub]).tolist()) | 1 << hub
        while (
            rules.may_open[hub]
            and not self.run.done
            and not list_options(self.paths, hub, barred, self.limit, options)
        ):
            room *= 4
            options = Options(starts, np.empty((room, 2)), np.empty((room, 2), np.int64))
        return Options(starts, options.legs[: starts[-1]].copy(), options.ends[: starts[-1]].copy())

    def with_hubs(self, hubs: list[int]) -> Solution | None:
        instance, linehaul = self.instance, self.instance.linehaul[np.ix_(hubs, hubs)]
        caps = np.empty((instance.route_count, len(hubs), 2))
        caps[0] = self.limit - np.column_stack([linehaul.max(axis=1), linehaul.max(axis=0)])
        vehicles, choice = np.full(len(hubs), instance.vehicles_per_hub), np.zeros((len(caps), 6), np.int64)
        state = Partition(
            np.array(hubs), linehaul, self.ways, vehicles, caps, choice, np.zeros(1, np.int64), self.limit
        )
        status = (
            PAUSED
            if _open_level(state, 0, (1 << instance.size) - 1 - sum(1 << hub for hub in hubs))
            else EXHAUSTED
        )
        while status == PAUSED and not self.run.done:
            status = _partition(state, self.options, 10**6)
        return (
            from_positions(instance, (self._route(hubs, row) for row in choice.tolist()))
            if status == FOUND
            else None
        )

    def _route(self, hubs: list[int], choice: list[int]) -> tuple[int, list[int]]:
        hub, stops = hubs[choice[SLOT]], choice[ANCHOR] | choice[OTHERS]
        first, last = self.options.ends[choice[OPTION]].tolist()
        room = self.limit - self.paths.distance[hub, first] - self.paths.distance[last, hub]
        order_stops(self.paths, stops, first, last, room)
        return hub, self.paths.order[: stops.bit_count()].tolist()


def _hub_sets(instance: Instance) -> Iterator[list[int]]:
    forced = np.flatnonzero(instance.must_open).tolist()
    free = np.flatnonzero(instance.may_open & ~instance.must_open).tolist()
    sets = ([*forced, *chosen] for chosen in combinations(free, instance.hubs - len(forced)))
    return filter(instance.side_rules.allows_sites, sets) if instance.has_rules else sets


def enumerate_networks(instance: Instance, run: Run) -> None:
    """Prove the run's solution optimal, improving it first if need be."""
    with run.stage("enumeration"):
        paths, search = new_paths(drivable(instance)), None
        for hubs in _hub_sets(instance):
            while True:
                limit = min(run.objective * (1 - 1e-12), 1e300)
                if search is None or search.limit != limit:
                    search = _Enumeration(instance, run, paths, limit)
                if run.done or (better := search.with_hubs(hubs)) is None:
                    break
                run.offer(better)
            if run.done:
                return
        if run.best is None:
            run.prove_infeasible(NO_ROUTES)
        else:
            run.raise_bound(run.objective)
