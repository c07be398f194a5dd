"""Cut-set rows: the vehicles that leave a set of nodes must hold the freight that leaves or enters it.

They are written on ``trips[t, k, m]``, the number of vehicles of type t on an arc, which keeps them sparse.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import ConcreteModel, ConstraintList, NonNegativeIntegers, Set, Var, quicksum

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.hndp import Instance, Solution
from hubroute.instances.hndp.bounds import may_share_route, shortest_ways
from hubroute.instances.hndp.design import arcs_of, services_of
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE
from hubroute.models.hndp.network import drivable_arcs
from hubroute.models.rounding import mixed_integer_rounding
from hubroute.models.rows import row

#: Up to this size the models hold the rows of every set. Above it, they are separated.
LISTED_UP_TO_NODES = 8
_ALL_SETS_UP_TO_NODES = 13
_ROWS_PER_ROUND = 40
_LEAST_VIOLATION = 0.02


def rounded(amounts: ArrayLike, demand: ArrayLike, divisor: float) -> tuple[Floats, Floats]:
    """Turn Σ amount · x ≥ demand, for whole x, into its mixed-integer rounding row: coefficients and side."""
    wanted, given = np.asarray(demand) / (divisor * (1 + VOLUME_TOLERANCE)), np.asarray(amounts) / divisor
    weights, side = mixed_integer_rounding(given, wanted)
    return np.minimum(weights, side), side


def all_sets(size: int) -> Bools:
    """Return each subset as a row, numbered by its bits."""
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)


def _across(matrix: Floats, sets: Bools) -> Floats:
    return ((sets @ matrix) * ~sets).sum(axis=1)


def _demand(instance: Instance, sets: Bools) -> Floats:
    # Routes are cycles, so as many vehicles enter a set as leave it.
    return np.maximum(_across(instance.volumes, sets), _across(instance.volumes.T, sets))


def _divisors(instance: Instance) -> list[float]:
    return sorted(set(instance.fleet.capacity.tolist()))


def cut_set_weights(instance: Instance, inside: Bools, divisor: float) -> tuple[Floats, float]:
    """Return the coefficient of each type's trips out of a set, and the row's side."""
    weights, side = rounded(instance.fleet.capacity, _demand(instance, inside[None])[0], divisor)
    return weights, float(side)


def _row(m: ConcreteModel, instance: Instance, inside: Bools, divisor: float) -> Any:
    weights, side = cut_set_weights(instance, inside, divisor)
    outside = np.flatnonzero(~inside).tolist()
    crossing = (
        weight * m.trips[t, k, h]
        for t, weight in enumerate(weights.tolist())
        for k in np.flatnonzero(inside).tolist()
        for h in outside
        if (t, k, h) in m.trips
    )
    return quicksum(crossing) >= side


def add_trips(m: ConcreteModel, instance: Instance) -> None:
    """Add ``trips``, the cut-set rows that are few enough to list, and a hub for each flow that needs one."""
    arcs, size = drivable_arcs(instance), instance.size
    m.type_arcs = Set(initialize=[(t, *arc) for t in m.types for arc in arcs[t]], dimen=3)
    m.trips = Var(
        m.type_arcs, domain=NonNegativeIntegers, bounds=lambda _, t, *arc: (0, instance.vehicles[t].available)
    )
    m.cut_sets = ConstraintList()
    sets = all_sets(size)[: 2 ** (size - 1)] if size <= LISTED_UP_TO_NODES else np.eye(size, dtype=bool)
    for inside in sets[_demand(instance, sets) > 0]:
        for divisor in _divisors(instance):
            m.cut_sets.add(row(_row(m, instance, inside, divisor)))
    shared = may_share_route(instance, shortest_ways(instance))
    apart = (instance.volumes + instance.volumes.T > 0) & ~shared

    @m.Constraint(np.flatnonzero(apart.any(axis=1)).tolist())
    def hub_within_reach(m: Any, i: int) -> Any:
        return row(quicksum(m.hub[k] for k in m.candidates if shared[i, k]) >= 1)


def load_trips(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    for vehicle, stops in services_of(instance, solution.routes):
        for arc in arcs_of(stops):
            m.trips[vehicle, *arc].value += 1


def grown_sets(trips: Floats) -> Bools:
    """Grow a set from each node, always by the node that is most strongly tied to it."""
    ties, size = trips + trips.T, len(trips)
    inside, sets = np.eye(size, dtype=bool), []
    for _ in range(size - 2):
        gain = np.where(inside, -np.inf, 2 * inside @ ties - 0.5 * ties.sum(axis=0))
        inside[np.arange(size), np.argmax(gain, axis=1)] = True
        sets.append(inside ^ inside[:, :1])
    return np.unique(np.vstack(sets), axis=0)


def violated_sets(instance: Instance, trips: Floats) -> list[tuple[Bools, float]]:
    """Return the most violated sets with their divisors: of all in a small instance, else of grown ones.

    A set's violation counts by the length of its shortest road out, the least that mending it costs.
    """
    size, capacity, roads = (
        instance.size,
        instance.fleet.capacity,
        np.minimum(instance.matrix, instance.reach),
    )
    if size <= _ALL_SETS_UP_TO_NODES:
        sets = all_sets(size)[1 : 2 ** (size - 1)]
    else:
        nearness = 1 / (roads / (roads.mean() or 1.0) + 0.01) ** 2 * ~np.eye(size, dtype=bool)
        ties = np.tensordot(capacity / capacity.max(), trips, 1)
        balls = (
            np.argsort(np.argsort(roads + roads.T, kind="stable"))[:, None, :] <= np.arange(size - 1)[:, None]
        )
        sets = np.vstack([grown_sets(ties), grown_sets(ties * nearness), grown_sets(nearness), *balls])
        sets = np.unique(sets ^ sets[:, :1], axis=0)
    crossings, demand, found = np.array([_across(own, sets) for own in trips]), _demand(instance, sets), []
    for divisor in _divisors(instance):
        weights, side = rounded(capacity[:, None], demand, divisor)
        shortfall = (side - (weights * crossings).sum(axis=0)) / np.maximum(weights.max(axis=0), 1.0)
        for s in np.flatnonzero(shortfall > _LEAST_VIOLATION).tolist():
            found.append(
                (-shortfall[s] * (roads[sets[s]][:, ~sets[s]].min() + 1e-3 * roads.mean()), s, divisor)
            )
    return [(sets[number], divisor) for _, number, divisor in sorted(found)[:_ROWS_PER_ROUND]]


def violated_cut_sets(m: ConcreteModel, instance: Instance) -> Iterator[Any]:
    trips = np.zeros((len(instance.vehicles), instance.size, instance.size))
    for index, count in m.trips.items():
        trips[index] = count.value
    for inside, divisor in violated_sets(instance, trips):
        relation = _row(m, instance, inside, divisor)
        # No arc leaves the set. The solvers take only rows, so any variable serves to say "infeasible".
        yield next(iter(m.trips.values())) <= -1 if relation is False else relation
