"""Solve the layered relaxation at the nodes of the tree."""

import math
from collections.abc import Sequence

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.decompose.hndp.layers.branching import (
    Brancher,
    Choice,
    Count,
    PseudoCosts,
    regions_of,
    round_trips,
    split,
)
from hubroute.decompose.hndp.layers.loads import Loads
from hubroute.decompose.hndp.layers.network_cuts import NetworkCuts
from hubroute.decompose.hndp.layers.node import Node
from hubroute.decompose.hndp.layers.program import Point, Program, Row
from hubroute.decompose.hndp.layers.route_cuts import RouteCuts
from hubroute.decompose.restricted_master import UnsolvedError
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.bounds import shortest_ways
from hubroute.models.hndp.layers import Layer
from hubroute.models.solvers.matrix import StoppedError

_TRIAL_ITERATIONS = 30
_SLACK = 1e-4
_NO_LIMIT = 2**31 - 1


class SharedData:
    """What the relaxations of all layers and workers have in common."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.ways, self.trips = instance, shortest_ways(instance), round_trips(instance)
        self.regions, self.pseudo_costs = regions_of(instance), PseudoCosts()
        self.loads = [Loads(instance, vehicle) for vehicle in range(len(instance.vehicles))]
        routes = instance.fleet.fixed_cost + instance.fleet.cost_per_distance * self.trips.mean()
        #: The LPs count costs in this unit.
        self.unit = float(routes.max()) / 100 or 1.0


class Relaxation:
    """One worker's LP for some layers."""

    def __init__(self, shared: SharedData, layers: Sequence[Layer], budget: Budget) -> None:
        self._instance, self._unit, self._budget = shared.instance, shared.unit, budget
        self.program = program = Program(shared.instance, layers, shared.unit)
        self._cuts = RouteCuts(shared.instance, program, shared.loads), NetworkCuts(shared.instance, program)
        self._brancher = Brancher(program, shared.regions, shared.pseudo_costs)
        self._ways, self._upper, self._rows = shared.ways, program.upper, list[Row]()
        self.values, self._bound = np.zeros(0), 0.0

    def _within_reach(self, node: Node) -> Floats:
        """Return the upper bounds, less the links and calls that fixed calls put out of reach."""
        program, ways, upper = self.program, self._ways, np.append(self.program.upper, 0.0)
        for r, layer in enumerate(program.layers):
            own = (d.total for d in node.decisions if d.total.layers == (r,) and d.lower >= layer.most)
            if fixed := [count.nodes[0] for count in own if count.kind == "calls"]:
                reach = self._instance.fleet.reach[layer.vehicle] * (1 + 1e-12)
                out, back = ways[fixed], ways[:, fixed].T
                via_link = out[:, :, None] + self._instance.matrix + back[:, None, :]
                upper[program.drive[r, via_link.max(axis=0) > reach]] = 0.0
                triangles = out[:, fixed, None] + out[None] + back[:, None, :]
                shortest = np.minimum(triangles, triangles.transpose(1, 0, 2))
                upper[program.calls[r, shortest.max(axis=(0, 1)) > reach]] = 0.0
        return upper[:-1]

    def _drop_rows(self, which: Sequence[int]) -> None:
        if len(which):
            self.program.lp.delete_rows(self.program.model_rows + np.asarray(which))
            dropped = set(which)
            self._rows = [row for number, row in enumerate(self._rows) if number not in dropped]

    def _add(self, rows: Sequence[Row]) -> None:
        self.program.add(rows)
        self._rows += rows

    def add_cuts(self, point: Point) -> bool:
        found = (cut for family in self._cuts for cut in family.violated(point))
        self._add(cuts := [cut for cut in found if cut.values @ self.values[cut.columns] < cut.lower - 1e-5])
        return bool(cuts)

    def load(self, node: Node) -> None:
        program, upper = self.program, self._within_reach(node)
        same = 0
        while same < min(len(self._rows), len(node.rows)) and self._rows[same] is node.rows[same]:
            same += 1
        self._drop_rows(range(same, len(self._rows)))
        self._add(node.rows[same:])
        changed, self._upper = np.flatnonzero(upper != self._upper), upper
        program.lp.set_column_bounds(changed, program.lower[changed], upper[changed])
        if node.basis is not None:
            program.lp.set_basis(node.basis)
        self._add([decision.row(program) for decision in node.decisions[node.in_rows :]])

    def save(self, node: Node) -> None:
        """Drop the slack cuts, and let the node's next LP start here."""
        slack = self.program.lp.activities[self.program.model_rows :] - [row.lower for row in self._rows]
        self._drop_rows([k for k, row in enumerate(self._rows) if not row.decision and slack[k] > _SLACK])
        node.rows, node.basis, node.in_rows = tuple(self._rows), self.program.lp.basis, len(node.decisions)

    def _objective(self) -> float:
        return self._unit * self.program.lp.objective

    def solve(self) -> float:
        """Return the LP's bound, less what wrongly signed reduced costs could still save."""
        lp = self.program.lp
        if (status := lp.solve(self._budget)) == "infeasible":
            return math.inf
        if status != "optimal":
            raise StoppedError if self._budget.expired else UnsolvedError
        values, costs = lp.values, lp.reduced_costs
        self.values = np.append(values, 0.0)
        saving = np.maximum(costs * (values - self.program.lower), costs * (values - self._upper)).sum()
        self._bound = self._objective() - self._unit * float(saving)
        return self._bound

    def choose_count(self, node: Node, gap: float) -> Choice | None:
        """Return what to branch on at a node that was just saved, or None if all counts are whole."""
        lp, first = self.program.lp, len(self._rows)

        def rises(count: Count, value: float) -> Floats:
            bounds = []
            for decision in split(count, value):
                self._add([decision.row(self.program)])
                bounds.append(math.inf if lp.solve(self._budget) == "infeasible" else self._objective())
                self._drop_rows(range(first, len(self._rows)))
                lp.set_basis(node.basis)
            return np.clip(np.array(bounds) - self._bound, 0.0, gap)

        lp.set_option("simplex_iteration_limit", _TRIAL_ITERATIONS)
        choice = self._brancher.choose(self.values, rises)
        lp.set_option("simplex_iteration_limit", _NO_LIMIT)
        return choice
