"""An instance as the kernels see it, and solutions as giant tours.

Kernels number the *places*: the customers from 0, and then the depots that may open. A *giant tour* lists
the routes one after the other, each as a head followed by its stops. A head is the route's depot, with the
number of its vehicle type in the bits from ``VEHICLE_SHIFT`` up.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.instances.lrpspd import Instance, Route, Solution

#: An array of records. One such array in place of several keeps the kernels' arguments few.
Records = NDArray[Any]

PLACE = np.dtype([("delivery", "f8"), ("pickup", "f8"), ("capacity", "f8"), ("cost", "f8"), ("forced", "i8")])

VEHICLE_SHIFT = 16
PLACE_BITS = (1 << VEHICLE_SHIFT) - 1

_NEIGHBOURS = 80
_SAMPLED_DETOURS = 20_000
# Half the checker's tolerance, so that sums in another order pass it too.
_TOLERANCE = 5e-10


class SearchData(NamedTuple):
    #: ``out_of[a, b]`` and ``into[b, a]`` are both the distance from a to b.
    out_of: Floats
    into: Floats
    #: For each customer the nearest customers, itself included.
    near: NDArray[np.uint16]
    places: Records
    customers: int
    #: The largest capacity and the least fixed cost of any vehicle.
    capacity: float
    vehicle_cost: float
    #: Stands for a missing or forbidden road, and is more than the routes of any solution cost.
    blocked: float
    #: An estimate of the least that one more stop adds to a route's cost: zero if the distances are metric.
    least_detour: float
    #: The mean over customers of the larger of delivery and pickup.
    mean_amount: float
    has_pickups: bool
    #: Whether an insertion that is too dear stays so: no later one can bridge a gap or mend a rule.
    monotone: bool


def node_positions(instance: Instance) -> Ints:
    """Return the position among the nodes of each place."""
    return np.concatenate([instance.customers, instance.depots])


def forgiving(limit: Any) -> Any:
    return limit + _TOLERANCE * np.maximum(1.0, limit)


def allowed_assignments(instance: Instance) -> Bools:
    """Return whether the side rules let each customer be served from each depot."""
    if not instance.has_rules:
        return np.ones((len(instance.customers), len(instance.depots)), dtype=bool)
    return instance.side_rules.may_assign[np.ix_(instance.customers, instance.depots)]


def _nearest(out_of: Floats, into: Floats, assignable: Bools) -> NDArray[np.uint16]:
    """Customers that no depot may serve together are never on one route, so they come last."""
    customers = len(assignable)
    count, depots = min(customers, _NEIGHBOURS), np.packbits(assignable, axis=1)
    near, restricted = np.empty((customers, count), dtype=np.uint16), not assignable.all(axis=0).any()
    for c in range(customers):
        apart = np.minimum(out_of[c, :customers], into[c, :customers])
        if restricted:
            apart[~(depots & depots[c]).any(axis=1)] += apart.max()
        apart[c] = -1.0
        nearest = np.argpartition(apart, count - 1)[:count]
        near[c] = nearest[np.argsort(apart[nearest], kind="stable")]
    return near


def _least_detour(matrix: Floats, blocked: float) -> float:
    a, via, b = np.random.default_rng(0).integers(len(matrix), size=(3, _SAMPLED_DETOURS))
    detours = matrix[a, via] + matrix[via, b] - matrix[a, b]
    return float(detours.min(where=matrix[a, b] < blocked, initial=0.0))


def search_data(instance: Instance, *, with_depots: bool = False) -> SearchData:
    """``with_depots`` puts ``blocked`` above the depots' costs too, for a kernel that chooses them."""
    instance.refuse(instance.order_fields, "This search", "hubroute check")
    nodes, customers, fleet = node_positions(instance), len(instance.customers), instance.fleet
    places, pairs = np.zeros(len(nodes), dtype=PLACE), np.ix_(nodes, nodes)
    places["delivery"], places["pickup"] = instance.delivery[nodes], instance.pickup[nodes]
    places["capacity"] = forgiving(instance.depot_capacity[nodes])
    places["cost"], places["forced"] = instance.depot_cost[nodes], instance.must_open[nodes]
    out_of = np.ascontiguousarray(instance.matrix[pairs])
    missing = np.isinf(out_of)
    if instance.travel_time is not None:
        missing |= np.isinf(instance.travel_time)[pairs]
    if instance.has_rules:
        missing |= ~instance.side_rules.may_drive[pairs]
    np.fill_diagonal(missing, False)
    rate = max(vehicle.cost_per_distance for vehicle in fleet)
    dearest_route = 2 * max(rate, 1.0) * out_of.max(where=~missing, initial=0.0)
    dearest_route += max(vehicle.fixed_cost for vehicle in fleet)
    blocked = float(2 * (customers * dearest_route + instance.unit_cost.max() * instance.volume) + 1)
    blocked += with_depots * 2 * float(places["cost"].sum())
    out_of[missing] = blocked
    into = out_of if instance.symmetric and (missing == missing.T).all() else np.ascontiguousarray(out_of.T)
    return SearchData(
        out_of,
        into,
        _nearest(out_of, into, allowed_assignments(instance)),
        places,
        customers,
        float(forgiving(max(vehicle.capacity for vehicle in fleet))),
        float(min(vehicle.fixed_cost for vehicle in fleet)),
        blocked,
        rate * _least_detour(out_of, blocked),
        float(np.maximum(places["delivery"], places["pickup"]).sum() / customers) or 1.0,
        bool(instance.pickup.any()),
        not (
            missing.any()
            or instance.travel_time is not None
            or (instance.has_rules and instance.side_rules.rows)
        ),
    )


def routes_in(tour: Ints, customers: int) -> list[list[int]]:
    """Cut a giant tour into routes, each with its head first. Heads without stops are left out."""
    cuts, entries = [*np.flatnonzero(tour >= customers).tolist(), len(tour)], tour.tolist()
    return [entries[start:end] for start, end in pairwise(cuts) if end - start > 1]


def as_solution(instance: Instance, tour: Ints) -> Solution:
    ids = [instance.ids[node] for node in node_positions(instance).tolist()]
    routes = (
        Route(
            depot=ids[head & PLACE_BITS],
            vehicle=instance.fleet[head >> VEHICLE_SHIFT].id,
            stops=tuple(ids[c] for c in stops),
        )
        for head, *stops in sorted(
            routes_in(tour, len(instance.customers)), key=lambda route: (route[0] & PLACE_BITS, route)
        )
    )
    return Solution(routes=tuple(routes))


def as_giant_tour(instance: Instance, solution: Solution) -> Ints:
    place = {instance.ids[node]: position for position, node in enumerate(node_positions(instance).tolist())}
    entries = []
    for route in solution.routes:
        vehicle = instance.fleet.index(instance.vehicle_of(route))
        entries += [place[route.depot] | vehicle << VEHICLE_SHIFT, *(place[stop] for stop in route.stops)]
    return np.array(entries, dtype=np.int64)
