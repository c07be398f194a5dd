"""Plain proofs that an ``lrpspd`` instance has no solution, each with the numbers that clash."""

from collections.abc import Iterator

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.verdict import exceeds
from hubroute.instances.lrpspd.instance import Instance, Vehicle
from hubroute.instances.schema.distance import shortest_from

_MOST_PACKING_STEPS = 20_000


def forgiving(limit: Floats | float) -> Floats:
    """Widen a limit by more than the checker does, so that nothing that it accepts is ruled out."""
    return np.asarray(limit + 1e-8 * np.maximum(1.0, limit))


def shortest_ways(instance: Instance, matrix: Floats, depots: Ints) -> tuple[Floats, Floats]:
    """Return the shortest way from any of ``depots`` to each customer, and back, by way of customers only."""
    customers = instance.customers
    between = matrix[np.ix_(customers, customers)]
    outward = shortest_from(between, matrix[np.ix_(depots, customers)].min(axis=0))
    return outward, shortest_from(between.T, matrix[np.ix_(customers, depots)].min(axis=1))


def _cannot_pack(instance: Instance, capacities: Floats) -> bool:
    """Whether the customers provably fit no bins of these capacities. The search gives up early."""
    loads = np.c_[instance.delivery, instance.pickup][instance.customers]
    items = loads[np.argsort(-loads.max(axis=1))].tolist()
    rooms = [(room, room) for room in forgiving(capacities).tolist()]
    if any(
        np.searchsorted(np.cumsum(np.sort(load)), forgiving(capacities), "right").sum() < len(items)
        for load in loads.T
    ):
        return True
    if len(items) > 60:
        return False
    stack = [(0, tuple(sorted(rooms)[-len(items) :]))]
    for _ in range(_MOST_PACKING_STEPS):
        if not stack:
            return True
        placed, left = stack.pop()
        if placed == len(items):
            break
        delivery, pickup = items[placed]
        stack += [
            (placed + 1, (*left[:k], (room[0] - delivery, room[1] - pickup), *left[k + 1 :]))
            for room, k in {room: k for k, room in enumerate(left)}.items()
            if room[0] >= delivery and room[1] >= pickup
        ]
    return False


def _homes(instance: Instance, vehicle: Vehicle) -> Ints:
    """Return the depots from which a route of this type can leave."""
    depots = instance.depots[instance.max_routes[instance.depots] > 0]
    if vehicle.available == 0:
        return depots[:0]
    return depots if vehicle.depot is None else depots[depots == instance.index[vehicle.depot]]


def _vehicle_capacities(instance: Instance, fleet: list[Vehicle]) -> Floats:
    """Return the capacities of the largest vehicles, as many as there can be routes."""
    counts = [
        min(
            len(instance.customers),
            int(instance.max_routes[_homes(instance, vehicle)].sum()),
            vehicle.available or 10**9,
        )
        for vehicle in fleet
    ]
    every = np.sort(np.repeat([vehicle.capacity for vehicle in fleet], counts))[::-1]
    return every[: min(len(instance.customers), instance.max_routes[instance.depots].sum())]


def _too_much_load(instance: Instance, fleet: list[Vehicle]) -> Iterator[str]:
    depots, vehicles = instance.depots, _vehicle_capacities(instance, fleet)
    capacities = instance.depot_capacity[depots]
    names = ", ".join(repr(instance.ids[depot]) for depot in depots[:10]) + ", …" * (len(depots) > 10)
    for kind, amounts in (("delivery", instance.delivery), ("pickup", instance.pickup)):
        largest, total = int(np.argmax(amounts)), float(amounts.sum())
        customer = f"Customer {instance.ids[largest]!r} has a {kind} of {amounts[largest]:.12g}"
        if exceeds(amounts[largest], vehicles[0]):
            yield (
                f"{customer}, "
                f"but {'a' if len(fleet) == 1 else 'the largest'} vehicle holds {vehicles[0]:.12g}."
            )
        if total > forgiving(capacities).sum():
            yield (
                f"The depots that may open ({names}) hold {capacities.sum():.12g} together, "
                f"but the total {kind} is {total:.12g}."
            )
        largest_few = np.sort(capacities)[::-1][: instance.max_sites]
        if total > forgiving(largest_few).sum():
            yield (
                f"max_sites is {instance.max_sites}, and the {len(largest_few)} largest depot(s) hold "
                f"{largest_few.sum():.12g}, but the total {kind} is {total:.12g}."
            )
        if exceeds(amounts[largest], capacities.max()):
            yield f"{customer}, but the largest depot that may open holds {capacities.max():.12g}."
        if total > forgiving(vehicles).sum():
            yield (
                f"The fleet is too small: the {len(vehicles)} vehicle(s) that can be used hold "
                f"{vehicles.sum():.12g} together, but the total {kind} is {total:.12g}."
            )
    for what, bins in ((f"the depots ({names})", capacities), (f"the {len(vehicles)} vehicle(s)", vehicles)):
        if len(bins) < len(instance.customers) and _cannot_pack(instance, bins):
            yield (
                f"The {len(instance.customers)} customers cannot be packed into {what}. These hold "
                f"{bins.sum():.12g} together for a volume of {instance.volume:.12g}, "
                "but no customer may be split."
            )


def _no_roads(instance: Instance) -> Iterator[str]:
    if np.isinf(instance.times).any():
        wordings = ("from a depot to customer {!r}", "from customer {!r} to a depot")
        for ways, wording in zip(
            shortest_ways(instance, instance.times, instance.depots), wordings, strict=True
        ):
            for customer in instance.customers[np.isinf(ways)]:
                yield f"No roads lead {wording.format(instance.ids[customer])}."


def _out_of_time(instance: Instance, depots: Ints, hours: Floats) -> Iterator[str]:
    """``hours`` are travel times that include the service at their start."""
    customers = instance.customers
    between = hours[np.ix_(customers, customers)]
    leaving = instance.earliest[depots, None] + hours[np.ix_(depots, customers)]
    arrival = shortest_from(between, leaving.min(axis=0))
    for k in np.flatnonzero(arrival > forgiving(instance.latest[customers])):
        yield (
            f"Customer {instance.ids[customers[k]]!r} cannot be reached before {arrival[k]:.12g}, "
            f"but its window closes at {instance.latest[customers[k]]:.12g}."
        )
    way_back = shortest_from(between.T, hours[np.ix_(customers, depots)].min(axis=1))
    back, closing = (
        np.maximum(arrival, instance.earliest[customers]) + way_back,
        instance.latest[depots].max(),
    )
    for k in np.flatnonzero(back > forgiving(closing)):
        yield (
            f"A vehicle that serves customer {instance.ids[customers[k]]!r} cannot be back before "
            f"{back[k]:.12g}, but the last depot closes at {closing:.12g}."
        )


def _no_vehicle_fits(instance: Instance, fleet: list[Vehicle], hours: Floats) -> Iterator[str]:
    customers, trips = instance.customers, {}
    load = np.maximum(instance.delivery, instance.pickup)[customers]

    def round_trips(field: str, vehicle: Vehicle) -> Floats:
        if (field, vehicle.depot) not in trips:
            matrix = hours if field == "max_duration" else instance.matrix
            trips[field, vehicle.depot] = np.add(*shortest_ways(instance, matrix, _homes(instance, vehicle)))
        return np.asarray(trips[field, vehicle.depot])

    obstacles: list[dict[int, str]] = []
    for vehicle in fleet:
        owner, found = "a vehicle" if vehicle.id is None else repr(vehicle.id), {}
        limits = {"max_distance": "a round trip of", "max_duration": "a shift of", "capacity": "room for"}
        for field, need in limits.items():
            if (limit := getattr(vehicle, field)) is not None:
                least = load if field == "capacity" else round_trips(field, vehicle)
                for k in np.flatnonzero(least > forgiving(limit)).tolist():
                    found[k] = f"{need} at least {least[k]:.12g}, but the {field} of {owner} is {limit:.12g}"
        if not found:
            return
        obstacles.append(found)
    for k in sorted(set.intersection(*map(set, obstacles))):
        yield (
            f"Customer {instance.ids[customers[k]]!r} needs "
            f"{'; or '.join(found[k] for found in obstacles[:5])}."
        )


def _reasons(instance: Instance) -> Iterator[str]:
    if not len(instance.depots):
        yield "Every depot is forced closed."
    if not (fleet := [vehicle for vehicle in instance.fleet if len(_homes(instance, vehicle))]):
        yield "The fleet is too small: 0 vehicles can leave from a depot that may open, and at least 1 must."
    yield from _too_much_load(instance, fleet)
    yield from _no_roads(instance)
    if instance.fleet_fields:
        hours = instance.times + instance.service_time[:, None] if instance.timed else instance.times
        if "latest" in instance.fleet_fields:
            yield from _out_of_time(instance, instance.depots, hours)
        yield from _no_vehicle_fits(instance, fleet, hours)


def why_infeasible(instance: Instance) -> str | None:
    return next(_reasons(instance), None)
