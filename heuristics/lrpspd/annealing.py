"""One run of simulated annealing on a set of depots: its start, its schedule and its first penalties."""

import math
from dataclasses import dataclass, field

import numpy as np

from hubroute.core.arrays import Ints
from hubroute.heuristics.lrpspd.data import PLACE_BITS, SearchData, routes_in
from hubroute.heuristics.lrpspd.fleet import price_types
from hubroute.heuristics.lrpspd.individual import SeenRoutes
from hubroute.heuristics.lrpspd.plan import new_plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.routes import write_giant_tour
from hubroute.heuristics.lrpspd.steps import CHAIN, advance
from hubroute.heuristics.rules import row_weights
from hubroute.heuristics.sampling import Random, uniform
from hubroute.heuristics.schedule import temperature_at
from hubroute.heuristics.sites import Sites

# Temperatures and prices are in mean legs of the start. A penalty is for one mean customer too many, one
# mean leg too late, or one decision too many in a rule.
_TEMPERATURES, _RICH_TEMPERATURES = (0.5, 0.01), (0.8, 0.02)
_FIRST_PENALTY = 4.0
# Penalties aim to keep each limit for this share of the steps. They stop falling once the plan has been
# infeasible for as long as their logarithm takes to move by ``_PATIENCE``.
_FEASIBLE_SHARE, _PATIENCE = 0.4, 3.0
# Fewer customers leave their routes in a step where others come back from their carriers.
_MEAN_REMOVED, _RICH_MEAN_REMOVED, _CARRIERS_MEAN_REMOVED = 10.0, 13.0, 7.0
_STRICT_VEHICLE_PRICE = 50.0
# How far the logarithm of a penalty could move in a whole run. Slow penalties suit some instances and fast
# ones others, so each run draws its own.
_SLOWEST, _FASTEST = 25.0, 110.0
# With several types of vehicle: the chances that a step changes one, that it lets routes grow into larger
# ones, that it first gives the ruined routes the cheapest, and that it otherwise starts one more route.
_VEHICLE_CHANCE, _UPGRADE_CHANCE, _REFIT_CHANCE, _ROUTE_CHANCE = 0.22, 0.65, 0.5, 0.05
# With carriers: the chances that a step dissolves a route, and that it tries a whole new one; and the most
# that a route may cost beyond the carrier, in a step that favours routes.
_DISSOLVE_CHANCE, _EXPEDITION_CHANCE, _BONUS = 0.01, 0.03, 0.7
# The neighbours whose routes an insertion tries: more where some vehicles may not serve a customer.
_NEIGHBOURS, _NEIGHBOURS_IF_BARRED = 8, 20
_UPGRADE_CHANCE_IF_BARRED = 0.2


@dataclass(frozen=True, eq=False)
class Annealing:
    """Anneal for ``steps`` from the giant tour ``start``, whose missing customers are inserted first."""

    sites: Sites
    #: This many vehicles count as paid for. Saving one of them must not tempt the search into overloads.
    prepaid: int
    steps: float
    start: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    #: From 1 or more for a run that forgets its start, to 0 for one that only polishes it.
    heat: float = 1.0
    #: The customers around which changes are made; by default all.
    centres: Ints | None = None
    #: Whether to press the search into using no more than the prepaid vehicles.
    strict: bool = False


class Annealer:
    def __init__(
        self, data: SearchData, rich: Rich | None, depots: Ints, annealing: Annealing, random: Random
    ) -> None:
        self._data, self._annealing, self._random = data, annealing, random
        self._plan, self._rich = new_plan(data, rich, depots)
        self._chains = np.zeros(1, dtype=CHAIN)
        self.chain = self._chains[0]
        self._best = np.zeros(2 * data.customers + len(annealing.start), dtype=np.int64)
        self._centres = np.arange(data.customers) if annealing.centres is None else annealing.centres
        self._leg_cost = 1.0
        self.seen: SeenRoutes = {}
        #: Whether every customer has found a place.
        self.loaded = self._load()
        self._prepare()

    def _set_penalties(self, penalty: float, leg: float) -> None:
        plan = self._plan
        plan.state["load_penalty"] = plan.depots["penalty"] = penalty / self._data.mean_amount
        plan.state["excess_penalty"] = penalty / leg
        if self._rich is not None:
            self._rich.rules.weights[:] = row_weights(self._rich.rules, penalty)

    def _load(self) -> bool:
        """The start avoids breaches at any price, unless it must do with the prepaid vehicles."""
        data, state, start = self._data, self._plan.state, self._annealing.start
        state["prepaid"], state["neighbours"] = self._annealing.prepaid, _NEIGHBOURS
        state["upgrades"] = self._rich is not None and self._rich.mixed
        state["vehicle_price"] = 1e3 * data.blocked if self._annealing.strict else data.vehicle_cost
        # Customers that the start lacks go on a route if they can, since alone none might pay for one.
        state["favoured"], state["bonus"] = data.customers, data.blocked / data.customers / 2
        self._set_penalties(data.blocked, data.blocked / data.customers / 1e3)
        self._best[: len(start)], self.chain["length"], self.chain["best"] = start, len(start), math.inf
        return self.advance(0, 0.0)

    def _prepare(self) -> None:
        data, chain, plan = self._data, self.chain, self._plan
        routes, most = plan.routes, plan.routes["size"].max()
        sound = np.flatnonzero((routes["length"] < data.blocked) & (routes["size"] > 0))
        driven = np.arange(most + 1) <= routes["size"][sound, None]
        lengths = plan.legs["length"][sound, : most + 1].sum(axis=1, where=driven)
        legs, least = max(driven.sum(), 1), 1e-4 * data.blocked / data.customers
        chain["leg"] = self._leg_cost = float(lengths.sum() / legs) or least
        if self._rich is not None:
            vehicles = self._rich.vehicles[routes["vehicle"][sound]]
            rates = vehicles["rate"] + vehicles["wage"] * vehicles["time_factor"]
            self._leg_cost = float(lengths @ rates / legs) or least
            chain["dissolve_chance"], chain["expedition_chance"] = _DISSOLVE_CHANCE, _EXPEDITION_CHANCE
            chain["bonus"] = _BONUS * self._leg_cost
            if self._rich.mixed:
                chain["vehicle_chance"], chain["upgrade_chance"] = _VEHICLE_CHANCE, _UPGRADE_CHANCE
                chain["refit_chance"], chain["route_chance"] = _REFIT_CHANCE, _ROUTE_CHANCE
        self._set_penalties(_FIRST_PENALTY * self._leg_cost, chain["leg"])
        pressure = self._annealing.strict * _STRICT_VEHICLE_PRICE * self._leg_cost
        plan.state["vehicle_price"] = data.vehicle_cost + pressure
        chain["least_penalty"], chain["most_penalty"] = (
            _FIRST_PENALTY * self._leg_cost / 50,
            20 * data.blocked,
        )
        chain["feasible_share"], chain["patience"] = _FEASIBLE_SHARE, _PATIENCE
        chain["removed"] = _MEAN_REMOVED if self._rich is None else _RICH_MEAN_REMOVED
        if self._rich is not None and self._rich.places["barred"].any():
            plan.state["neighbours"], chain["removed"] = _NEIGHBOURS_IF_BARRED, _MEAN_REMOVED
            chain["upgrade_chance"] = _UPGRADE_CHANCE_IF_BARRED
        elif self._rich is not None and self._rich.carriers and not self._rich.mixed:
            chain["removed"] = _CARRIERS_MEAN_REMOVED
        reach = _SLOWEST * (_FASTEST / _SLOWEST) ** uniform(self._random)
        chain["pace"] = min(reach / max(self._annealing.steps, 1), 0.1)

    def advance(self, steps: int, progress: float) -> bool:
        hottest, cold = _TEMPERATURES if self._rich is None else _RICH_TEMPERATURES
        hot = temperature_at(cold, hottest, self._annealing.heat)
        self.chain["temperature"] = self._leg_cost * temperature_at(hot, cold, progress)
        arrays = self._data, self._plan, self._rich, self._chains, self._centres, self._best
        return advance(*arrays, steps, self._random)

    def best(self) -> tuple[float, Ints]:
        """Return the cost and giant tour of the best feasible plan, or else ``inf`` and the current one."""
        if self.chain["best"] == math.inf:
            return math.inf, self.current()
        return float(self.chain["best"]), self._best[: self.chain["length"]].copy()

    def current(self) -> Ints:
        tour = np.empty_like(self._best)
        return tour[: write_giant_tour(self._plan, tour)]

    def note_routes(self) -> None:
        """Remember the routes of the current plan that some vehicle could drive."""
        data, facts = self._data, self._plan.routes[: self._plan.state["slots"][0]]
        facts = facts[facts["size"] > 0]
        costs = np.where(
            (facts["overload"] > 0) | (facts["length"] >= data.blocked), np.inf, facts["length"]
        )[:, None]
        if self._rich is not None:
            costs = np.empty((len(facts), len(self._rich.vehicles)))
            price_types(data, self._rich, facts, costs)
        tour = self.current() & PLACE_BITS
        routes = map(tuple, routes_in(tour[: facts["size"].sum() + len(facts)], data.customers))
        priced = zip(routes, (costs + data.vehicle_cost).tolist(), strict=True)
        self.seen.update((route, by_type) for route, by_type in priced if min(by_type) < math.inf)
