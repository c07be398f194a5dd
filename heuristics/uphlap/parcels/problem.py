"""A parcel network, as a problem of the search over sets of sites."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hubroute.core import check
from hubroute.core.arrays import Ints
from hubroute.heuristics.schedule import temperature_at
from hubroute.heuristics.sites import Candidate, Effort, Settings, SiteProblem, Sites, SiteSpace
from hubroute.heuristics.uphlap.parcels.annealing import Loading, Shape, anneal, new_loading, recount
from hubroute.heuristics.uphlap.parcels.paths import hub_tolls, linear_rates, list_paths, rank_routes
from hubroute.instances.uphlap import Instance, Solution
from hubroute.instances.uphlap.graph import Choice, graphs_of
from hubroute.instances.uphlap.lanes import DIRECT, Lanes, ParcelNetwork, slots_of

_MOVES_PER_STEP = 500
_MOST_ROUTES = 3000
# Each flow chooses among so many paths: more where the flows are few.
_FEWEST_PATHS, _USUAL_PATHS, _MOST_PATHS = 3, 9, 40
# From the start of an annealing to its end: the temperature, in trucks, for flows that fill one. Then the
# staircase's linear share and ramp, and the penalty on a unit of overload in units' costs.
_TEMPERATURE, _LINEAR, _RAMP, _PENALTY = (0.1, 0.001), (0.7, 0.1), (0.7, 0.01), (1.0, 10.0)
# An annealing from a solution begins at most this far into that schedule. All end on the true costs.
_LATEST_BEGINNING, _EXACT_FROM = 0.6, 0.95
# Even a construction makes so many moves for each flow, up to a limit.
_LEAST_SWEEPS, _MOST_FIRST_MOVES = 40, 300_000
_REPAIRS = 6


class Plan(NamedTuple):
    choice: Choice
    #: By flow, the slots of its hubs, padded with −1.
    slots: Ints


def hub_space(network: ParcelNetwork) -> SiteSpace:
    """Return the allowed sets of new hubs. They must hold the flows that cannot go direct."""
    instance = network.instance
    space = SiteSpace(instance, instance.new_hubs, fewest=0)
    needed = max(1, instance.min_hub_touches) * network.graphs.volume[np.isinf(network.direct.cost)].sum()
    if (lacking := needed * (1 - 1e-8) - instance.capacities[list(instance.existing)].sum()) > 0:
        space.require_capacity(instance.capacities, float(lacking))
    return space


def _routes_of(lanes: Lanes, plan: Plan) -> Ints:
    """Return the route of each flow, or one past the last if it is not listed."""
    listed = lanes.routes.slots
    numbers = {tuple(slots[slots >= 0]): route for route, slots in enumerate(listed)} | {(): DIRECT}
    distinct, kind = np.unique(plan.slots, axis=0, return_inverse=True)
    return np.array([numbers.get(tuple(slots[slots >= 0]), len(listed)) for slots in distinct], np.int64)[
        kind
    ]


class ParcelProblem(SiteProblem):
    """A set is estimated as if trucks were paid by the unit. A candidate's state is its ``Plan``."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._network = instance, ParcelNetwork(graphs_of(instance))
        self.space, flows = hub_space(self._network), len(instance.flows)
        self._paths = int(np.clip(8000 / (flows + 1), _USUAL_PATHS, _MOST_PATHS))
        self._paths = max(_FEWEST_PATHS, min(self._paths, 10**6 // (flows + 1)))
        sweep = max(flows, 50) / _MOVES_PER_STEP
        self.settings = Settings(
            first_round=800 * sweep,
            growth=1.8,
            least_steps=60 * sweep,
            estimate_steps=1.5 + 0.5 * sweep,
            steps_per_second=3000,
            explore_share=0.25,
            race_share=0.65,
            move_share=0.1,
            largest_race=16,
            elite=4,
            polish_from=0.55,
        )

    def first_sets(self) -> Iterator[list[int]]:
        """Open the hub that saves most on spokes while that pays or room is lacking. Else try them all."""
        instance, graphs = self._instance, self._network.graphs
        lanes = self._network.lanes(candidates := instance.forced + instance.optional, 0)
        hubs, rows = graphs.hubs(candidates), lanes.graph.trunks
        volume = sum(np.bincount(ends, graphs.volume, rows) for ends in (graphs.leave, graphs.arrive))
        costs = linear_rates(lanes).spoke[:rows] * np.reshape(volume, (-1, 1))
        costs[np.isinf(lanes.graph.time[:rows])] = worst = 2 * costs.max(initial=0.0) + 1
        chosen = np.arange(len(hubs)) < len(hubs) - len(instance.optional)
        while (count := chosen.sum() - len(instance.existing)) < self.space.most:
            paid = costs[:, chosen].min(axis=1, initial=worst)
            # Hauls between hubs eat up much of what spokes save.
            change = graphs.hub_cost[hubs] - 0.4 * np.maximum(paid[:, None] - costs, 0.0).sum(axis=0)
            change[chosen] = np.inf
            roomy = lanes.capacity[chosen].sum() >= graphs.volume.sum()
            if change.min() >= 0 and roomy and count >= self.space.fewest:
                break
            chosen[change.argmin()] = True
        yield hubs[chosen].tolist()[len(instance.existing) :]
        yield list(candidates)

    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        lanes = self._network.lanes(tuple(sorted(sites)), _MOST_ROUTES)
        constant = lanes.graph.constant
        return constant + hub_tolls(lanes, linear_rates(lanes), self._network.ceiling, limit - constant)[0]

    def _loading(self, lanes: Lanes, start: Plan | None) -> Loading | None:
        """List each flow's paths, and put it on that of the ``start``, or on its cheapest."""
        rates, span = linear_rates(lanes), len(lanes.routes.first) + 1
        ranking = rank_routes(lanes, rates, hub_tolls(lanes, rates, np.inf)[1], self._paths)
        if not ranking.listed.all():
            return None
        taken = ranking.route[:, 0] if start is None else _routes_of(lanes, start)
        taken = np.where(taken < span - 1, taken, ranking.route[:, 0])
        listed = np.arange(self._paths) < ranking.listed[:, None]
        # The direct trip is often the way to spare a truck, however dear it is for each unit.
        routes = np.column_stack([ranking.route, np.full(len(taken), DIRECT), taken])
        listed = np.column_stack([listed, np.isfinite(rates.direct), np.ones(len(taken), dtype=bool)])
        for extra in (-2, -1):
            listed[:, extra] &= ~(listed[:, :extra] & (routes[:, :extra] == routes[:, [extra]])).any(axis=1)
        flow, route = listed.nonzero()[0], routes[listed]
        return new_loading(lanes, list_paths(lanes, flow, route), np.flatnonzero(route == taken[flow]))

    def _anneal(self, lanes: Lanes, loading: Loading, beginning: float, effort: Effort) -> None:
        graph, flows, hubs = lanes.graph, len(lanes.size), loading.paths.hubs
        trucks = np.ceil(loading.load[:hubs] - 1e-9)
        spent = float(recount(loading)[0]) or 1.0
        truck, unit = float(lanes.price @ trucks) / (trucks.sum() or 1.0), spent / (graph.volume.sum() or 1.0)
        # Where a depot's volume is far from filling a truck, it takes the place of a truckload.
        full = min(1.0, 2 * lanes.size.sum() / graph.trunks) or 1.0
        share = max(min(1.0, float(lanes.size.mean()) / full), 1e-4)

        def work(moves: int, progress: float, harsher: float = 1.0) -> None:
            at = min(1.0, beginning + (1 - beginning) * progress / _EXACT_FROM)
            temperature = (truck or spent / flows) * share**0.5 * temperature_at(*_TEMPERATURE, at)
            linear, ramp = _LINEAR[0] + at * (_LINEAR[1] - _LINEAR[0]), full * temperature_at(*_RAMP, at)
            shape = Shape(linear, float(ramp), float(unit * temperature_at(*_PENALTY, at)), -1, 0.0)
            if progress >= _EXACT_FROM:
                shape, temperature = (
                    Shape(0.0, 1e-12, 100 * harsher * shape.penalty, -1, 0.0),
                    temperature / 4,
                )
            anneal(loading, shape, float(temperature), moves, effort.random)

        for steps, _, end in effort.slices(40, 40):
            work(steps * _MOVES_PER_STEP, end)
        first_moves = min(_LEAST_SWEEPS * flows, _MOST_FIRST_MOVES)
        for stage in range(0 if effort.made else 20):
            work(1 + first_moves // 20, (stage + 1) / 20)
        for repair in range(_REPAIRS):
            if recount(loading)[1] > 0 and (not repair or not effort.run.done or effort.run.best is None):
                work(min(10 * flows, 10**6), 1.0, 10.0**repair)

    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate | None:
        lanes = self._network.lanes(choice := tuple(sorted(sites)), _MOST_ROUTES)
        own = start.state if start is not None and start.sites == sites else None
        if (loading := self._loading(lanes, own)) is None:
            return None
        if len(lanes.size):
            self._anneal(
                lanes, loading, 0.0 if own is None else _LATEST_BEGINNING * effort.rng.random(), effort
            )
        cost, overload = recount(loading)
        cost += lanes.graph.constant + (
            overload and self._network.ceiling * (1 + overload / lanes.graph.volume.sum())
        )
        return Candidate(
            cost, sites, Plan(choice, slots_of(lanes, loading.paths.route[loading.path])), not overload
        )

    def solution(self, candidate: Candidate) -> Solution:
        return self._network.graphs.solution(*candidate.state)

    def candidate(self, solution: Solution) -> Candidate:
        plan = Plan(*self._network.graphs.routes(solution))
        return Candidate(check(self._instance, solution).objective or 0.0, frozenset(plan.choice), plan)
