"""hubroute's search over sets of sites, with its routing search for the vans."""

import math

import numpy as np

import hubroute
from hubroute import Run
from hubroute.heuristics.routing import search_routes
from hubroute.heuristics.sites import Candidate, Effort, Settings, SiteProblem, Sites, SiteSpace, search_sites
from two_echelon.problem import Instance, Solution, Tours, decisions, solution_from
from two_echelon.trucks import plan_trucks

_PRICE_ROUNDS = 12


class TwoEchelons(SiteProblem):
    """A set holds satellites and platforms. A step is one of the vans' search, and a state is a solution."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.customers = instance, instance.of("customer")
        self._roles = set(instance.of("satellite").tolist()), set(instance.of("platform").tolist())
        self.space, size = SiteSpace(instance, admits=self._holds_demand), len(self.customers)
        self.settings = Settings(
            first_round=500 * size,
            least_steps=1000 + 20 * size,
            estimate_steps=60,
            steps_per_second=1e5,
            explore_share=0.15,
            race_share=0.55,
            move_share=0.3,
        )
        # The routing search keeps to the rules that forbid an assignment. The checker sees to the others.
        self._assignment = np.where(instance.side_rules.may_assign, instance.cost_terms.assign, np.inf)
        self._trips = (instance.matrix + instance.matrix.T)[self.customers].clip(max=instance.ceiling)

    def _split(self, sites: Sites) -> list[list[int]]:
        return [sorted(sites & role) for role in self._roles]

    def _holds_demand(self, sites: Sites) -> bool:
        least = self.instance.demand.sum() * (1 - 1e-9)
        return all(some and self.instance.capacity[some].sum() >= least for some in self._split(sites))

    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        """Each customer pays its share of a full van's round trip, and a price where room is short."""
        instance, (satellites, platforms) = self.instance, self._split(sites)
        demand, room, trips = (
            instance.demand[self.customers],
            instance.capacity[satellites],
            self._trips[:, satellites],
        )
        costs = (
            trips * demand[:, None] / instance.van_capacity + self._assignment[self.customers][:, satellites]
        )
        prices, loads = np.zeros((2, len(room)))
        vans, rate = -math.inf, trips.min(axis=1).mean() / instance.van_capacity
        for step in range(1, _PRICE_ROUNDS + 1):
            priced = costs + demand[:, None] * prices
            vans = max(vans, priced.min(axis=1).sum() - prices @ room)
            taken = np.bincount(priced.argmin(axis=1), demand, len(room))
            loads += taken / _PRICE_ROUNDS
            prices = np.maximum(0.0, prices + rate / step * (taken / (room + 1e-9) - 1).clip(max=1))
        if (cost := vans + (instance.site_costs + instance.cost_terms.open)[list(sites)].sum()) > limit:
            return cost
        loads = dict(zip(satellites, 0.9 * np.minimum(loads, room), strict=True))
        return cost + min(plan_trucks(instance, platforms, loads)[0], instance.ceiling)

    def _route(
        self, sites: Sites, room: np.ndarray, start: Tours, steps: int, effort: Effort
    ) -> tuple[Tours, dict[int, float]]:
        """Return van routes within each satellite's ``room``, and the loads of the satellites in use."""
        instance, effort.made, loads = self.instance, effort.made + steps, {}
        found = search_routes(
            instance.matrix,
            self._split(sites)[0],
            instance.demand,
            instance.van_capacity,
            customers=self.customers,
            vehicle_cost=instance.van_cost,
            depot_capacity=room,
            assignment_cost=self._assignment,
            start=[(depot, stops) for depot, *stops in start],
            iterations=steps,
            time_limit=effort.run.budget,
            seed=int(effort.rng.integers(2**31)),
        )
        for depot, stops in found.routes:
            loads[depot] = loads.get(depot, 0.0) + instance.demand[list(stops)].sum()
        return [[depot, *stops] for depot, stops in found.routes], loads

    def _room_on(self, trucks: Tours, loads: dict[int, float]) -> np.ndarray:
        """Share out each truck's room among its satellites, as near to their loads as it can be."""
        instance, room = self.instance, np.zeros(self.instance.size)
        for platform, *stops in trucks:
            own, most = np.array([loads[stop] for stop in stops]), instance.capacity[stops]
            spare = min(instance.truck_capacity, instance.capacity[platform], most.sum()) - own.sum()
            weights = most - own + 1e-9 if spare > 0 else own
            room[stops] = np.minimum(own + spare * weights / weights.sum(), most)
        return room

    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate | None:
        """Route the vans, then the trucks. If lighter loads would save on trucks, fit the vans to those."""
        instance, platforms, found = self.instance, self._split(sites)[1], []
        vans = [[instance.index[i] for i in (r.depot, *r.stops)] for r in start.state.routes] if start else []
        room = instance.capacity
        for steps in (effort.left // 2, effort.left // 2):
            vans, loads = self._route(sites, room, vans, steps, effort)
            cost, trucks = plan_trucks(instance, platforms, loads)
            if vans and trucks:
                found.append(self.candidate(solution_from(instance, vans, trucks)))
            share = effort.rng.uniform(0.6, 1.0)
            lighter, others = plan_trucks(instance, platforms, {k: share * load for k, load in loads.items()})
            room = self._room_on(others if lighter < cost - 1e-6 else trucks, loads)
        return min(found, key=lambda candidate: candidate.rank, default=None)

    def solution(self, candidate: Candidate) -> Solution:
        return candidate.state

    def candidate(self, solution: Solution) -> Candidate:
        verdict, opened = hubroute.check(self.instance, solution), decisions(self.instance, solution).open
        return Candidate(
            verdict.objective, frozenset(map(self.instance.index.get, opened)), solution, verdict.feasible
        )


def search(instance: Instance, run: Run) -> None:
    search_sites(TwoEchelons(instance), run)
