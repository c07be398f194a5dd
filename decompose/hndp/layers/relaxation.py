"""Solve the layered relaxation at the nodes of the tree."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.decompose.hndp.layers.branching import Choice, candidates, regions_of, round_trips
from hubroute.decompose.hndp.layers.loads import Loads
from hubroute.decompose.hndp.layers.network_cuts import NetworkCuts
from hubroute.decompose.hndp.layers.node import Node
from hubroute.decompose.hndp.layers.program import Point, Program
from hubroute.decompose.hndp.layers.route_cuts import RouteCuts
from hubroute.decompose.master import LinearRow, Master, PseudoCosts, choose_branch
from hubroute.decompose.master.rows import Rows
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.bounds import shortest_ways
from hubroute.models.hndp.layers import Layer

_TRIALS, _TRIAL_ITERATIONS = 6, 30
# Devex pricing, since exact steepest edge weights would be rebuilt with each basis that is restored.
_OPTIONS = {"simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}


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
        self._instance, self._ways, self._pseudo_costs = shared.instance, shared.ways, shared.pseudo_costs
        self.program = program = Program(shared.instance, layers)
        self.master = Master(program.compiled, budget, unit=shared.unit, options=_OPTIONS)
        self._cuts = RouteCuts(shared.instance, program, shared.loads), NetworkCuts(shared.instance, program)
        self._counts = list(candidates(program, shared.regions))
        self._count_rows = [count.row(program) for count in self._counts]
        self._count_matrix = Rows(csr_array((0, program.compiled.size)), self._count_rows).matrix
        self._keys = [hash((c.kind, tuple(layers[r] for r in c.layers), c.nodes)) for c in self._counts]

    def _within_reach(self, node: Node) -> Floats:
        """Return the upper bounds, less the links and calls that fixed calls put out of reach."""
        program, ways, upper = self.program, self._ways, np.append(self.program.compiled.upper, 0.0)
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

    def point(self) -> Point:
        return self.program.point(self.master.point())

    def violated(self, point: Point) -> list[LinearRow]:
        found, values = (cut for family in self._cuts for cut in family.violated(point)), self.master.point()
        return [cut for cut in found if cut.activity(values) < cut.lower - 1e-5]

    def load(self, node: Node) -> None:
        master, upper = self.master, self._within_reach(node)
        master.load_rows(node.rows)
        master.set_bounds(np.arange(len(upper)), master.compiled.lower, upper)
        if node.basis is not None:
            master.basis = node.basis
        master.add_rows([decision.row(self.program) for decision in node.decisions[node.in_rows :]])

    def save(self, node: Node) -> None:
        """Drop the slack cuts, and let the node's next LP start here."""
        self.master.drop_slack_cuts()
        node.rows, node.basis, node.in_rows = tuple(self.master.rows), self.master.basis, len(node.decisions)

    def choose_count(self, gap: float) -> Choice | None:
        """Return what to branch on, or None if all counts are whole."""
        values = self._count_matrix @ self.master.point()
        best = choose_branch(
            self.master,
            values,
            self._count_rows.__getitem__,
            gap,
            trials=_TRIALS,
            iterations=_TRIAL_ITERATIONS,
            pseudo_costs=self._pseudo_costs,
            keys=self._keys,
        )
        return None if best is None else Choice(self._counts[best], values[best], self._keys[best])
