"""A relaxation without vehicles: the least sum of all routes' M = (C + D) / 2, for hubs in given regions."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import ConcreteModel, ConstraintList, Objective, Set, UnitInterval, Var, quicksum

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.instances.phcrp import Instance
from hubroute.instances.phcrp.bounds import drivable, undirected
from hubroute.models.decisions import Families, add_side_rules
from hubroute.models.graphs import dense_sets, weakly_tied_sets
from hubroute.models.phc.units import solver_unit, with_roads_capped
from hubroute.models.solvers.lp import Entries, LinearProgram

_VIOLATION = 0.02
_MOST_CUTS = 400


def aggregated_model(instance: Instance, regions: Sequence[Sequence[int]]) -> ConcreteModel:
    """Build the LP over undirected edges between stops, and spokes that count half.

    ``hubs_in[g]`` counts the hubs in a region. The subtour rows and ``spoke[i, k] ≤ 2 hub[k]`` are separated.
    The objective is in the solver's unit.
    """
    length = undirected(drivable(with_roads_capped(instance))) / solver_unit(instance)
    nodes, may_assign = range(instance.size), instance.side_rules.may_assign
    m = ConcreteModel("aggregated")
    m.nodes = Set(initialize=nodes)
    m.hub = Var(m.nodes, bounds=lambda _, k: (int(instance.must_open[k]), int(instance.may_open[k])))
    m.edge = Var([edge for edge in combinations(nodes, 2) if length[edge] < np.inf], domain=UnitInterval)
    spokes = [(i, k) for i in nodes for k in nodes if i != k and may_assign[i, k] and length[i, k] < np.inf]
    m.spoke = Var(spokes, bounds=(0, 2))
    m.hubs_in = Var(range(len(regions)), bounds=(0, instance.hubs))
    m.cost = Objective(
        expr=quicksum(length[e] * m.edge[e] for e in m.edge)
        + quicksum(length[s] / 2 * m.spoke[s] for s in spokes)
    )

    @m.Constraint(m.nodes)
    def stop_degree(m: Any, i: int) -> Any:
        edges = quicksum(m.edge[edge] for j in nodes if (edge := (min(i, j), max(i, j))) in m.edge)
        return edges + quicksum(m.spoke[i, k] for k in nodes if (i, k) in m.spoke) == 2 * (1 - m.hub[i])

    @m.Constraint(m.nodes)
    def hub_degree(m: Any, k: int) -> Any:
        return (
            quicksum(m.spoke[i, k] for i in nodes if (i, k) in m.spoke)
            == 2 * instance.vehicles_per_hub * m.hub[k]
        )

    @m.Constraint(range(len(regions)))
    def region_count(m: Any, g: int) -> Any:
        return m.hubs_in[g] == quicksum(m.hub[k] for k in regions[g])

    add_side_rules(m, instance, _families(m, instance))
    return m


def _families(m: ConcreteModel, instance: Instance) -> Families:
    """The model has neither directions nor assignments, so those that rules name get variables."""
    rules = instance.side_rules
    m.assign, m.drive = (Var(AnyIndex, dense=False, domain=UnitInterval) for _ in range(2))
    m.named = ConstraintList()

    def spoke(i: int, k: int) -> Any:
        return m.spoke[i, k] if (i, k) in m.spoke else 0  # noqa: SIM401

    def assign(m: Any, i: int, k: int) -> Any:
        if i == k or not rules.may_assign[i, k]:
            return m.hub[k] if i == k else 0
        if (i, k) not in m.assign:
            m.named.add(m.assign[i, k] <= m.hub[k])
            m.named.add(m.assign[i, k] <= 1 - m.hub[i])
            m.named.add(2 * m.assign[i, k] >= spoke(i, k))
        return m.assign[i, k]

    def drive(m: Any, i: int, j: int) -> Any:
        if not rules.may_drive[i, j]:
            return 0
        if (i, j) not in m.drive:
            edge = m.edge[pair] if (pair := (min(i, j), max(i, j))) in m.edge else 0
            back = m.drive[j, i] if rules.may_drive[j, i] else 0
            m.named.add(m.drive[i, j] + back == edge + spoke(i, j) + spoke(j, i))
        return m.drive[i, j]

    return Families(lambda m, k: m.hub[k], assign, drive)


class Relaxation:
    """That model kept in the solver, to be re-solved for thousands of placements of the hubs."""

    def __init__(self, instance: Instance, regions: Sequence[Sequence[int]]) -> None:
        self._unit = solver_unit(instance)
        m = aggregated_model(instance, regions)
        self._program, matrix = LinearProgram.from_model(m)
        column = {id(variable): j for j, variable in enumerate(matrix.variables)}
        self._hub, self._hubs_in = (
            np.array([column[id(v)] for v in part.values()]) for part in (m.hub, m.hubs_in)
        )
        # An absent edge or spoke points past the last column, where ``_values`` keeps a zero.
        self._absent = len(column)
        self._edge, self._spoke = np.full((2, instance.size, instance.size), self._absent)
        for table, part in ((self._edge, m.edge), (self._spoke, m.spoke)):
            for pair, variable in part.items():
                table[pair] = column[id(variable)]
        self._regions, self._most, self._own_rows = regions, instance.hubs, self._program.row_count
        self._limits = np.zeros(0)

    def least_length(
        self, counts: dict[int, int], enough: float, budget: Budget, *, thorough: bool = False
    ) -> float:
        """Bound the sum of M with ``counts[g]`` hubs in region g. Separation stops at ``enough``."""
        lower, upper = np.zeros(len(self._hubs_in)), np.full(len(self._hubs_in), self._most)
        lower[list(counts)] = upper[list(counts)] = list(counts.values())
        self._program.set_column_bounds(self._hubs_in, lower, upper)
        self._close_hubs_outside([k for region in counts for k in self._regions[region]])
        bound = 0.0
        while (status := self._program.solve(budget)) == "optimal":
            previous, bound = bound, self._unit * self._program.objective
            if (
                bound >= enough
                or (bound - previous < 1e-3 * bound and not thorough)
                or not self._separate(thorough)
            ):
                return bound
        return np.inf if status == "infeasible" else bound

    def _close_hubs_outside(self, possible: list[int]) -> None:
        """The rows imply this, but fixed columns spare the simplex method thousands of candidates."""
        allowed = np.zeros(self._spoke.shape)
        allowed[:, possible] = 2
        present = self._spoke != self._absent
        self._program.set_column_bounds(self._spoke[present], 0, allowed[present])

    def _separate(self, thorough: bool) -> bool:
        values = np.append(self._program.values, 0.0)
        hub, edge, spoke = values[self._hub], values[self._edge], values[self._spoke]
        cuts: list[tuple[Entries, float]] = [
            (([self._spoke[i, k], self._hub[k]], [1.0, -2.0]), 0.0)
            for i, k in np.argwhere(spoke > 2 * hub + _VIOLATION)
        ]
        used = {(i, j): edge[i, j] for i, j in np.argwhere(edge > 1e-6).tolist()}
        cuts += self._subtours(dense_sets(used), hub, edge)
        if thorough and not cuts:
            arcs = (
                used
                | {(j, i): x for (i, j), x in used.items()}
                | {(i, -1): x for i, x in enumerate(spoke.sum(axis=1))}
            )
            cuts += self._subtours(weakly_tied_sets(arcs, -1, dict(enumerate(2 * (1 - hub)))), hub, edge)
        if cuts:
            self._drop_slack_cuts()
            self._limits = np.append(self._limits, [limit for _, limit in cuts])
            self._program.add_rows(-np.inf, self._limits[-len(cuts) :], [entries for entries, _ in cuts])
        return bool(cuts)

    def _subtours(
        self, candidates: Iterator[set[int]], hub: Floats, edge: Floats
    ) -> Iterator[tuple[Entries, float]]:
        """A set holds fewer edges than stops."""
        for inside in candidates:
            members = np.fromiter(inside, int)
            rest = np.delete(members, np.argmin(hub[members]))
            if edge[members[:, None], members].sum() + hub[rest].sum() > len(rest) + _VIOLATION:
                edges = self._edge[members[:, None], members]
                yield (np.concatenate([edges[edges != self._absent], self._hub[rest]]), 1.0), float(len(rest))

    def _drop_slack_cuts(self) -> None:
        if len(self._limits) > _MOST_CUTS:
            slack = self._program.activities[self._own_rows :] < self._limits - 1e-4
            self._program.delete_rows(self._own_rows + np.flatnonzero(slack))
            self._limits = self._limits[~slack]
