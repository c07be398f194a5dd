"""Branch-and-cut for multiple allocation, on Benders cuts of the path formulation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hubroute.core import Run, check
from hubroute.core.arrays import Bools, Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.hlp.path_cuts import add_origin, paths_of, point_at
from hubroute.decompose.master import Master, linear_row
from hubroute.heuristics.hlp.multiple import MultipleAllocation, legs_of
from hubroute.instances.hlp import Instance
from hubroute.instances.hlp.costs import candidates, cost_ceiling, opening_costs, required, sweep_and_regions
from hubroute.models.hlp.masters import benders_master

# The flows from one group of origins to one region form a block, which has cuts of its own.
_MOST_REGIONS = 20
# From so many nodes on, a round renews about this share of the cuts. Those of the largest senders, who form
# groups of their own, are renewed more often.
_BATCHES_FROM, _BATCH, _LARGE_SENDERS = 150, 0.33, 0.4
# A cut goes once it has had no dual in so many solves.
_MOST_IDLE = 7
_WHOLE = 1e-6
# Cuts are sought at a running average of the LP's solutions and the incumbent (in-out separation).
_SMOOTHING, _TOWARDS_INCUMBENT = 0.3, 0.4
# That point is thinned to a few hubs for each that opens, and to more after each slow round.
_KEPT_PER_HUB, _KEPT_BESIDES, _KEPT_GROWTH = 2.5, 6, 1.1
# Shares of the gap that a round closes. Below the second, smoothing ends, and after that the node branches.
_SLOW, _LEAST_PROGRESS = 0.08, 0.03
# A rounded solution is improved by local search if it is within this share of the incumbent.
_NEARLY_BEST = 0.01


@dataclass(frozen=True, eq=False)
class _Node:
    bound: float
    #: By candidate.
    opened: Bools
    allowed: Bools


def _thinned(point: Floats, apart: Floats, kept: int, rng: np.random.Generator) -> Floats:
    """Merge the least share with its nearest, again and again, since a cut's time grows with their number.

    Either hub gets both shares, by the chance of its own, so the result is unbiased (pivotal sampling).
    """
    shares = np.where(point > _WHOLE, point, 0.0)
    while len(partial := np.flatnonzero((shares > 0) & (shares < 1))) > 1 and np.count_nonzero(shares) > kept:
        least = partial[shares[partial].argmin()]
        others = partial[partial != least]
        pair = [least, others[apart[least, others].argmin()]]
        total = shares[pair].sum()
        shares[pair if rng.random() * total < shares[least] else pair[::-1]] = (
            min(total, 1.0),
            max(total - 1, 0.0),
        )
    return shares


class _Solver:
    def __init__(self, instance: Instance, run: Run) -> None:
        self._instance, self._run, self._legs = instance, run, legs_of(instance)
        self._regions = min(math.ceil(1.3 * instance.size**0.5), _MOST_REGIONS)
        sweep, self._region = sweep_and_regions(instance, self._regions)
        self._hubs, self._pricing = sweep[candidates(instance)[sweep]], MultipleAllocation(instance)
        self._ceiling, self._priced = cost_ceiling(instance), set[frozenset[int]]()
        self._root = _Node(-np.inf, required(instance)[self._hubs], np.ones(len(self._hubs), dtype=bool))
        self._rounds, self._kept, self._rng = 0, _KEPT_PER_HUB, np.random.default_rng(run.seed)
        self._apart = instance.matrix[np.ix_(self._hubs, self._hubs)]
        #: Cuts hold for these candidates. The root has closed the others for good.
        self._live = np.arange(len(self._hubs))
        self._paths = paths_of(self._legs, self._hubs, lambda: run.done)
        usual = self._paths.stranded * float(instance.sent.sum())
        if run.best is not None:
            paid = check(instance, run.best).breakdown
            usual = min(usual, paid["collection"] + paid["line_haul"] + paid["distribution"])
        unit = max(usual / 1e4, float(np.abs(opening_costs(instance)).max()) / 1e9) or 1.0
        batched = instance.size >= _BATCHES_FROM
        large = batched & (instance.sent > np.quantile(instance.sent, 1 - _LARGE_SENDERS))
        self._group = np.unique(2 * self._region + large, return_inverse=True)[1]
        weight = np.sqrt(np.bincount(self._group, instance.sent) / np.bincount(self._group))
        #: By group: the share of the rounds in which its cuts are renewed, and its credit towards the next.
        self._pace = np.clip(_BATCH * weight / (weight[self._group].mean() or 1), 0.1 if batched else 1, 1)
        self._credit = self._rng.random(len(weight))
        self._least_progress = _LEAST_PROGRESS / (2 if batched else 1)
        model = benders_master(instance, len(weight) * self._regions, unit)
        self.master = Master(model, run.budget, unit=unit)
        self._open = self.master.compiled.positions(model.hub, (instance.size,))[self._hubs]
        self._routing = self.master.compiled.positions(model.routing)
        self.tree = Tree(run, [self._root], ceiling=self._ceiling)

    def _incumbent(self) -> Floats:
        return np.isin(self._hubs, [self._instance.index[hub] for hub in self._run.best.hubs]).astype(float)

    def _separate(self, point: Floats, exact: bool) -> float:
        """Add the cuts that are tight at ``point``. Return how far they lift the LP solution's cost."""
        if not exact and self._run.best is not None:
            point = point + _TOWARDS_INCUMBENT * (self._incumbent() - point)
        kept = len(point) if exact else round(self._kept * point.sum()) + _KEPT_BESIDES
        master, share = self.master, _thinned(point, self._apart, kept, self._rng)[self._live]
        share /= min(1.0, max(share.sum(), 0.5))
        at = point_at(self._legs, self._hubs[self._live], self._paths, share, exact)
        opens, shape = self._open[self._live], (len(self._pace), self._regions)
        prices, rebates = np.zeros(shape), np.zeros((*shape, len(share)))
        self._credit = self._credit % 1 + self._pace
        self._rounds += 1
        due = (self._credit >= 1) | exact | (self._rounds <= 2)
        for origin, group in enumerate(self._group.tolist()):
            if due[group] and not self._run.done:
                add_origin(self._paths, at, origin, self._region, prices[group], rebates[group])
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

    def _try(self, chosen: Bools, descend: bool = False) -> bool:
        """Offer the network of these hubs. If it strands a flow, demand another hub, and return True."""
        sites = frozenset(self._hubs[chosen].tolist())
        if not sites or sites in self._priced:
            return False
        self._priced.add(sites)
        found = self._pricing.price(sites)
        if descend and found.feasible and found.cost < self._run.objective + _NEARLY_BEST * abs(found.cost):
            found = self._pricing.descend(found, lambda: self._run.done)
        if not found.feasible:
            self.master.add_rows([linear_row((self._open[~chosen], 1), lower=1, cut=False)])
        elif found.cost < self._run.objective:
            solution = self._pricing.solution(found)
            if check(self._instance, solution).feasible:
                self._run.offer(solution)
        return not found.feasible

    def _round_off(self, share: Floats) -> bool:
        """Open the largest share, let it absorb those nearest to it up to 1, and so on."""
        chosen, left, support = np.zeros(len(share), dtype=bool), share.copy(), np.flatnonzero(share)
        for _ in range(round(share.sum())):
            chosen[hub := int(np.where(chosen, -1.0, left).argmax())] = True
            apart = self._instance.matrix[self._hubs[hub], self._hubs[support]]
            near = support[np.lexsort((apart, support != hub))]
            left[near] = np.diff(np.maximum(np.cumsum(left[near]) - 1, 0.0), prepend=0.0)
        return self._try(chosen, descend=True)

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
            self._separate(point := self._incumbent(), exact=False)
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
            if not smoothing and progress < self._least_progress and (again or not whole):
                return self._branch(node, share)
            point = share if point is None else smoothing * point + (1 - smoothing) * share
            point = np.minimum(1.0, point * node.allowed * point.sum() / (point @ node.allowed or 1.0))
            lift = self._separate(point, exact=not smoothing)
            if (
                not smoothing
                and lift <= 1e-9 * master.unit * master.values[self._routing].sum()
                and not stranding
            ):
                return self._branch(node, share)
            spent = lift < 3 * self._least_progress * (self.tree.cutoff - bound) or np.allclose(share, point)
            if progress < self._least_progress and spent:
                smoothing = 0.0
            previous = bound
            self._kept *= _KEPT_GROWTH if progress < _SLOW and self._kept < len(point) else 1.0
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
