"""The bound for many vehicles: a multicommodity flow LP over generated paths, with rounded cut-sets.

Freight may change vehicle anywhere here, so the bound sees empty returns and whole vehicles, but not the
detours that a lack of hubs causes.
"""

from contextlib import suppress

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from hubroute.core import Run
from hubroute.core.arrays import Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.column_generation import Priced
from hubroute.decompose.master import CompiledModel, LinearRow, Master, cut_and_price, linear_row
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.bounds import simple_bound
from hubroute.models.hndp.cut_sets import cut_set_weights, violated_sets
from hubroute.models.hndp.relaxation import flow_master
from hubroute.models.solvers.matrix import StoppedError

# Cuts have stalled when so many rounds raise the bound by less than this share.
_PATIENCE, _LEAST_GAIN = 3, 2e-4
_IDLE_SOLVES = 10


class _FlowProgram:
    def __init__(self, instance: Instance, run: Run) -> None:
        model, size, unit = flow_master(instance), instance.size, instance.fleet.capacity.max()
        self._instance, compiled = instance, CompiledModel(model)
        self._trips = compiled.positions(model.trips, (len(instance.vehicles), size, size))
        self._load, self._carried = map(compiled.positions, (model.paths.load, model.paths.carried))
        self._arcs, self._arc_rows = (self._trips >= 0).any(axis=0), compiled.rows(model.within_capacity)
        self._pairs, self._volumes = (
            np.argwhere(instance.volumes > 0),
            instance.volumes[instance.volumes > 0] / unit,
        )
        self._capacity, self.scale = instance.fleet.capacity / unit, simple_bound(instance) or 1.0
        self.master = Master(compiled, run.budget, unit=self.scale / 1e5, widths=self.scale)
        self.price(self.master.duals, 0)

    def price(self, duals: Floats, _: int) -> Priced:
        """Raise each arc's price until a vehicle on it breaks even, and find each flow's cheapest path."""
        master, duals = self.master, duals.copy()
        spare = master.reduced_costs(duals)[self._trips] / self._capacity[:, None, None]
        duals[self._arc_rows] -= np.maximum(
            np.where(self._trips >= 0, spare, np.inf).min(axis=0)[self._arcs], 0.0
        )
        costs = master.reduced_costs(duals)
        graph = csgraph_from_dense(
            np.where(self._arcs, np.maximum(costs[self._load], 0.0), np.inf), null_value=np.inf
        )
        lengths, before = shortest_path(graph, return_predecessors=True)
        reduced = lengths[tuple(self._pairs.T)] + costs[self._carried]
        if np.isinf(reduced).any():
            raise UnsolvedError
        flows = np.flatnonzero(reduced < (-1e-5 * master.unit if len(master.weights) else np.inf))
        (origins, heads), columns = self._pairs[flows].T, np.arange(len(flows))
        terms = [(columns, self._carried[flows], 1.0)]
        while len(columns):
            tails = before[origins, heads]
            terms.append((columns, self._load[tails, heads], 1.0))
            columns, origins, heads = (part[tails != origins] for part in (columns, origins, tails))
        added = master.add_columns(master.compiled.totals(len(flows), *terms))
        return Priced(added, master.bound(duals) + float(self._volumes @ np.minimum(reduced, 0.0)))

    def separate(self, stalled: bool) -> list[LinearRow]:
        rows = []
        for inside, divisor in (
            () if stalled else violated_sets(self._instance, self.master.point()[self._trips])
        ):
            weights, side = cut_set_weights(self._instance, inside, divisor)
            rows.append(
                linear_row((self._trips[:, inside][:, :, ~inside], weights[:, None, None]), lower=side)
            )
        self.master.drop_slack_cuts(idle=_IDLE_SOLVES)
        return rows


def solve_flow_master(instance: Instance, run: Run) -> Master:
    program = _FlowProgram(instance, run)
    with suppress(StoppedError, UnsolvedError):
        cut_and_price(
            program.master,
            program.price,
            program.separate,
            on_bound=lambda bound: run.raise_bound(min(bound, run.objective)),
            enough=lambda _: run.done,
            least_gain=_LEAST_GAIN * program.scale,
            patience=_PATIENCE,
        )
    return program.master


def bound_by_flows(instance: Instance, run: Run) -> None:
    with run.stage("flow LP") as stage, suppress(UnsolvedError):
        stage.solver = "highs"
        solve_flow_master(instance, run)
