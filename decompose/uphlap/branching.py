"""Close the gaps that dual ascent leaves: fix arcs by their prices, branch, and give small nodes to a MIP."""

import math
from dataclasses import dataclass, replace

import numpy as np
from pyomo.core import ConcreteModel

from hubroute.core import InputError, Run
from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.exact import solve_stage
from hubroute.decompose.uphlap.decomposition import Decomposition
from hubroute.decompose.uphlap.relaxation import Cooling, Prices, Relaxation
from hubroute.heuristics.stopping import stop_flag
from hubroute.heuristics.uphlap.starts import plan_of, solution_of
from hubroute.instances.uphlap.graph import Choice, Graph
from hubroute.models import load_solution, read_solution
from hubroute.models.uphlap.path_model import choice_model
from hubroute.models.uphlap.paths import Paths

_COOLING = Cooling(0.05, 0.001, 14, 8)
#: Nodes with no more legs than this go to the solver, which takes a second or so for them.
MIP_LEGS = 20_000
# Past this many prices in store, new nodes start from those of their whole choice.
_MOST_PRICES = 20_000_000
_FAR_FEWER = 0.7


@dataclass(frozen=True)
class Node:
    """The networks of one choice that use only ``usable`` arcs, and all ``needed`` ones."""

    bound: float
    usable: Bools
    needed: Bools
    prices: Prices | None

    @property
    def free(self) -> Bools:
        return self.usable & ~self.needed

    def within(self, graph: Graph) -> Graph:
        return graph._replace(
            fixed=np.where(self.needed | ~self.usable, 0.0, graph.fixed),
            time=np.where(self.usable, graph.time, np.inf),
            constant=graph.constant + float(graph.fixed[self.needed].sum()),
        )


class ArcBranching:
    """The relaxation and the branching for the tree of one choice."""

    def __init__(
        self, decomposition: Decomposition, run: Run, choice: Choice, stop: Bools, mip_legs: float
    ) -> None:
        self._decomposition, self._table, self.choice = decomposition, decomposition.table, choice
        self._run, self._stop, self._graph, self._mip_legs = (
            run,
            stop,
            decomposition.graphs.graph(choice),
            mip_legs,
        )
        roads = np.isfinite(self._graph.time)
        self.tree = Tree(
            run,
            [Node(self._table.bound(choice), roads, roads & (self._graph.fixed == 0), None)],
            cutoff=lambda: decomposition.target(choice),
            on_bound=lambda bound: self._table.raise_bound(choice, bound),
            statistic="parts",
        )

    def _load_start(self, model: ConcreteModel, node: Node, cutoff: float) -> bool:
        """Load the choice's best plan, if it lies in this node and below the cutoff."""
        plan = self._table.plans.get(self.choice)
        if plan is None or plan.cost > cutoff or self._graph.fixed[node.needed & ~plan.arcs()].any():
            return False
        try:
            load_solution(model, solution_of(self._decomposition.graphs, plan))
        except InputError:
            return False
        for use in model.use.values():
            use.value = max(use.value, use.lb)
        return True

    def _solve(self, node: Node, paths: Paths, cutoff: float) -> None:
        model = choice_model(self._decomposition.instance, self.choice, paths, node.needed)
        warm, limit = self._load_start(model, node, cutoff), cutoff if cutoff < math.inf else None
        outcome = solve_stage(self._run, "MIP of a candidate", model, warm_start=warm, cutoff=limit)
        if outcome.objective is not None:
            self._run.offer(solution := read_solution(model))
            self._table.post(plan_of(self._decomposition.graphs, solution))
        bound = cutoff if outcome.status == "infeasible" else outcome.bound
        self.tree.abandon(node.bound if bound is None else max(node.bound, bound))

    def _branch(self, node: Node, usage: Floats) -> list[Node]:
        if not node.free.any():
            self.tree.abandon(node.bound)
            return []
        doubt = np.where(node.free, self._graph.fixed * np.minimum(usage, 1 - usage), -1.0)
        doubt[self._graph.trunks :] *= 2  # A trunk decides more than a spoke does.
        arc = np.zeros_like(node.usable)
        arc.flat[np.argmax(doubt)] = True
        crowded = node.prices is not None and self.tree.open_nodes * len(node.prices.price) > _MOST_PRICES
        child = replace(node, prices=None) if crowded else node
        return [replace(child, usable=node.usable & ~arc), replace(child, needed=node.needed | arc)]

    def _narrow(self, node: Node, relaxation: Relaxation) -> list[Node]:
        """Fix the arcs that the prices decide. Then relax again if that was many, or else solve or branch."""
        cutoff = self._table.above(self._table.best_cost)
        bound, if_open, if_closed = relaxation.penalties()
        useless, needed = (bound + penalty > cutoff * (1 + 1e-9) for penalty in (if_open, if_closed))
        if (useless & needed).any():
            return []
        rest = Node(node.bound, node.usable & ~useless, node.needed | needed, relaxation.prices())
        if rest.free.sum() < _FAR_FEWER * node.free.sum():
            return [rest]
        paths = Paths(self._decomposition.instance, self.choice, rest.usable)
        if paths.estimate_legs() > self._mip_legs:
            return self._branch(rest, relaxation.usage())
        self._solve(rest, paths, cutoff)
        return []

    def process(self, node: Node) -> list[Node]:
        decomposition = self._decomposition
        start = node.prices or decomposition.archive.start_for(self.choice)
        relaxation = Relaxation.whole(node.within(self._graph), decomposition.scales, start, self._stop)
        for bound in relaxation.cool(_COOLING):
            if self.tree.prunes((node := replace(node, bound=max(node.bound, bound))).bound):
                return [node]
        if self._stop[0]:
            return [node]
        decomposition.build(self._run, self.choice, relaxation.usage() > 0.5, self._stop)
        return [node] if self.tree.prunes(node.bound) else self._narrow(node, relaxation)


def close_gaps(decomposition: Decomposition, run: Run, mip_legs: float = MIP_LEGS) -> None:
    """Take turns between the undecided choices, so that the hub's proof need not wait for the cost's."""
    begun: dict[Choice, ArcBranching] = {}
    with run.stage("branch on arcs"), stop_flag(lambda: run.done) as stop:
        while not run.done:
            decomposition.take_best(run)
            waiting = [c for c in decomposition.undecided() if c not in begun or begun[c].tree.open_nodes]
            if not waiting:
                break
            choice = min(waiting, key=lambda choice: begun[choice].tree.nodes if choice in begun else 0)
            if choice not in begun:
                begun[choice] = ArcBranching(decomposition, run, choice, stop, mip_legs)
            begun[choice].tree.explore(begun[choice].process, most_nodes=1)
            decomposition.report(run)
            if begun[choice].tree.out_of_memory:
                break
