"""The rules of ``uphlap``. NumPy adds up the paths, of which there may be a million."""

from collections.abc import Iterator, Sequence
from itertools import chain
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.problem import Decisions
from hubroute.core.verdict import Verdict, exceeds, priced, unpriced
from hubroute.instances.fields.quantities import told_apart
from hubroute.instances.rules.checks import forced_sites_broken, unknown_nodes
from hubroute.instances.uphlap.instance import Instance, Node, Solution


class Arc(NamedTuple):
    """An arc in use. ``trucks`` is None unless they are whole; they then make up the ``fixed_cost``."""

    volume: float
    trucks: int | None
    fixed_cost: float
    transport_cost: float
    time: float


def arc(instance: Instance, tail: int, head: int, volume: float) -> Arc | None:
    """Price an arc that carries ``volume``. Return None if one of the matrices says that there is no road."""
    truck, distance = instance.truck, float(instance.matrix[tail, head])
    trip = truck.fixed_cost + truck.cost_per_distance * distance if truck else 0.0
    formula = (
        trip * truck.fixed_share if truck else 0.0,
        trip / truck.capacity if truck else 0.0,
        distance / instance.speed if instance.speed else 0.0,
    )
    matrices = instance.fixed_arc_cost, instance.unit_arc_cost, instance.time
    fixed, unit, time = (
        own if given is None else float(given[tail, head])
        for own, given in zip(formula, matrices, strict=True)
    )
    if inf in (distance, fixed, unit, time):
        return None
    if truck and truck.whole:
        trucks = ceil(volume / truck.capacity - 1e-9)
        return Arc(volume, trucks, trucks * trip, 0.0, time)
    return Arc(volume, None, fixed, unit * volume, time)


class Traffic:
    """The stops of all paths in one row, and what they add up to. An unknown node raises ``KeyError``."""

    def __init__(self, instance: Instance, paths: Sequence[Sequence[str]]) -> None:
        self._instance, size = instance, instance.size
        self.lengths = np.fromiter(map(len, paths), np.int64, len(paths))
        self.stops = np.fromiter(map(instance.index.__getitem__, chain.from_iterable(paths)), np.int64)
        #: By stop: its flow, and whether it begins or ends the path.
        self.flow = np.repeat(np.arange(len(paths)), self.lengths)
        self.first, self.last = np.diff(self.flow, prepend=-1) > 0, np.diff(self.flow, append=len(paths)) > 0
        self.via, self._volume = ~(self.first | self.last), instance.columns.volume[self.flow]
        legs = self.stops[~self.last] * size + self.stops[~self.first]
        used = np.unique(legs)
        self._arc_of_leg = np.searchsorted(used, legs)
        loads = np.bincount(self._arc_of_leg, self._volume[~self.last], len(used)).tolist()
        ends = [divmod(cell, size) for cell in used.tolist()]
        found = {leg: arc(instance, leg[0], leg[1], load) for leg, load in zip(ends, loads, strict=True)}
        #: By the positions of tail and head.
        self.arcs = {leg: priced for leg, priced in found.items() if priced}
        self.missing_roads = [leg for leg in found if leg not in self.arcs]

    def through(self, weighted: bool = True) -> Floats:
        """Return the volume that passes through each node, or else the number of flows."""
        weights = self._volume[self.via] if weighted else None
        return np.bincount(self.stops[self.via], weights, self._instance.size).astype(float)

    def times(self) -> Floats:
        """Return each path's time. Processing counts at both ends too."""
        times = np.array([node.processing_time for node in self._instance.nodes])[self.stops]
        times[~self.last] += np.array([used.time for used in self.arcs.values()])[self._arc_of_leg]
        return np.bincount(self.flow, times, len(self.lengths)).astype(float)

    def _by_stop(self, table: list[list[float]] | list[list[bool]]) -> Floats:
        """Look up each stop in a table by product and node."""
        cells = self._instance.columns.product[self.flow] * self._instance.size + self.stops
        return np.ravel(table)[cells]

    def handling_cost(self) -> float:
        nodes, products = self._instance.nodes, self._instance.columns.products
        return float((self._volume * self._by_stop([[n.handling(p) for n in nodes] for p in products])).sum())

    def suspects(self, hubs: dict[str, Node]) -> Ints:
        """Return the flows whose paths have the wrong ends or hubs."""
        instance, stops, flow = self._instance, self.stops, self.flow
        flows, touches = instance.columns, self.lengths - 2
        usable = [[n.id in hubs and n.handles(p) for n in instance.nodes] for p in flows.products]
        wrong: Bools = self.via & (self._by_stop(usable) == 0)
        wrong |= (self.first & (stops != flows.origin[flow])) | (
            self.last & (stops != flows.destination[flow])
        )
        for apart in range(1, min(instance.max_hub_touches, touches.max(initial=0))):
            wrong[apart:] |= (stops[apart:] == stops[:-apart]) & (flow[apart:] == flow[:-apart])
        miscounted = (touches < instance.min_hub_touches) | (touches > instance.max_hub_touches)
        return np.union1d(flow[wrong], np.flatnonzero(miscounted))


def flow_name(instance: Instance, row: int) -> str:
    flow = instance.flows[row]
    return f"Flow {row + 1} ({flow.product} from {flow.origin!r} to {flow.destination!r})"


def open_hubs(instance: Instance, solution: Solution) -> list[str]:
    existing = [node.id for node in instance.nodes if node.role == "hub" and node.id not in instance.closed]
    return list(dict.fromkeys([*existing, *solution.new_hubs]))


def _choice_faults(instance: Instance, solution: Solution, nodes: dict[str, Node]) -> list[str]:
    new = solution.new_hubs
    broken = [
        f"Node {hub!r} is opened, but is no candidate." for hub in new if nodes[hub].role != "candidate"
    ]
    if len(set(new)) < len(new):
        broken.append("A new hub is listed twice.")
    if instance.new_hubs not in (None, len(new)):
        broken.append(f"There are {len(new)} new hubs; there must be {instance.new_hubs}.")
    return broken + forced_sites_broken(instance, open_hubs(instance, solution))


def _hub_faults(instance: Instance, via: Sequence[str], product: str, hubs: dict[str, Node]) -> list[str]:
    broken, fewest, most = [], instance.min_hub_touches, instance.max_hub_touches
    if not fewest <= len(via) <= most:
        broken.append(f"touches {len(via)} hubs; it must touch from {fewest} to {most}.")
    if len(set(via)) < len(via):
        broken.append("visits a hub twice.")
    for hub in via:
        if hub not in hubs:
            broken.append(f"passes through {hub!r}, which is not an open hub.")
        elif not hubs[hub].handles(product):
            broken.append(f"passes through hub {hub!r}, which does not handle its product.")
    return broken


def _path_faults(instance: Instance, solution: Solution, hubs: dict[str, Node], rows: Ints) -> Iterator[str]:
    for row in rows.tolist():
        flow, path = instance.flows[row], solution.paths[row]
        if not path or path[0] != flow.origin or path[-1] != flow.destination:
            yield f"{flow_name(instance, row)} does not run from its origin to its destination."
        for fault in _hub_faults(instance, path[1:-1], flow.product, hubs):
            yield f"{flow_name(instance, row)} {fault}"


def _limits_broken(instance: Instance, traffic: Traffic) -> Iterator[str]:
    times, deadlines = traffic.times(), instance.columns.max_time
    for row in np.flatnonzero(times > deadlines).tolist():
        if exceeds(time := times[row], limit := deadlines[row]):
            taken, allowed = told_apart(instance, "duration", time, limit)
            yield f"{flow_name(instance, row)} takes {taken}; its max_time is {allowed}."
    volumes = traffic.through()
    for hub in np.flatnonzero(volumes > instance.capacities).tolist():
        if exceeds(volume := volumes[hub], limit := instance.capacities[hub]):
            sorted_, room = told_apart(instance, "load", volume, limit)
            yield f"Hub {instance.ids[hub]!r} sorts {sorted_}; its capacity is {room}."


def check(instance: Instance, solution: Solution) -> Verdict:
    if unknown := unknown_nodes(instance, solution.new_hubs):
        return unpriced(unknown)
    nodes = {node.id: node for node in instance.nodes}
    hubs = {hub: nodes[hub] for hub in open_hubs(instance, solution)}
    broken = _choice_faults(instance, solution, nodes)
    if len(solution.paths) != len(instance.flows):
        counts = f"{len(solution.paths)} paths for {len(instance.flows)} flows"
        return unpriced([*broken, f"There are {counts}; give one for each flow, in their order."])
    try:
        traffic = Traffic(instance, solution.paths)
    except KeyError:
        return unpriced(unknown_nodes(instance, chain.from_iterable(solution.paths)))
    broken += _path_faults(instance, solution, hubs, traffic.suspects(hubs))
    if missing := [(instance.ids[tail], instance.ids[head]) for tail, head in traffic.missing_roads]:
        return unpriced(
            broken + [f"A path runs from {a!r} to {b!r}, where there is no road." for a, b in missing]
        )
    breakdown = {"hubs": sum(hub.fixed_cost for hub in hubs.values())}
    fixed = sum(used.fixed_cost for used in traffic.arcs.values())
    if instance.whole_trucks:
        breakdown["trucks"] = fixed
    else:
        breakdown |= {"fixed_arcs": fixed, "transport": sum(a.transport_cost for a in traffic.arcs.values())}
    breakdown["handling"] = traffic.handling_cost()
    return priced(breakdown, [*broken, *_limits_broken(instance, traffic)])


def decisions(instance: Instance, solution: Solution) -> Decisions:
    return Decisions(solution.new_hubs)
