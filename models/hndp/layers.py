"""A relaxation without flows, in which each layer of arcs is one vehicle, or all vehicles of a type.

It sees each route's length, where routes meet, and how much freight fits between two calls at hubs.

One node, the ``root``, has flows with the most others. Follow its freight from route to route, and *anchor*
each route that is reached at the place where it is first reached: the root itself, or a hub. Every partner of
the root is on an anchored route. A hub counts only where it is open and at least two routes call.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Objective, Set, UnitInterval, Var, quicksum

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.bounds import may_share_route, shortest_ways
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE
from hubroute.models.formulation import add_decisions, require_memory
from hubroute.models.hndp.network import FAMILIES, drivable_arcs, hub_cost, new_model
from hubroute.models.rows import row


class Layer(NamedTuple):
    """From ``least`` to ``most`` routes of one type of vehicle. All of them are ``anchored``, or none."""

    vehicle: int
    anchored: bool
    least: int
    most: int


def layers_by_type(instance: Instance) -> tuple[Layer, ...]:
    kinds = [(t, anchored) for anchored in (True, False) for t in range(len(instance.vehicles))]
    return tuple(Layer(t, anchored, 0, instance.vehicles[t].available) for t, anchored in kinds)


def partners(instance: Instance) -> Bools:
    return instance.volumes + instance.volumes.T > 0


def root_of(instance: Instance) -> int:
    """Freight may change vehicle at the root for free, so among equals it is the most remote node."""
    ways = np.minimum(shortest_ways(instance), instance.reach)
    return int(np.lexsort(((ways + ways.T).sum(axis=1), partners(instance).sum(axis=1)))[-1])


def is_symmetric(instance: Instance) -> bool:
    return bool(np.array_equal(instance.matrix, instance.matrix.T))


def longest_routes(instance: Instance) -> Floats:
    """Return a positive length for each type that none of its routes exceeds."""
    longest = instance.size * instance.matrix[np.isfinite(instance.matrix)].max()
    return np.minimum(instance.fleet.reach, longest or 1.0)


def _add_routes(m: ConcreteModel, instance: Instance, layers: Sequence[Layer]) -> Any:
    """Add the links, calls and routes of each layer, and return their cost. Symmetric links are edges."""
    arcs, distance, symmetric = drivable_arcs(instance), instance.matrix.tolist(), is_symmetric(instance)
    links = [[(i, j) for i, j in arcs[layer.vehicle] if i < j or not symmetric] for layer in layers]
    m.links = Set(initialize=[(r, *link) for r in m.layers for link in links[r]], dimen=3)
    m.drive = Var(m.links, bounds=lambda _, r, *link: (0, (1 + symmetric) * layers[r].most))
    m.calls = Var(m.layers, m.nodes, bounds=lambda _, r, i: (0, layers[r].most))
    m.routes = Var(m.layers, bounds=lambda _, r: (layers[r].least, layers[r].most))
    #: In units of the longest route.
    m.length = Var(m.layers, bounds=lambda _, r: (0, layers[r].most))
    reach = longest_routes(instance)[[layer.vehicle for layer in layers]].tolist()
    ends: dict[tuple[int, int, int], list[Any]] = {}
    for (r, i, j), drive in m.drive.items():
        ends.setdefault((r, i, 0), []).append(drive)
        ends.setdefault((r, j, int(not symmetric)), []).append(drive)
    length = [quicksum(distance[i][j] * m.drive[r, i, j] for i, j in links[r]) for r in m.layers]

    @m.Constraint(m.layers, m.nodes, [0] if symmetric else [0, 1])
    def degree(m: Any, r: int, i: int, end: int) -> Any:
        return quicksum(ends.get((r, i, end), ())) == (1 + symmetric) * m.calls[r, i]

    @m.Constraint(m.layers, m.nodes)
    def one_call_a_route(m: Any, r: int, i: int) -> Any:
        return row(layers[r].least == layers[r].most or m.calls[r, i] <= m.routes[r])

    @m.Constraint(m.types)
    def within_fleet(m: Any, t: int) -> Any:
        routes = (m.routes[r] for r in m.layers if layers[r].vehicle == t)
        return row(quicksum(routes) <= instance.vehicles[t].available)

    @m.Constraint(m.layers)
    def two_stops(m: Any, r: int) -> Any:
        return quicksum(m.calls[r, i] for i in m.nodes) >= 2 * m.routes[r]

    @m.Constraint(m.layers)
    def measured(m: Any, r: int) -> Any:
        return m.length[r] == length[r] / reach[r]

    @m.Constraint(m.layers)
    def route_time(m: Any, r: int) -> Any:
        return m.length[r] <= m.routes[r]

    @m.Constraint()
    def haulage(m: Any) -> Any:
        """Each unit of freight needs room along at least its shortest path."""
        wanted = instance.volumes > 0
        needed = float(instance.volumes[wanted] @ shortest_ways(instance)[wanted]) / (1 + VOLUME_TOLERANCE)
        if not 0 < needed < np.inf:
            return row(needed == 0)
        # The row counts in the largest haulage of one route, so that no coefficient exceeds 1.
        most = [float(instance.fleet.capacity[layer.vehicle]) * reach[r] for r, layer in enumerate(layers)]
        return quicksum(most[r] / max(most) * m.length[r] for r in m.layers) >= needed / max(most)

    vehicles = [instance.vehicles[layer.vehicle] for layer in layers]
    return quicksum(
        v.fixed_cost * m.routes[r] + v.cost_per_distance * length[r] for r, v in enumerate(vehicles)
    )


def _add_meetings(m: ConcreteModel, instance: Instance, layers: Sequence[Layer]) -> None:
    """A call at a hub is a route's ``anchor``, or else one of its ``other`` calls at hubs."""
    root = root_of(instance)
    m.used = Var(m.candidates, domain=UnitInterval)
    m.anchor = Var(m.layers, m.candidates, bounds=lambda _, r, k: (0, layers[r].most * (k != root)))
    m.other = Var(m.layers, m.candidates, bounds=lambda _, r, k: (0, layers[r].most))
    m.hubless = Var(m.layers, bounds=lambda _, r: (0, layers[r].most))
    shared = may_share_route(instance, shortest_ways(instance))

    @m.Constraint(m.candidates)
    def used_is_open(m: Any, k: int) -> Any:
        return m.used[k] <= m.hub[k]

    @m.Constraint(m.layers, m.candidates)
    def hub_calls_at_hubs(m: Any, r: int, k: int) -> Any:
        return m.anchor[r, k] + m.other[r, k] <= layers[r].most * m.used[k]

    @m.Constraint(m.candidates)
    def two_routes_meet(m: Any, k: int) -> Any:
        return quicksum(m.anchor[r, k] + m.other[r, k] for r in m.layers) >= 2 * m.used[k]

    @m.Constraint(m.candidates)
    def reached_by_a_route(m: Any, k: int) -> Any:
        return quicksum(m.other[r, k] for r in m.layers) >= m.used[k]

    @m.Constraint(m.layers)
    def one_anchor(m: Any, r: int) -> Any:
        anchors = m.calls[r, root] + quicksum(m.anchor[r, k] for k in m.candidates)
        return anchors == (m.routes[r] if layers[r].anchored else 0)

    @m.Constraint([r for r in m.layers if layers[r].anchored])
    def hubless_through_root(m: Any, r: int) -> Any:
        return m.hubless[r] <= m.calls[r, root]

    @m.Constraint([r for r in m.layers if not layers[r].anchored])
    def hubless_routes(m: Any, r: int) -> Any:
        return m.hubless[r] <= m.routes[r]

    @m.Constraint(m.layers)
    def hubless_or_at_a_hub(m: Any, r: int) -> Any:
        return m.hubless[r] + quicksum(m.anchor[r, k] + m.other[r, k] for k in m.candidates) >= m.routes[r]

    anchored = [r for r in m.layers if layers[r].anchored]

    @m.Constraint(anchored)
    def root_reaches_a_hub(m: Any, r: int) -> Any:
        with_hubs = quicksum(m.calls[s, root] - m.hubless[s] for s in anchored)
        return m.routes[r] - m.calls[r, root] <= layers[r].most * with_hubs

    @m.Constraint(np.flatnonzero(partners(instance)[root]).tolist() if len(anchored) < len(layers) else [])
    def partner_reached(m: Any, i: int) -> Any:
        return row(quicksum(m.calls[r, i] for r in anchored) >= 1)

    @m.Constraint(np.flatnonzero((partners(instance) & ~shared).any(axis=1)).tolist())
    def hub_within_reach(m: Any, i: int) -> Any:
        return row(quicksum(m.used[k] for k in m.candidates if shared[i, k]) >= 1)


def _add_loads(m: ConcreteModel, instance: Instance, layers: Sequence[Layer]) -> None:
    """``serves`` is the share of a node's own freight that a layer handles, unless the node is a hub."""
    m.serves = Var(m.layers, m.nodes, domain=UnitInterval)

    def hub_calls(r: int, i: int) -> Any:
        return m.anchor[r, i] + m.other[r, i] if i in m.candidates else 0

    @m.Constraint(m.layers, m.nodes)
    def kinds_of_call(m: Any, r: int, i: int) -> Any:
        return m.serves[r, i] + hub_calls(r, i) <= m.calls[r, i]

    @m.Constraint(m.nodes)
    def served(m: Any, i: int) -> Any:
        as_hub = m.used[i] if i in m.candidates else 0
        return row(not instance.throughput[i] or quicksum(m.serves[r, i] for r in m.layers) + as_hub >= 1)


def nonzeros(instance: Instance, layers: int) -> float:
    return 4.0 * layers * instance.size**2


def layered_model(instance: Instance, layers: Sequence[Layer]) -> ConcreteModel:
    """Build the rows that are few enough to list. ``decompose.hndp.layers`` adds cuts and branches."""
    require_memory(nonzeros(instance, len(layers)), instance)
    m = new_model(instance, "hndp by layers")
    m.layers = Set(initialize=range(len(layers)))
    m.cost = Objective(expr=hub_cost(m, instance) + _add_routes(m, instance, layers))
    _add_meetings(m, instance, layers)
    _add_loads(m, instance, layers)
    return add_decisions(m, instance, FAMILIES)
