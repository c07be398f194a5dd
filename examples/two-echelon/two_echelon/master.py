"""The master in HiGHS. hubroute's route pricer and cuts serve the vans, and our own table the trucks."""

import math

import numpy as np

from hubroute import Run
from hubroute.decompose.column_generation import Priced
from hubroute.decompose.master import CompiledModel, LinearRow, Master, linear_row
from hubroute.decompose.routes import EXACT, RoutePricer, Routes, SubsetRow, capacity_cuts, subset_rows
from two_echelon.model import master_model
from two_echelon.problem import Instance, Solution, solution_from
from two_echelon.trucks import TruckPricer, shortest_tour

#: The first heuristic tries a satellite only this many steps between neighbours above a customer's best.
_REACH = 3


class TwoEchelonMaster(Master):
    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self._run, model = instance, run, master_model(instance)
        customers, satellites = instance.of("customer"), instance.of("satellite")
        compiled, legs, self.size = CompiledModel(model), instance.legs(customers, satellites), len(customers)
        self._shares = instance.demand[customers] / instance.van_capacity
        # A first guess at a customer's dual: the way to its neighbours, and its share of all other costs.
        ways = legs[: self.size].clip(max=instance.ceiling)
        self._ways, guess = ways[:, self.size :], np.sort(ways, axis=1)[:, 1:3].mean(axis=1)
        self._step, scale = np.median(guess) + 1e-3, min(abs(run.objective), 3 * guess.sum()) + 1
        guess += 2 * self._shares * self._ways.min(axis=1)
        guess += max(0.0, 0.8 * scale - guess.sum()) * self._shares / (self._shares.sum() or 1.0)
        duals, self._widths = np.zeros(compiled.row_count), np.full(compiled.row_count, scale)
        duals[once := compiled.rows(model.on_one_van)], self._widths[once] = guess, self._step / 4
        super().__init__(compiled, run.budget, unit=scale / 1e4, duals=duals, widths=self._widths)

        #: The positions of each total, by its name.
        self.vans, self.trucks = (
            {name: compiled.positions(family.component(name)) for name in family.unit_costs}
            for family in (model.vans, model.trucks)
        )
        self.vans["open"], self.trucks["open"] = np.split(compiled.positions(model.open), [len(satellites)])
        self._vans = RoutePricer(
            legs,
            instance.demand[customers],
            instance.van_capacity,
            tolerance=1e-6 * self.unit,
            require_time=self.require_time,
        )
        self._trucks, self._random = TruckPricer(instance), np.random.default_rng(run.seed)
        self._forbidden = np.zeros(compiled.size)
        #: On a small network, exact pricing is as quick as a heuristic.
        self.levels = 1 if self.size <= 30 else EXACT + 1
        #: On a large one, it waits until a node has had its cuts.
        self._exact = self.levels == 1

    def enter(self, decisions: tuple[LinearRow, ...]) -> None:
        """Go to another node. Cuts and columns stay, and pricing leaves out what the node forbids."""
        self.keep_rows(np.array([row.cut for row in self.rows], dtype=bool))
        self.add_rows(decisions)
        self._forbidden[:] = 0.0
        for row in decisions:
            self._forbidden[row.positions] += math.inf if row.upper == 0 else 0.0
        for family in (self.vans, self.trucks):
            self._forbidden[family["count"]] += self._forbidden[family["open"]]
        self._forbidden[self.trucks["visits"]] += self._forbidden[self.vans["count"], None]
        self.keep_columns(self.columns.totals @ np.isinf(self._forbidden) == 0)
        self._narrow_box()
        self._exact = self.levels == 1

    def _narrow_box(self) -> None:
        added = [4 * self._step if row.cut else self._widths.max() for row in self.rows]
        self.move_box(widths=np.r_[self._widths, added])

    def _price_vans(self, costs: np.ndarray, duals: np.ndarray, level: int) -> Priced:
        drive, visits, count, _ = self.vans.values()
        self._vans.set_costs(
            costs[drive], costs[visits], costs[count, None], subset_rows=self.rows_of(SubsetRow, duals)
        )
        estimates = 2 * self._ways * self._shares[:, None] + costs[visits] + self._forbidden[count]
        near = estimates <= estimates.min(axis=1, keepdims=True) + _REACH * self._step
        routes = (priced := self._vans.price(level, near=None if level else near)).routes
        route, tails, heads = routes.legs()
        stops = route[heads < self.size]
        totals = self.compiled.totals(
            len(routes),
            (route, drive[tails, heads], 1),
            (stops, visits[heads[heads < self.size], routes.depot[stops]], 1),
            (np.arange(len(routes)), count[routes.depot], 1),
        )
        return Priced(self.add_columns(totals, data=routes.data), priced.total())

    def _price_trucks(self, costs: np.ndarray, p: int, exact: bool) -> Priced:
        visits, load, together, count, _ = self.trucks.values()
        own = costs[count[p]], costs[visits[:, p]], costs[load[:, p]], costs[together]
        stops, loads, lengths, least = self._trucks.price(p, *own, exact)
        each, pairs = np.arange(len(stops))[:, None], np.triu(stops[:, :, None] & stops[:, None], 1)
        terms = (
            (visits[:, p], stops),
            (load[:, p], loads),
            (together.ravel(), pairs.reshape(-1, together.size)),
        )
        totals = self.compiled.totals(len(stops), (each, count[p], 1), *((each, *term) for term in terms))
        # The cuts on vans read each column's stops, so a truck shows them a route without any.
        return Priced(
            self.add_columns(totals, lengths, np.full((len(stops), 4), self.size)), len(visits) * least
        )

    def price(self, duals: np.ndarray, level: int) -> Priced:
        if len(self.weights) > 600 + 12 * self.size:
            self.keep_cheapest(300 + 6 * self.size)
        costs, level = self.reduced_costs(duals) + self._forbidden, level + EXACT + 1 - self.levels
        if level == EXACT and not self._exact and self.objective < self._run.cutoff:
            return Priced(0)
        platforms = np.flatnonzero(costs[self.trucks["count"]] < math.inf)
        parts = [
            self._price_vans(costs, duals, level),
            *(self._price_trucks(costs, p, level > 0) for p in platforms),
        ]
        added, bound = map(sum, zip(*parts, strict=True))
        return Priced(added, self.bound(duals) + bound if level == EXACT else -math.inf)

    def separate(self, stalled: bool) -> bool:
        if not stalled and (self.levels == 1 or not self._exact) and self._add_cuts():
            return True
        was_exact, self._exact = self._exact, True
        return not was_exact

    def _add_cuts(self) -> bool:
        point, routes, (drive, visits, _, opened) = (
            self.point(),
            Routes(self.columns.data),
            self.vans.values(),
        )
        unopened = np.argwhere(point[visits] > point[opened] + 0.02)
        cuts = [linear_row((visits[i, s], 1), (opened[s], -1), upper=0) for i, s in unopened]
        cuts += capacity_cuts(point, drive, self._shares, self._random)
        if len(cuts) < 5 and np.abs(point[opened] - 0.5).min() > 0.49:
            cuts += subset_rows(routes, self.weights, self.size, len(opened), 20)
        self._vans.neighbours.forbid_cycles(routes[self.weights > 1e-6])
        self.drop_slack_cuts()
        self.add_rows(cuts)
        self._narrow_box()
        return bool(cuts)

    def solution(self) -> Solution:
        """Round the LP's solution. The checker tells whether that is one."""
        instance, chosen, vans = self.instance, self.point() > 0.5, []
        satellites, driven = instance.of("satellite"), chosen[self.vans["drive"]]
        for depot, stop in np.argwhere(driven[self.size :]):
            vans.append([satellites[depot]])
            while stop < self.size and len(vans[-1]) <= self.size:
                vans[-1].append(instance.of("customer")[stop])
                stop = driven[stop].argmax()
        together = chosen[self.trucks["together"]]
        trucks = [
            shortest_tour(instance, instance.of("platform")[p], satellites[[s, *np.flatnonzero(together[s])]])
            for s, p in np.argwhere(chosen[self.trucks["visits"]])
            if not together[:, s].any()
        ]
        return solution_from(instance, vans, trucks)
