"""Branch-and-cut for multiple allocation, on Benders cuts of the path formulation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hubroute.core import Run, check
from hubroute.core.arrays import Bools, Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.hlp.path_cuts import add_origin, paths_of
from hubroute.decompose.master import Master, linear_row
from hubroute.heuristics.hlp.multiple import MultipleAllocation, legs_of
from hubroute.instances.hlp import Instance
from hubroute.instances.hlp.costs import candidates, cost_ceiling, opening_costs, required, sweep_and_regions
from hubroute.models.hlp.masters import benders_master

# The flows from one region to another form a block, which has cuts of its own.
_MOST_REGIONS = 20
# A cut goes once it has had no dual in so many solves.
_MOST_IDLE = 7
_WHOLE = 1e-6
# Cuts are sought at a running average of the LP's solutions, of which hubs below this share are left out.
_SMOOTHING, _LEAST_SHARE = 0.5, 0.01
_KEPT_PER_HUB, _KEPT_BESIDES = 2.5, 6
# A node branches once a round at the LP's own solution closes less than this share of the gap.
_LEAST_PROGRESS = 0.03


@dataclass(frozen=True, eq=False)
class _Node:
    bound: float
    #: By candidate.
    opened: Bools
    allowed: Bools


def _thinned(point: Floats) -> Floats:
    """Keep only the largest shares, since the time for a cut grows with the square of their number."""
    kept = np.argsort(-point, kind="stable")[: round(_KEPT_PER_HUB * point.sum()) + _KEPT_BESIDES]
    thinned = np.zeros(len(point))
    thinned[kept] = np.where(point[kept] > _LEAST_SHARE, point[kept], 0.0)
    return np.asarray(np.minimum(1.0, thinned * point.sum() / (thinned.sum() or 1.0)))


class _Solver:
    def __init__(self, instance: Instance, run: Run) -> None:
        self._instance, self._run, self._legs = instance, run, legs_of(instance)
        self._regions = min(math.ceil(1.3 * instance.size**0.5), _MOST_REGIONS)
        sweep, self._region = sweep_and_regions(instance, self._regions)
        self._hubs, self._pricing = sweep[candidates(instance)[sweep]], MultipleAllocation(instance)
        self._ceiling, self._priced = cost_ceiling(instance), set[frozenset[int]]()
        self._root = _Node(-np.inf, required(instance)[self._hubs], np.ones(len(self._hubs), dtype=bool))
        #: Cuts hold for these candidates. The root has closed the others for good.
        self._live = np.arange(len(self._hubs))
        self._paths = paths_of(self._legs, self._hubs, lambda: run.done)
        usual = self._paths.stranded * float(instance.sent.sum())
        if run.best is not None:
            paid = check(instance, run.best).breakdown
            usual = min(usual, paid["collection"] + paid["line_haul"] + paid["distribution"])
        unit = max(usual / 1e4, float(np.abs(opening_costs(instance)).max()) / 1e9) or 1.0
        model = benders_master(instance, self._regions**2, unit)
        self.master = Master(model, run.budget, unit=unit)
        self._open = self.master.compiled.positions(model.hub, (instance.size,))[self._hubs]
        self._routing = self.master.compiled.positions(model.routing)
        self.tree = Tree(run, [self._root], ceiling=self._ceiling)

    def _separate(self, point: Floats) -> float:
        """Add the cuts that are tight at ``point``. Return how far they lift the LP solution's cost."""
        master, share = self.master, point[self._live] / min(1.0, max(point[self._live].sum(), 0.5))
        support, opens = np.flatnonzero(share), self._open[self._live]
        prices, rebates = np.zeros((self._regions,) * 2), np.zeros((self._regions, self._regions, len(share)))
        for origin, region in enumerate(self._region.tolist()):
            if self._run.done:
                break
            add_origin(self._paths, origin, support, share, self._region, prices[region], rebates[region])
        prices, rebates = prices.ravel() / master.unit, rebates.reshape(prices.size, -1) / master.unit
        lift = prices - rebates @ master.values[opens] - master.values[self._routing]
        wanted = np.flatnonzero(lift > 1e-10 * prices)
        master.drop_slack_cuts(idle=_MOST_IDLE)
        master.add_rows(
            [linear_row((self._routing[b], 1), (opens, rebates[b]), lower=prices[b]) for b in wanted]
        )
        return master.unit * float(lift[wanted].sum())

    def close_for_good(self) -> None:
        """Close in the master the candidates for which its cuts do not hold."""
        self.master.set_bounds(np.delete(self._open, self._live), 0.0, 0.0)

    def _try(self, chosen: Bools) -> bool:
        """Offer the network of these hubs. If it strands a flow, demand another hub, and return True."""
        sites = frozenset(self._hubs[chosen].tolist())
        if not sites or sites in self._priced:
            return False
        self._priced.add(sites)
        found = self._pricing.price(sites)
        if not found.feasible:
            self.master.add_rows([linear_row((self._open[~chosen], 1), lower=1, cut=False)])
        elif found.cost < self._run.objective:
            solution = self._pricing.solution(found)
            if check(self._instance, solution).feasible:
                self._run.offer(solution)
        return not found.feasible

    def _round_off(self, share: Floats) -> bool:
        chosen = np.zeros(len(share), dtype=bool)
        chosen[np.argsort(-share, kind="stable")[: round(share.sum())]] = True
        return self._try(chosen)

    def _fixed(self, node: _Node, bound: float, reduced_costs: Floats, at_root: bool) -> _Node:
        """Open and close the hubs whose reduced costs rule out the opposite."""
        gap = min(self._run.objective, self._ceiling) - bound
        opened = node.opened | (node.allowed & (reduced_costs <= -gap))
        allowed = node.opened | (node.allowed & (reduced_costs < gap))
        if at_root and 0 < allowed.sum() < 0.8 * len(self._live):
            self._live = np.flatnonzero(allowed)
            self._paths = paths_of(self._legs, self._hubs[self._live], lambda: self._run.done)
        return _Node(node.bound, opened, allowed)

    def process(self, node: _Node) -> list[_Node]:
        at_root, point, previous, smoothing = node is self._root, None, -np.inf, _SMOOTHING
        master = self.master
        if at_root and self._run.best is not None:
            point = np.isin(self._hubs, [self._instance.index[hub] for hub in self._run.best.hubs]).astype(
                float
            )
            self._separate(point)
        while not self._run.done:
            master.set_bounds(self._open, node.opened, node.allowed)
            try:
                if not master.solve():
                    return []
            except UnsolvedError:
                return self._branch(node, np.full(len(self._hubs), 0.5))
            bound, reduced_costs = master.bound(), master.reduced_costs(master.duals)[self._open]
            share = master.values[self._open].clip(node.opened, node.allowed)
            node = replace(node, bound=max(node.bound, bound))
            self.tree.improve(node.bound)
            stranding = self._round_off(share)
            if self.tree.prunes(node.bound):
                break
            node = self._fixed(node, bound, reduced_costs, at_root)
            progress = (bound - previous) / (self.tree.cutoff - bound)
            whole = bool((np.minimum(share, 1 - share) < _WHOLE).all())
            # A whole solution gets its cuts once. If it comes back, the LP's tolerance has swallowed them.
            again = point is not None and np.allclose(share, point)
            if not smoothing and progress < _LEAST_PROGRESS and (again or not whole):
                return self._branch(node, share)
            point = share if point is None else smoothing * point + (1 - smoothing) * share
            lift = self._separate(_thinned(point) if smoothing else np.where(point > _WHOLE, point, 0.0))
            if (
                not smoothing
                and lift <= 1e-9 * master.unit * master.values[self._routing].sum()
                and not stranding
            ):
                return self._branch(node, share)
            spent = lift < 3 * _LEAST_PROGRESS * (self.tree.cutoff - bound) or np.allclose(share, point)
            if progress < _LEAST_PROGRESS and spent:
                smoothing = 0.0
            previous = bound
        return [node]

    def _branch(self, node: _Node, share: Floats) -> list[_Node]:
        free = node.allowed & ~node.opened
        if not free.any():
            self._try(node.opened)
            return []
        hub = np.arange(len(free)) == np.where(free, np.minimum(share, 1 - share), -1.0).argmax()
        return [replace(node, opened=node.opened | hub), replace(node, allowed=node.allowed & ~hub)]


def prove_multiple(instance: Instance, run: Run) -> None:
    if candidates(instance).any():
        solver = _Solver(instance, run)
        solver.tree.explore(solver.process)
    else:
        run.prove_infeasible("No node may be a hub.")


def root_master(instance: Instance, run: Run) -> Master:
    solver = _Solver(instance, run)
    solver.tree.explore(solver.process, most_nodes=1)
    solver.close_for_good()
    return solver.master
