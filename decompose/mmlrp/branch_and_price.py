"""Branch-and-price for ``mmlrp``: hubs first, with ever dearer bounds for the sets that stay in the running.

Open and closed hubs are bounded by ``hub_branching``, a whole set by ``regions``, and then by column
generation on its routes. The tree works on the least bound, so each step is taken only where it is needed.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hubroute.core import InputError, Run
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.chain import spare_workers
from hubroute.decompose.master import CompiledModel
from hubroute.decompose.mmlrp.branching import children_of
from hubroute.decompose.mmlrp.cases import Case, cases_of
from hubroute.decompose.mmlrp.cut_and_price import LOSS, solve_node
from hubroute.decompose.mmlrp.hauls import Ranges, narrowed
from hubroute.decompose.mmlrp.hub_branching import (
    FREE,
    OPEN,
    Status,
    bounds_if_open,
    branch,
    new_ascent,
)
from hubroute.decompose.mmlrp.location import haul_prices, location_of
from hubroute.decompose.mmlrp.master import Node, RouteMaster
from hubroute.decompose.mmlrp.pricing import MOST_CITIES, QUICK_STEPS, Costs, Pricer
from hubroute.decompose.mmlrp.regions import bound_regions
from hubroute.decompose.mmlrp.routing_shares import routing_shares
from hubroute.heuristics.mmlrp.fixed_hubs import route_hubs
from hubroute.heuristics.mmlrp.starts import hub_space
from hubroute.heuristics.stopping import stop_flag
from hubroute.instances.mmlrp import Instance
from hubroute.models.mmlrp.master import master_model
from hubroute.models.solvers.matrix import StoppedError

_SHARES_TIME = 0.3
_SWEEPS, _THOROUGH_SWEEPS = 8, 30
_FIRST_STEPS, _MOST_STEPS = 120 * QUICK_STEPS, 10_000 * QUICK_STEPS
# As shares of the gap: how far past the least bound an LP is taken at a time, and a set's quick bound.
_AHEAD, _CLEAR = 0.4, 0.6
_ROUTING_STEPS_PER_CITY = 100
_KEPT_MODELS = 256


class _Siblings(NamedTuple):
    """Nodes that open and close hubs, best first. They wait together, as most are never reached."""

    bound: float
    bounds: Floats
    statuses: Status
    case: Case


class _HubSet(NamedTuple):
    bound: float
    hubs: Ints
    case: Case


_AnyNode = _Siblings | _HubSet | Node


class BranchAndPrice:
    """The tree, and what its threads share."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self.run, self.costs, self.space = run, Costs(instance), hub_space(instance)
        self.prices, self.ceiling = haul_prices(self.costs), self.costs.data.terms["ceiling"].item()
        self.both_ways = self.prices + self.prices.T
        #: By hub and city, a bound on what the city adds to the hub's routes.
        self.stop_costs = self.costs.floor + instance.cost_terms.assign.T
        self.routed: set[tuple[int, ...]] = set()
        self.compiled = lru_cache(_KEPT_MODELS)(
            lambda *hubs: CompiledModel(master_model(instance, hubs, self.costs.unit))
        )
        reach = self.costs.reach
        status = np.where(reach.forced, OPEN, reach.candidates * FREE).astype(np.int8)
        with run.stage("routing shares"):
            self._add_routing_shares(status, run.part(_SHARES_TIME))
        contradictory = instance.has_rules and instance.side_rules.contradictory
        possible = (reach.candidates >= reach.forced).all() and not contradictory
        cases = cases_of(self.costs, self.stop_costs, status) if possible else []
        self.tree = Tree[_AnyNode](
            run,
            [_Siblings(-math.inf, np.array([-math.inf]), own[None], case) for case, own in cases],
            ceiling=self.ceiling,
            infeasible="Branch-and-price proves that no network meets all limits and rules.",
        )

    def _add_routing_shares(self, status: Status, run: Run) -> None:
        """Begin with the hubs whose networks have the least bound, in case time does not suffice for all."""
        bounds = bounds_if_open(location_of(self.costs, self.stop_costs), status)
        run.raise_bound(min(float(bounds.min()), run.objective))
        with stop_flag(lambda: run.done) as stop:
            pricer = Pricer(self.costs, stop)
            for hub in np.argsort(bounds, kind="stable").tolist():
                if not run.done and bounds[hub] < run.objective:
                    self.stop_costs[hub] += routing_shares(pricer, hub, run.budget)

    def work(self) -> None:
        """Process nodes on this thread, until none is left or the run is done."""
        with stop_flag(lambda: self.run.done) as stop:
            self.tree.explore(_Worker(self, stop).process)


def branch_and_price(instance: Instance, run: Run) -> None:
    solver = BranchAndPrice(instance, run)
    with run.stage("branch-and-price"), spare_workers(run, solver.work):
        solver.work()


def master(instance: Instance, run: Run) -> RouteMaster:
    """Return the master for the hubs of the best network so far."""
    if run.best is None or instance.size > MOST_CITIES:
        raise InputError(f"The master of mmlrp needs a network's hubs, and at most {MOST_CITIES} cities.")
    shared, hubs = (
        BranchAndPrice(instance, run),
        np.array(sorted(instance.index[hub] for hub in run.best.hubs)),
    )
    with stop_flag(lambda: run.budget.expired) as stop:
        worker = _Worker(shared, stop)
        node = worker.first_node(
            _HubSet(-math.inf, hubs, Case(location_of(shared.costs, shared.stop_costs), shared.stop_costs))
        )
        root = worker.master_of(replace(node, stage=1))
        with suppress(StoppedError, UnsolvedError):
            solve_node(
                run, root, shared.prices, math.inf, max(run.objective - node.bound, 0.0), lambda _: None
            )
    return root


class _Worker:
    def __init__(self, shared: BranchAndPrice, stop: Bools) -> None:
        self._shared, self._run, self._tree, self._costs = shared, shared.run, shared.tree, shared.costs
        self._instance = shared.costs.instance
        self._pricer, self._ascent = Pricer(shared.costs, stop), new_ascent(self._instance.size)

    @property
    def _incumbent(self) -> float:
        return min(self._run.objective, self._shared.ceiling)

    def process(self, node: _AnyNode) -> list[_AnyNode]:
        if isinstance(node, _Siblings):
            rest = (
                [_Siblings(node.bounds[1], node.bounds[1:], node.statuses[1:], node.case)]
                if len(node.bounds) > 1
                else []
            )
            return [*self._branch_on_hubs(node.statuses[0], node.case), *rest]
        try:
            if isinstance(node, _HubSet):
                node = self.first_node(node)
                if node.bound > self._tree.next_bound + _AHEAD * (self._incumbent - node.bound):
                    return [node]
            return self._solve(node)
        except UnsolvedError:
            self._tree.abandon()
            return []

    def _branch_on_hubs(self, status: Status, case: Case) -> list[_AnyNode]:
        if not (status == FREE).any():
            return self._bound_set(np.flatnonzero(status), case)
        ascent = self._ascent
        bounds = ascent.bounds[: branch(case.location, ascent, status.copy(), self._incumbent)]
        order = np.argsort(bounds, kind="stable")[: np.count_nonzero(bounds < self._incumbent)]
        return (
            [_Siblings(bounds[order[0]], bounds[order], ascent.children[order], case)] if len(order) else []
        )

    def _at_hubs(self, costs: Floats, hubs: Ints) -> Floats:
        """Return the hubs' rows of the costs, in which no hub can be a stop."""
        own = costs[hubs]
        own[:, hubs] = np.inf
        own[np.arange(len(hubs)), hubs] = 0.0
        return own

    def _bound_set(self, hubs: Ints, case: Case) -> list[_AnyNode]:
        shared, rent = self._shared, self._costs.rent(hubs)
        if not shared.space.allows(frozenset(hubs.tolist())):
            return []
        costs = self._at_hubs(case.stop_costs, hubs)
        # Most sets need only get well clear of the least bound. The others are bounded again in their turn.
        least = min(self._tree.next_bound, self._incumbent)
        enough = least + _CLEAR * (self._incumbent - least) - rent
        regions = bound_regions(costs, shared.both_ways, _SWEEPS, enough, self._costs.unit)
        return [_HubSet(rent + regions.bound, hubs, case)]

    def first_node(self, chosen: _HubSet) -> Node:
        shared, hubs, unit = self._shared, chosen.hubs, self._costs.unit
        rent, costs = self._costs.rent(hubs), self._at_hubs(chosen.case.stop_costs, hubs)
        regions = bound_regions(costs, shared.both_ways, _THOROUGH_SWEEPS)
        allowed = rent + regions.bound + regions.surcharge <= self._incumbent
        allowed |= regions.surcharge == 0
        floors = np.where(
            allowed, self._at_hubs(self._costs.floor + self._instance.cost_terms.assign.T, hubs), np.inf
        )
        without_routes = rent + bound_regions(floors, shared.both_ways, _SWEEPS, small=unit).bound
        duals = np.delete((costs + regions.transfers).min(axis=0), hubs)
        surcharge = np.where(allowed, regions.surcharge, 1e100)
        runner_up = np.sort(surcharge, axis=0)[min(1, len(hubs) - 1)]
        leaning = np.where(surcharge > 0, -surcharge, runner_up)
        loads = Ranges(*np.full((len(hubs) * (len(hubs) - 1), 2), [-np.inf, np.inf]).T)
        bound = max(chosen.bound, rent + regions.bound)
        return Node(
            bound, hubs, allowed, loads, duals, leaning, without_routes, _FIRST_STEPS, regions.transfers
        )

    def _route(self, hubs: Ints) -> None:
        """Anneal the routes of a set that has stayed in the running, in case the search has missed it."""
        if (key := tuple(hubs.tolist())) not in self._shared.routed:
            self._shared.routed.add(key)
            route_hubs(self._instance, self._run, key, _ROUTING_STEPS_PER_CITY)

    def master_of(self, node: Node) -> RouteMaster:
        return RouteMaster(self._shared.compiled(*node.hubs.tolist()), self._pricer, node, self._run.budget)

    def _solve(self, node: Node) -> list[_AnyNode]:
        """Generate columns and cuts, until the node can wait for others or has to branch."""
        tree = self._tree
        if len(node.hubs) == self._instance.size or node.stage == 1:
            self._route(node.hubs)
        loads = narrowed(node.loads, self._instance.volumes, node.allowed)
        if len(node.hubs) == self._instance.size or (loads.above >= loads.up_to).any():
            return []
        gap = min(tree.cutoff - min(node.bound, tree.next_bound), 0.1 * abs(node.bound) + self._costs.unit)
        goal = (
            min(tree.cutoff, max(node.bound, tree.next_bound) + _AHEAD * gap)
            if node.stage < 2
            else tree.cutoff
        )
        master = self.master_of(node)
        found = solve_node(self._run, master, self._shared.prices, goal, gap, tree.improve)
        bound = max(node.bound, found.bound)
        node = replace(node, bound=bound, **master.kept(found.duals))
        return [node] if bound >= min(goal, tree.cutoff) else self._go_on(master, node, gap)

    def _go_on(self, master: RouteMaster, node: Node, gap: float) -> list[_AnyNode]:
        if not master.finished and master.loss > LOSS * gap and node.steps < _MOST_STEPS:
            return [replace(node, steps=4 * node.steps)]
        node = replace(node, stage=node.stage + 1)
        if node.stage == 1:
            return [node]
        children: list[_AnyNode] = [*children_of(master, node, gap)]
        if not children:
            self._tree.abandon(node.bound)
        return children
