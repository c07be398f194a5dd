"""Branch-and-cut for multiple allocation, on Benders cuts of the path formulation."""

from dataclasses import dataclass, replace

import numpy as np

from hubroute.core import Run, check
from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.hlp.master import Master, Optimum
from hubroute.decompose.hlp.path_cuts import add_origin, paths_of
from hubroute.heuristics.hlp.multiple import MultipleAllocation, legs_of
from hubroute.instances.hlp import Instance
from hubroute.instances.hlp.costs import candidates, cost_ceiling, required

_MOST_BLOCKS = 100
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
        self._hubs, self._pricing = np.flatnonzero(candidates(instance)), MultipleAllocation(instance)
        self._ceiling, self._blocks = cost_ceiling(instance), min(instance.size, _MOST_BLOCKS)
        self._root = _Node(-np.inf, required(instance)[self._hubs], np.ones(len(self._hubs), dtype=bool))
        #: Cuts hold for these candidates. The root has closed the others for good.
        self._live = np.arange(len(self._hubs))
        self._paths = paths_of(self._legs, self._hubs, lambda: run.done)
        usual = self._paths.stranded * float(instance.sent.sum())
        if run.best is not None:
            paid = check(instance, run.best).breakdown
            usual = min(usual, sum(paid.values()) - paid["hubs"])
        unit = max(usual / 1e4, float(instance.hub_costs.max()) / 1e9) or 1.0
        self._master = Master(instance, self._hubs, self._blocks, unit)
        self._priced: set[frozenset[int]] = set()
        self.tree = Tree(run, [self._root], ceiling=self._ceiling)

    def _separate(self, point: Floats, optimum: Optimum | None) -> float:
        """Add the cuts that are tight at ``point``. Return how far they lift the cost of the ``optimum``."""
        share = point[self._live] / min(1.0, max(point[self._live].sum(), 0.5))
        support, size = np.flatnonzero(share), self._instance.size
        prices, live_rebates = np.zeros(self._blocks), np.zeros((self._blocks, len(share)))
        for origin in range(size):
            if self._run.done:
                break
            block = origin * self._blocks // size
            prices[block] += add_origin(self._paths, origin, support, share, live_rebates[block])
        rebates = np.zeros((self._blocks, len(point)))
        rebates[:, self._live] = live_rebates
        lift = prices if optimum is None else prices - rebates @ optimum.share - optimum.block_costs
        wanted = lift > 1e-10 * prices
        self._master.add_cuts(prices, rebates, wanted)
        return float(lift[wanted].sum())

    def _try(self, chosen: Bools) -> bool:
        """Offer the network of these hubs. If it strands a flow, demand another hub, and return True."""
        sites = frozenset(self._hubs[chosen].tolist())
        if not sites or sites in self._priced:
            return False
        self._priced.add(sites)
        found = self._pricing.price(sites)
        if not found.feasible:
            self._master.require(np.where(chosen, 0.0, 1.0), 1.0)
        elif found.cost < self._run.objective:
            solution = self._pricing.solution(found)
            if check(self._instance, solution).feasible:
                self._run.offer(solution)
        return not found.feasible

    def _round_off(self, share: Floats) -> bool:
        chosen = np.zeros(len(share), dtype=bool)
        chosen[np.argsort(-share, kind="stable")[: round(share.sum())]] = True
        return self._try(chosen)

    def _fixed(self, node: _Node, optimum: Optimum, at_root: bool) -> _Node:
        """Open and close the hubs whose reduced costs rule out the opposite."""
        gap = min(self._run.objective, self._ceiling) - optimum.bound
        opened = node.opened | (node.allowed & (optimum.reduced_costs <= -gap))
        allowed = node.opened | (node.allowed & (optimum.reduced_costs < gap))
        if at_root and 0 < allowed.sum() < 0.8 * len(self._live):
            self._live = np.flatnonzero(allowed)
            self._paths = paths_of(self._legs, self._hubs[self._live], lambda: self._run.done)
        return _Node(node.bound, opened, allowed)

    def process(self, node: _Node) -> list[_Node]:
        at_root, point, previous, smoothing = node is self._root, None, -np.inf, _SMOOTHING
        if at_root and self._run.best is not None:
            point = np.isin(self._hubs, [self._instance.index[hub] for hub in self._run.best.hubs]).astype(
                float
            )
            self._separate(point, None)
        while not self._run.done:
            optimum = self._master.solve(node.opened, node.allowed, self._run.budget)
            if isinstance(optimum, str):
                if self._run.done:
                    break
                return [] if optimum == "infeasible" else self._branch(node, np.full(len(self._hubs), 0.5))
            node, share = replace(node, bound=max(node.bound, optimum.bound)), optimum.share
            self.tree.improve(node.bound)
            stranding = self._round_off(share)
            if self.tree.prunes(node.bound):
                break
            node = self._fixed(node, optimum, at_root)
            progress = (optimum.bound - previous) / (self.tree.cutoff - optimum.bound)
            whole = bool((np.minimum(share, 1 - share) < _WHOLE).all())
            # A whole solution gets its cuts once. If it comes back, the LP's tolerance has swallowed them.
            again = point is not None and np.allclose(share, point)
            if not smoothing and progress < _LEAST_PROGRESS and (again or not whole):
                return self._branch(node, share)
            point = share if point is None else smoothing * point + (1 - smoothing) * share
            lift = self._separate(
                _thinned(point) if smoothing else np.where(point > _WHOLE, point, 0.0), optimum
            )
            if not smoothing and lift <= 1e-9 * abs(optimum.block_costs.sum()) and not stranding:
                return self._branch(node, share)
            spent = lift < 3 * _LEAST_PROGRESS * (self.tree.cutoff - optimum.bound) or np.allclose(
                share, point
            )
            if progress < _LEAST_PROGRESS and spent:
                smoothing = 0.0
            previous = optimum.bound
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
