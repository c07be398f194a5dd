"""The rows of parcel networks: the capacities of trucks and hubs, and rounded cut-sets."""

from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, quicksum

from hubroute.core.arrays import Floats, Ints
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.graph import graphs_of
from hubroute.instances.uphlap.lanes import OVERLOAD, ParcelNetwork
from hubroute.models.rounding import mixed_integer_rounding
from hubroute.models.rows import row
from hubroute.models.uphlap.paths import Path

# A load that is less than this above a whole number of trucks is not rounded up: it may be a rounding error.
_LEAST_REST = 0.002
# A cut-set takes the flows that cross it by more than one of these shares to cross it in full.
_THRESHOLDS = 0.999, 0.8, 0.5, 0.2, 0.001


def _sizes(instance: Instance) -> Floats:
    return ParcelNetwork(graphs_of(instance)).size


def trucks_needed(instance: Instance) -> Ints:
    """Return the trucks that each flow needs if it travels alone."""
    return np.ceil(_sizes(instance) - 1e-9).astype(np.int64)


def most_trucks(instance: Instance, paths: list[list[Path]]) -> dict[tuple[int, int], int]:
    """Return, for each arc of some path, the trucks for all flows that could use it."""
    loads: dict[tuple[int, int], float] = defaultdict(float)
    for size, own in zip(_sizes(instance).tolist(), paths, strict=True):
        for arc in {arc for path in own for arc in pairwise(path.stops)}:
            loads[arc] += size
    return {arc: int(load) + 1 for arc, load in loads.items()}


def add_capacities(m: ConcreteModel, instance: Instance) -> None:
    over, through = defaultdict(list), defaultdict(list)
    for (k, p), route in m.route.items():
        for arc in pairwise(stops := m.paths[k][p].stops):
            over[arc].append((k, route))
        for hub in stops[1:-1]:
            through[hub].append((k, route))
    size, volume = _sizes(instance).tolist(), instance.columns.volume.tolist()

    @m.Constraint(list(m.arcs) if instance.whole_trucks else [])
    def truck_capacity(m: Any, i: int, j: int) -> Any:
        return quicksum(size[k] * route for k, route in over[i, j]) <= m.use[i, j]

    total = sum(volume)

    @m.Constraint([hub for hub in through if 0 < instance.capacities[hub] < total])
    def hub_capacity(m: Any, hub: int) -> Any:
        # The solvers' tolerances are absolute, and must not let a hub overflow.
        scale = 1e3 / float(instance.capacities[hub])
        load = quicksum(scale * volume[k] * route for k, route in through[hub])
        return row(load <= 1e3 * (m.open[hub] if hub in m.candidates else 1))


class CutSets(NamedTuple):
    """The trucks on a set of lanes are at least ``side`` + Σ ``weight`` × a flow's share on those lanes."""

    weight: Floats
    side: Floats
    violation: Floats


def rounded_cut_sets(cut: Ints, size: Floats, share: Floats, trucks: Floats) -> CutSets:
    """Round "the trucks hold the flows that cross" for several sets of lanes, as tightly as a point allows.

    Each entry is a flow that may cross the set numbered ``cut``, with its ``size`` and the ``share`` that
    does at the point. The variables of flows that mostly cross are complemented before rounding, so the row
    is a residual capacity inequality (Magnanti, Mirchandani and Vachani, 1993) for unsplittable flows.
    """
    count = len(trucks)
    best = CutSets(np.zeros(len(cut)), np.zeros(count), np.full(count, -np.inf))
    for threshold in _THRESHOLDS:
        sign = np.where(share > threshold, 1.0, -1.0)
        load = np.bincount(cut, size * (sign > 0), count) - 100 * OVERLOAD
        weight = sign * mixed_integer_rounding(sign * size, load[cut])[0]
        side = np.ceil(load) - np.bincount(cut, weight * (sign > 0), count)
        violation = side + np.bincount(cut, weight * share, count) - trucks
        better = (violation > best.violation) & (load % 1 > _LEAST_REST)
        best.weight[better[cut]], best.side[better] = weight[better[cut]], side[better]
        best.violation[better] = violation[better]
    return best


def add_depot_cut_sets(m: ConcreteModel, instance: Instance) -> None:
    """Round up what each depot sends to hubs, and what it gets from them, less what goes direct."""
    flows, size = instance.columns, _sizes(instance)
    cut = np.append(flows.origin, instance.size + flows.destination)
    rows = rounded_cut_sets(cut, np.tile(size, 2), np.ones(len(cut)), np.zeros(2 * instance.size))
    lanes, shares = defaultdict(list), defaultdict(list)
    for (i, j), trucks in m.use.items():
        if instance.sites[i] != instance.sites[j]:
            lanes[i if instance.sites[j] else instance.size + j].append(trucks)
    for entry, (number, weight) in enumerate(zip(cut.tolist(), rows.weight.tolist(), strict=True)):
        own = m.paths[k := entry % len(size)]
        direct = m.route[k, len(own) - 1] if own and len(own[-1].stops) == 2 else 0
        shares[number].append(weight * (1 - direct))

    @m.Constraint([number for number in lanes if rows.violation[number] > 0])
    def depot_cut_set(m: Any, number: int) -> Any:
        return quicksum(lanes[number]) >= float(rows.side[number]) + quicksum(shares[number])
