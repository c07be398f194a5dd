"""Branch-and-bound for parcel networks: on hubs under the Lagrangian bound, then on the LP's variables."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hubroute.core import ModelTooLargeError, Run, check
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.master import cut_and_price, linear_row
from hubroute.decompose.uphlap.parcels.lagrangian import MOST_ROUTES, DepotCuts, Prices, Relaxation
from hubroute.decompose.uphlap.parcels.master import ParcelMaster
from hubroute.heuristics.uphlap.parcels.paths import linear_rates, rank_routes
from hubroute.heuristics.uphlap.parcels.problem import hub_space
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.checker import flow_name
from hubroute.instances.uphlap.graph import Choice, graphs_of
from hubroute.instances.uphlap.lanes import ParcelNetwork
from hubroute.models.memory import available_bytes

_STEPS = 100
# The ascent ends after so many rounds in a row that each close less than this share of the gap.
_ROOT_PATIENCE, _ROOT_PROGRESS, _PROGRESS = 3, 0.01, 0.03
_FRACTIONAL = 0.15
# The LP takes over at so many paths while hubs are undecided, and at so many once they are not.
_FEW_PATHS, _MOST_PATHS = 3_000, 150_000
# The paths of the LPs that are kept, and the time that one path takes until the first LP is solved.
_KEPT_PATHS, _SECONDS_PER_PATH = 300_000, 2e-4
# The first steps of the ascent take this long for each flow and hub.
_SECONDS_PER_LINK = 2e-6
# A multiplier takes this much in the ascent. Waiting nodes keep theirs up to a total.
_BYTES_PER_PRICE, _MOST_WAITING_BYTES = 80, 8e8


@dataclass(frozen=True, eq=False)
class _HubNode:
    """The networks that open all ``opened`` of the ``allowed`` candidates, and a number within ``count``."""

    bound: float
    allowed: Choice
    opened: Choice
    count: tuple[int, int]
    #: Where the ascent stood, and the candidates that were allowed then.
    start: tuple[Prices, Choice] | None = None


@dataclass(frozen=True, eq=False)
class _LaneNode:
    """Those networks of a hub node that keep to some limits, each a position in its LP and two bounds."""

    bound: float
    hubs: _HubNode
    limits: tuple[tuple[int, float, float], ...] = ()


_Node = _HubNode | _LaneNode


class _Solver:
    def __init__(self, instance: Instance, run: Run) -> None:
        self._instance, self._run, self._network = instance, run, ParcelNetwork(graphs_of(instance))
        self._space, self._cuts = hub_space(self._network), DepotCuts(self._network)
        allowed = tuple(sorted(instance.forced + instance.optional))
        self.root = _HubNode(-math.inf, allowed, instance.forced, (self._space.fewest, self._space.most))
        #: The least recently used comes first.
        self._masters: dict[_HubNode, ParcelMaster] = {}
        reason = (
            "No choice of hubs has the capacity and the time for all flows"
            + " under the rules" * instance.has_rules
        )
        self.tree = Tree[_Node](
            run, [self.root], ceiling=self._network.ceiling, infeasible=f"{reason}.", dive_every=20
        )

    def process(self, node: _Node) -> list[_Node]:
        return self._process_hubs(node) if isinstance(node, _HubNode) else self._process_lanes(node)

    def _prices(self, node: _HubNode, relaxation: Relaxation) -> Prices:
        if node.start is None:
            return relaxation.no_prices()
        prices, allowed = node.start
        kept = np.isin(self._network.graphs.hubs(allowed), relaxation.hubs)
        return prices._replace(links=prices.links[:, :, kept].astype(float), capacity=prices.capacity[kept])

    def _ascend(self, node: _HubNode, relaxation: Relaxation) -> tuple[float, Prices]:
        prices, best, stalls = self._prices(node, relaxation), -math.inf, 0
        patience, progress = (_ROOT_PATIENCE, _ROOT_PROGRESS) if node.start is None else (1, _PROGRESS)
        while stalls < patience and not self._run.done and not self.tree.prunes(best):
            if best > -math.inf and self._instance.whole_trucks:
                relaxation.separate()
            bound, prices = relaxation.ascend(prices, _STEPS, self.tree.cutoff, self._run)
            gap = min(self.tree.cutoff - bound, abs(bound))
            stalls, best = stalls + 1 if bound - best <= progress * gap else 0, max(best, bound)
            self.tree.improve(best)
        return best, prices

    def _process_hubs(self, node: _HubNode) -> list[_Node]:
        least, most = max(node.count[0], len(node.opened)), min(node.count[1], len(node.allowed))
        if least > most:
            return []
        allowed = node.opened if most == len(node.opened) else node.allowed
        node = replace(node, allowed=allowed, opened=allowed if least == len(allowed) else node.opened)
        if (settled := node.allowed == node.opened) and not self._space.allows(frozenset(node.opened)):
            return []
        relaxation = Relaxation(
            self._network, self._space, self._cuts, node.allowed, node.opened, (least, most)
        )
        paths = len(self._instance.flows) * (1 + len(relaxation.lanes.routes.first))
        if paths <= _FEW_PATHS:
            return [_LaneNode(node.bound, replace(node, start=None))]
        bound, prices = self._ascend(node, relaxation)
        node = replace(node, bound=max(node.bound, bound))
        if self.tree.prunes(node.bound) or self._run.done:
            return [node]
        if not settled:
            return self._branch(node, relaxation, prices)
        if paths > _MOST_PATHS:
            self.tree.abandon(node.bound)
            return []
        return [_LaneNode(node.bound, replace(node, start=None))]

    def _branch(self, node: _HubNode, relaxation: Relaxation, prices: Prices) -> list[_Node]:
        """Fix the hubs that the prices decide. Then split on the number of hubs, or else on one of them."""
        hubs, openness, (is_open, bounds) = (
            relaxation.hubs,
            relaxation.openness,
            relaxation.if_switched(prices),
        )
        decided = relaxation.free & (bounds >= min(self._run.objective, self._network.ceiling))
        kept = prices._replace(links=prices.links.astype(np.float32))
        crowded = self.tree.open_nodes * kept.links.nbytes > _MOST_WAITING_BYTES
        node = replace(
            node,
            allowed=tuple(hub for hub in node.allowed if hub not in hubs[decided & ~is_open]),
            opened=tuple(sorted([*node.opened, *hubs[decided & is_open].tolist()])),
            start=node.start if crowded and node.start else (kept, node.allowed),
        )
        free, count = relaxation.free & ~decided, openness.sum() - len(self._instance.existing)
        if not free.any():
            return [node]
        if openness[free].max() < _FRACTIONAL:
            split = len(node.opened)  # No further hub is wanted, and one branch can close them all.
        else:
            split = int(count) if _FRACTIONAL < count % 1 < 1 - _FRACTIONAL else -1
        if node.count[0] <= split < node.count[1]:
            sides = (node.count[0], split), (split + 1, node.count[1])
            return [replace(node, count=side) for side in sides]
        hub = int(hubs[np.where(free, openness * (1.2 - openness), -1.0).argmax()])
        closed = tuple(other for other in node.allowed if other != hub)
        return [replace(node, opened=tuple(sorted((*node.opened, hub)))), replace(node, allowed=closed)]

    def master(self, hubs: _HubNode) -> ParcelMaster:
        if (master := self._masters.pop(hubs, None)) is None:
            master = ParcelMaster(self._network, hubs.allowed, self._run)
            if hubs.allowed != hubs.opened:
                master.lp.add_rows(
                    [linear_row((master.open, 1.0), lower=hubs.count[0], upper=hubs.count[1], cut=False)]
                )
        while self._masters and sum(kept.paths + 1000 for kept in self._masters.values()) > _KEPT_PATHS:
            del self._masters[next(iter(self._masters))]
        self._masters[hubs] = master
        return master

    def _process_lanes(self, node: _LaneNode) -> list[_Node]:
        tree, run, fresh = self.tree, self._run, node.hubs not in self._masters
        if fresh and _SECONDS_PER_PATH * self._paths(node.hubs) > max(1.0, run.budget.remaining):
            tree.abandon(node.bound)
            return []
        master = self.master(node.hubs)
        lp, lower, upper = master.lp, master.lp.compiled.lower.copy(), master.lp.compiled.upper.copy()
        lower[master.open[np.isin(node.hubs.allowed, node.hubs.opened)]] = 1.0
        for limited, least, most in node.limits:
            lower[limited], upper[limited] = least, most
        lp.set_bounds(np.arange(len(lower)), lower, upper)
        try:
            found = cut_and_price(
                lp,
                separate=master.separate,
                on_bound=tree.improve,
                enough=tree.prunes,
                least_gain=lambda bound: 0.01 * min(tree.cutoff - bound, abs(bound)),
                most_rounds=math.inf if fresh else 2,
            )
        except UnsolvedError:
            tree.abandon(node.bound)
            return []
        node = replace(node, bound=max(node.bound, found.bound))
        if tree.prunes(node.bound):
            return [node]
        values = lp.values
        if (position := master.branching_variable(tree.cutoff - found.bound)) is None:
            if check(self._instance, solution := master.solution()).feasible:
                run.offer(solution)
            tree.abandon(node.bound)
            return []
        lp.drop_slack_cuts(idle=10)
        down = math.floor(values[position])
        sides = (position, down + 1, upper[position]), (position, lower[position], down)
        return [replace(node, limits=(*node.limits, side)) for side in sides]

    def _paths(self, hubs: _HubNode) -> int:
        return len(self._instance.flows) * (
            1 + len(self._network.lanes(hubs.allowed, MOST_ROUTES).routes.first)
        )

    def stranded(self) -> int | None:
        """Return a flow that has no path even with all hubs open."""
        lanes = self._network.lanes(self.root.allowed, MOST_ROUTES)
        if (
            not lanes.routes.complete
            or _BYTES_PER_PRICE * 3 * len(lanes.size) * len(lanes.capacity) > available_bytes()
        ):
            raise ModelTooLargeError("The paths are too many to bound. Use --method search.")
        counts = rank_routes(lanes, linear_rates(lanes), np.zeros(len(lanes.capacity)), 1).listed
        return None if counts.all() else int(counts.argmin())


def prove_parcels(instance: Instance, run: Run) -> None:
    hubs = len(instance.existing + instance.forced + instance.optional)
    if _SECONDS_PER_LINK * len(instance.flows) * hubs > max(1.0, run.budget.remaining):
        run.notice("There is too little time to bound a network of this size, so the bound is a weak one.")
        return
    solver = _Solver(instance, run)
    if (flow := solver.stranded()) is not None:
        run.prove_infeasible(
            f"{flow_name(instance, flow)} has no path in time through hubs that can hold it."
        )
        return
    with run.stage("branch-and-bound"):
        solver.tree.explore(solver.process)
