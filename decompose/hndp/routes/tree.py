"""Branch, cut and price over listed services. The router decides whether a whole-numbered choice fits."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hubroute.core import Budget, Run
from hubroute.core.arrays import Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.chain import spare_workers
from hubroute.decompose.hndp.layers.branching import regions_of
from hubroute.decompose.hndp.offering import cost_ceiling, offer_network
from hubroute.decompose.hndp.routes.listing import Listing
from hubroute.decompose.hndp.routes.relaxation import Relaxation, SharedData
from hubroute.decompose.hndp.routes.separation import Point
from hubroute.decompose.hndp.routes.services import masks_of, members_of
from hubroute.decompose.master import LinearRow, Master, PseudoCosts, choose_branch, linear_row, split
from hubroute.decompose.master.branching import WHOLE
from hubroute.heuristics.hndp.router import Router
from hubroute.instances.hndp import Instance
from hubroute.models.solvers.matrix import StoppedError

_ROUNDS, _FIRST_ROUNDS = 2, 60
_WARM_COLUMNS = 150
_TRIALS, _TRIAL_ITERATIONS = 4, 30
_MOST_OPEN_BYTES = 500_000_000


@dataclass(frozen=True)
class Node:
    """The networks that obey the ``decisions``, and use only ``allowed`` hubs and ``alive`` services."""

    bound: float
    allowed: int
    #: One bit for each unordered service.
    alive: Any
    decisions: tuple[LinearRow, ...] = ()
    #: Where the LP starts: its cuts, columns and shortlist.
    cuts: tuple[Any, ...] = ()
    columns: Any = None
    shortlists: Any = None
    #: The branching that made the node: its key among the pseudo-costs, its value and its direction.
    origin: tuple[Hashable, float, int] | None = None

    def deciding(self, *decisions: LinearRow) -> "Node":
        return replace(self, decisions=self.decisions + decisions)


class _Candidates(NamedTuple):
    """Counts that are whole in every network. A key names a count's row, and its pseudo-costs."""

    values: Floats
    keys: Sequence[Any]


def _at_least(row: LinearRow, count: int) -> LinearRow:
    return split(row, count - 0.5)[1]


def _at_most(row: LinearRow, count: int) -> LinearRow:
    return split(row, count + 0.5)[0]


def _root(shared: SharedData) -> Node:
    drivable = shared.listing.drivable(np.arange(shared.listing.sets * len(shared.number)))
    return Node(shared.floor, int(masks_of(shared.instance.side_rules.may_open)), np.packbits(drivable))


def _relaxation(shared: SharedData, node: Node, enough: float, budget: Budget) -> Relaxation:
    lp = Relaxation(shared, np.flatnonzero(np.unpackbits(node.alive)), node.allowed, enough, budget)
    lp.master.add_rows([*node.decisions, *node.cuts])
    if node.columns is not None:
        lp.sifter.shortlist, lp.sifter.pool = (numbers.astype(np.int64) for numbers in node.shortlists)
        lp.add_columns(node.columns.totals, node.columns.data.reshape(-1, 3))
    return lp


class Worker:
    """Processes nodes on one thread."""

    def __init__(self, shared: SharedData, pseudo_costs: PseudoCosts, run: Run, tree: Tree[Node]) -> None:
        self._shared, self._pseudo_costs, self._run, self._tree = shared, pseudo_costs, run, tree
        self._router, self._ceiling = Router(shared.instance), cost_ceiling(shared.instance)
        self._regions = np.array([sum(1 << k for k in region) for region in regions_of(shared.instance)])

    def __call__(self, node: Node) -> list[Node]:
        try:
            return self._children(node)
        except UnsolvedError:
            self._run.notice("An LP of the branch-and-cut could not be solved, so the bound is a weaker one.")
            self._tree.abandon()
            return []

    def _children(self, node: Node) -> list[Node]:
        # Well inside the run's tolerance, so that a proof's bound is its cost.
        enough = min(self._run.objective - self._run.tolerance / 100, self._ceiling)
        if enough <= node.bound:
            return []
        lp = _relaxation(self._shared, node, enough, self._run.budget)
        bound = lp.solve(self._tree.improve, _FIRST_ROUNDS if node.columns is None else _ROUNDS)
        if node.origin:
            self._pseudo_costs.record(*node.origin, max(0.0, min(bound, enough) - node.bound))
        if bound >= enough:
            return []
        point, node = lp.point(), self._tightened(node, lp, max(bound, node.bound))
        if (point.used > WHOLE)[~members_of(node.allowed, len(point.used))].any():
            return [node]
        for level, (values, keys) in enumerate(self._candidates(point)):
            best = choose_branch(
                lp.master,
                values,
                partial(self._candidate_row, keys),
                enough - bound,
                trials=_TRIALS,
                iterations=_TRIAL_ITERATIONS,
                pseudo_costs=self._pseudo_costs,
                keys=keys,
                whole=0.05 if level < 3 else WHOLE,
            )
            if best is not None:
                return self._branches(node, keys[best], values[best])
        return self._settle(node, point)

    def _tightened(self, node: Node, lp: Relaxation, bound: float) -> Node:
        """Fix services and hubs by their reduced costs, and keep what the children's LPs start from."""
        master, (kept, allowed), alive = lp.master, lp.fix_by_reduced_costs(), node.alive
        if kept.sum() < 0.95 * len(kept):
            bits = np.zeros(8 * len(alive), dtype=bool)
            bits[lp.sifter.alive[kept]] = True
            alive = np.packbits(bits)
        master.keep_cheapest(_WARM_COLUMNS)
        master.solve()
        master.drop_slack_cuts()
        return Node(
            bound,
            allowed,
            alive,
            node.decisions,
            tuple(row for row in master.rows if row.cut),
            master.columns,
            (lp.sifter.shortlist.astype(np.int32), lp.sifter.pool.astype(np.int32)),
        )

    def _candidates(self, point: Point) -> Iterator[_Candidates]:
        """Yield what to branch on, from coarse to fine."""
        size, regions, types = len(point.used), self._regions, range(len(self._shared.number))
        groups = [-1, *types] if len(types) > 1 else [-1]
        counts = np.array([point.counts * ((point.numbers % len(types) == t) | (t < 0)) for t in groups])
        keys: list[Any] = [("calling", t, region) for region in regions.tolist() for t in groups]
        keys += [("used", region) for region in regions.tolist()]
        values = np.append(
            (regions[:, None] & point.nodes != 0) @ counts.T, members_of(regions, size) @ point.used
        )
        totals = [*range((len(regions) - 1) * len(groups), len(regions) * len(groups)), len(keys) - 1]
        yield _Candidates(values[totals], [keys[c] for c in totals])
        stops, (one, other) = members_of(point.nodes, size), np.triu_indices(size, 1)
        pairs = np.append(counts @ (stops[:, one] & stops[:, other]), point.hub)
        pair_keys: list[Any] = [
            ("calling", t, 1 << i, 1 << j)
            for t in groups
            for i, j in zip(one.tolist(), other.tolist(), strict=True)
        ]
        pair_keys += [("hub", 1 << k) for k in range(size)]
        yield _Candidates(values, keys)
        yield _Candidates(pairs, pair_keys)
        rest: list[Any] = [("running", number) for number in point.numbers.tolist()]
        rest += [(kind, 1 << k) for kind in ("used", "hub") for k in range(size)]
        yield _Candidates(np.concatenate([point.counts, point.used, point.hub]), rest)

    def _candidate_row(self, keys: Sequence[Any], number: int) -> LinearRow:
        return self._row(*keys[number])

    def _row(self, kind: str, *what: int) -> LinearRow:
        if kind in ("used", "hub"):
            return linear_row((getattr(self._shared, kind)[members_of(what[0], len(self._shared.hub))], 1.0))
        return (self._shared.rows.calling if kind == "calling" else self._shared.rows.running)(*what)

    def _branches(self, node: Node, key: Any, value: float) -> list[Node]:
        down, up = (
            replace(node.deciding(row), origin=(key, value, side))
            for side, row in enumerate(split(self._row(*key), value))
        )
        if key[0] in ("used", "hub") and value < 1:
            down = replace(down, allowed=node.allowed & ~key[1])
        return [down, up]

    def _settle(self, node: Node, point: Point) -> list[Node]:
        """Offer a whole-numbered point's network if its flows fit. Return branches with all others."""
        shared, run, children = self._shared, self._run, []
        if not shared.services.are_ordered(point.numbers):
            self._tree.abandon()
            return []
        runs = {
            n: round(count)
            for n, count in zip(point.numbers.tolist(), point.counts.tolist(), strict=True)
            if count > 0.5
        }
        services = [shared.services.service(number) for number, count in runs.items() for _ in range(count)]
        hubs = np.flatnonzero(point.hub > 0.5).tolist()
        incumbent, fits = run.objective, offer_network(run, self._router, services, hubs)
        if run.objective < incumbent or self._tree.prunes(node.bound):
            return [node]
        for number, count in runs.items():
            row = shared.rows.running(number)
            if not any(
                d.lower == count and np.array_equal(getattr(d, "line", ()), row.line) for d in node.decisions
            ):
                children.append(node.deciding(_at_most(row, count - 1)))
                node = node.deciding(_at_least(row, count))
        if fits:
            # Only the bound from the duals shows that the node holds nothing cheaper.
            if not children:
                raise UnsolvedError
            return [*children, node]
        routes = shared.rows.calling()
        children.append(node.deciding(_at_least(routes, len(services) + 1)))
        # With these very routes, one more of the nodes where they meet must be a hub.
        calls = np.bincount(
            [stop for service in services for stop in service.stops], minlength=len(point.hub)
        )
        meetings = (calls > 1) & members_of(node.allowed, len(calls))
        more = int(masks_of(meetings & (point.hub < 0.5)))
        if more and self._router.fits(services, np.flatnonzero(meetings).tolist()) is not False:
            children.append(
                node.deciding(_at_most(routes, len(services)), _at_least(self._row("used", more), 1))
            )
        return children


def new_tree(shared: SharedData, run: Run) -> Tree[Node]:
    infeasible = "The branch-and-cut over all routes proves that no solution exists."
    ceiling = cost_ceiling(shared.instance)
    return Tree(run, [_root(shared)], ceiling=ceiling, infeasible=infeasible, statistic="tree_nodes")


def root_master(instance: Instance, run: Run, listing: Listing) -> Master:
    shared = SharedData(instance, listing)
    lp = _relaxation(shared, _root(shared), min(run.objective, cost_ceiling(instance)), run.budget)
    with suppress(StoppedError, UnsolvedError):
        lp.solve(run.raise_bound, _FIRST_ROUNDS)
    return lp.master


def branch_on_routes(instance: Instance, run: Run, listing: Listing) -> None:
    shared, pseudo_costs = SharedData(instance, listing), PseudoCosts()
    tree, most_open = new_tree(shared, run), _MOST_OPEN_BYTES // (listing.sets // 8 + 100_000)

    def explore() -> None:
        tree.explore(Worker(shared, pseudo_costs, run, tree), until=lambda: tree.open_nodes > most_open)

    with run.stage("branch-and-cut") as stage, spare_workers(run, explore):
        stage.solver, stage.warm_start = "highs", True if run.best is not None else None
        explore()
