"""Build and improve the network of one choice of new hubs."""

import math

import numpy as np

from hubroute.core.arrays import Bools, Ints
from hubroute.heuristics.sampling import Random, shuffle, tolerated_increase, uniform
from hubroute.heuristics.uphlap.choices import Plan
from hubroute.heuristics.uphlap.descent import descend, new_workspace, settle_spokes
from hubroute.heuristics.uphlap.design import match, new_design, repair, total_cost
from hubroute.heuristics.uphlap.kicks import Kick
from hubroute.heuristics.uphlap.pulse import arcs_and_cost, new_pulse, routes_over
from hubroute.instances.uphlap.graph import Choice, Graphs

# The temperature, as a share of the mean fixed cost of an open arc.
_WARMTH = 0.1


class LocalSearch:
    """Holds a current network and the best one so far. ``begin`` comes first."""

    def __init__(self, graphs: Graphs, choice: Choice, random: Random, stop: Bools) -> None:
        self.choice, self.graph, self._random = choice, graphs.graph(choice), random
        self._design = new_design(self.graph, *graphs.flows_by_row)
        self._work, self._pulse = new_workspace(self.graph, self._design, stop), new_pulse(self.graph, random)
        self._order, self._roads = np.arange(len(self.graph.volume)), np.isfinite(self.graph.time)
        self._best, self._cost, self._best_cost = self._design.open.copy(), math.inf, math.inf
        #: A flow that these hubs cannot carry, or −1.
        self.stranded = -1

    def begin(self, arcs: Bools, introduce: tuple[int, ...] = ()) -> bool:
        """Complete and improve some arcs, and give the slots to ``introduce`` trunks to start with.

        Return False if a flow is ``stranded``, which proves the choice infeasible.
        """
        graph, design = self.graph, self._design
        kick = Kick(graph, arcs, self._random)
        for slot in introduce:
            kick.open_hub(slot)
        match(graph, design, kick.arcs & self._roads)
        design.stale[:] = True
        if not arcs.any():
            shuffle(self._random, self._order, len(self._order))
        self.stranded = repair(graph, design, self._pulse, self._order)
        if self.stranded < 0:
            descend(graph, design, self._work)
            self._accept(total_cost(graph, design))
        return self.stranded < 0

    def _accept(self, cost: float) -> None:
        self._cost = cost
        if cost < self._best_cost or self._best_cost == math.inf:
            self._best, self._best_cost = self._design.open.copy(), cost

    def _settle(self, kick: Kick) -> float:
        graph, design, banned = self.graph, self._design, kick.banned & ~kick.arcs
        match(graph, design, kick.arcs & self._roads)
        design.charge[banned], design.stale[:] = np.inf, kick.invited
        carried = repair(graph, design, self._pulse, self._order) < 0
        if carried:
            # Half the time trunks may move while the ban holds, too. That goes further, at twice the cost.
            thorough = banned.any() and uniform(self._random) < 0.5
            (descend if thorough else settle_spokes)(graph, design, self._work)
        design.charge[banned] = graph.fixed[banned]
        if not carried:
            return math.inf
        design.stale[:] |= banned[: graph.trunks].any(axis=1)
        descend(graph, design, self._work)
        return total_cost(graph, design)

    def improve(self, kicks: int, coarse: bool = False) -> None:
        """Kick the network and let it settle, and keep the outcome as annealing would."""
        graph, design = self.graph, self._design
        if not len(self._order):
            return
        temperature = _WARMTH * graph.fixed[design.open].mean()
        for _ in range(kicks):
            if self._work.stop[0]:
                return
            arcs, costs = design.open.copy(), design.cost.copy()
            kick = Kick(graph, arcs, self._random)
            kick.at_random(coarse)
            cost = self._settle(kick)
            if cost < self._cost + tolerated_increase(self._random, temperature):
                self._accept(cost)
            else:
                match(graph, design, arcs)
                design.cost[:] = costs

    def plan(self) -> Plan:
        """Return the best network so far."""
        if self.graph.touches <= 2:
            return Plan.of(self.choice, self._best, self._best_cost)
        return Plan.of(
            self.choice, *arcs_and_cost(self.graph, routes_over(self.graph, self._pulse, self._best))
        )


def routes_of(graphs: Graphs, plan: Plan) -> Ints:
    graph = graphs.graph(plan.choice)
    return routes_over(graph, new_pulse(graph, np.zeros(1, dtype=np.uint64)), plan.arcs())
