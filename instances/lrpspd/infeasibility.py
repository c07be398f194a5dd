"""Plain proofs that an ``lrpspd`` instance has no solution, each with the numbers that clash.

A customer with a ``carrier_cost`` is never the cause, since it need not be on a route.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.instances.fields.quantities import Measure, in_words, told_apart
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.instances.lrpspd.instance import Instance
from hubroute.instances.lrpspd.reach import forgiving, quickest_ways, shortest_ways

_MOST_PACKING_STEPS = 20_000
# Further customers are named without their numbers.
_MOST_EXPLAINED, _MOST_TYPES = 12, 5


class _Obstacle(NamedTuple):
    """Why one type of vehicle cannot serve a customer, and the fields that would cure it."""

    reason: str
    cure: str


def _kinds(instance: Instance, load: int) -> tuple[tuple[str, Floats], ...]:
    """Return the deliveries and pickups of the customers that must be on a route."""
    routed = instance.must_route
    return ("delivery", instance.deliveries[load] * routed), ("pickup", instance.pickups[load] * routed)


def _too_large(instance: Instance, fleet: Fleet, v: int, owner: str) -> Iterator[tuple[int, _Obstacle]]:
    depots = instance.depots[fleet.based[v]]
    for load, name in enumerate(instance.loads):
        holders = (
            (fleet.capacity[v, load], owner, "the vehicle's capacity, or set split_orders = true"),
            (
                instance.depot_capacities[load, depots].max(),
                "the largest depot that may open",
                "a depot's capacity",
            ),
        )
        for room, holder, cure in holders:
            for kind, amounts in _kinds(instance, load):
                for i in np.flatnonzero(amounts > forgiving(room)).tolist():
                    amount, limit = told_apart(instance, "load", amounts[i], room, name)
                    reason = f"has a {kind} of {amount}, but {holder} holds {limit}"
                    yield i, _Obstacle(reason, f"raise {cure}")


class _Reach:
    """Finds the customers that are out of a type's reach. Types that are alike share their shortest ways."""

    def __init__(self, instance: Instance, fleet: Fleet) -> None:
        self._instance, self._fleet = instance, fleet
        self._shortest = cache(lambda depots: shortest_ways(instance, np.array(depots)))
        self._quickest = cache(
            lambda depots, leaving, factor: quickest_ways(
                instance, np.array(depots), np.array(leaving), factor
            )
        )

    def _tests(self, v: int, owner: str) -> Iterator[tuple[Floats, Floats | float, Measure, str, str]]:
        """Yield what each customer needs, its limit, their measure, a wording for the two, and the cure."""
        instance, fleet, based = self._instance, self._fleet, self._fleet.based[v]
        depots, customers = tuple(instance.depots[based].tolist()), instance.customers
        at_once, factor, owner = (0.0,) * len(depots), fleet.time_factor[v], owner.replace("%", "%%")
        if (instance.travel_time is not None or not instance.metric) and np.isinf(instance.times).any():
            for way, ends in zip(self._quickest(depots, at_once, factor), ("from", "back to"), strict=True):
                yield (
                    np.isinf(way) * 1.0,
                    0.0,
                    "plain",
                    f"has no roads {ends} a depot%.0s%.0s",
                    "add roads to distance",
                )
        if fleet.max_distance[v] < np.inf:
            wording = f"needs a round trip of at least %s, but the max_distance of {owner} is %s"
            yield (
                np.add(*self._shortest(depots)),
                fleet.max_distance[v],
                "distance",
                wording,
                "raise max_distance",
            )
        if "latest" in instance.fleet_fields:
            arrival, back = self._quickest(depots, tuple(fleet.opens[v, based].tolist()), factor)
            wording = "cannot be reached before %s, but its window closes at %s"
            yield arrival, instance.latest[customers], "clock", wording, "raise the customer's latest"
            wording = f"keeps {owner} out until %s, but it must be back by %s"
            back = back + np.maximum(arrival, instance.earliest[customers])
            yield (
                back,
                fleet.closes[v, based].max(),
                "clock",
                wording,
                "raise the latest of the depot or vehicle",
            )
        if fleet.max_duration[v] < np.inf:
            wording = f"needs a shift of at least %s, but the max_duration of {owner} is %s"
            yield (
                np.add(*self._quickest(depots, at_once, factor)),
                fleet.max_duration[v],
                "duration",
                wording,
                "raise max_duration",
            )

    def too_far(self, v: int, owner: str) -> Iterator[tuple[int, _Obstacle]]:
        customers = self._instance.customers
        for needs, limit, measure, wording, cure in self._tests(v, owner):
            limits = np.broadcast_to(limit, needs.shape)
            for k in np.flatnonzero(needs > forgiving(limits)).tolist():
                yield (
                    int(customers[k]),
                    _Obstacle(wording % told_apart(self._instance, measure, needs[k], limits[k]), cure),
                )


def _unservable(instance: Instance, fleet: Fleet, types: Ints) -> dict[int, list[_Obstacle]]:
    """Return the customers that no type can serve, each with what stops the types that it allows."""
    reach, suspects = (
        _Reach(instance, fleet),
        {int(i): list[_Obstacle]() for i in np.flatnonzero(instance.must_route)},
    )
    for v in types.tolist():
        owner = "a vehicle" if instance.fleet[v].id is None else repr(instance.fleet[v].id)
        found = dict(reversed([*_too_large(instance, fleet, v, owner), *reach.too_far(v, owner)]))
        suspects = {
            i: [*obstacles, found[i]] if fleet.allowed[v, i] else obstacles
            for i, obstacles in suspects.items()
            if i in found or not fleet.allowed[v, i]
        }
        if not suspects:
            break
    none_allowed = _Obstacle("allows no vehicle that can be used", "add to allowed_vehicles")
    return {i: list(dict.fromkeys(obstacles)) or [none_allowed] for i, obstacles in suspects.items()}


def _orders(instance: Instance, fleet: Fleet, types: Ints) -> Iterator[str]:
    """Name every order that is too large or out of reach, in one message."""
    if not (unservable := _unservable(instance, fleet, types)):
        return
    listed = list(unservable.items())
    sentences = [
        f"Customer {instance.ids[i]!r} {'; or '.join(each.reason for each in obstacles[:_MOST_TYPES])}."
        for i, obstacles in listed[:_MOST_EXPLAINED]
    ]
    if others := [repr(instance.ids[i]) for i, _ in listed[_MOST_EXPLAINED:]]:
        sentences.append(f"No vehicle can serve these {len(others):,} either: {', '.join(others)}.")
    cures = [each.cure for obstacles in unservable.values() for each in obstacles]
    cures += ["add to allowed_vehicles"] * (not fleet.allowed[types][:, list(unservable)].all())
    yield f"{' '.join(sentences)} To cure it, {'; '.join(dict.fromkeys(cures))}; or give a carrier_cost."


def _cannot_pack(amounts: Floats, capacities: Floats) -> bool:
    """Whether pairs of delivery and pickup provably fit no bins of these sizes. The search gives up early."""
    items = amounts[np.argsort(-amounts.max(axis=1))].tolist()
    rooms = [(room, room) for room in forgiving(capacities).tolist()]
    if any(
        np.searchsorted(np.cumsum(np.sort(kind)), forgiving(capacities), "right").sum() < len(items)
        for kind in amounts.T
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


def _largest_vehicles(instance: Instance, fleet: Fleet, sizes: Floats) -> Floats:
    """Return the ``sizes`` of the largest vehicles, as many as there can be routes."""
    routes, customers = instance.max_routes[instance.depots], len(instance.customers)
    counts = np.minimum(np.minimum(fleet.based @ routes, customers), fleet.available).astype(np.int64)
    return np.sort(np.repeat(sizes, counts))[::-1][: min(customers, routes.sum())]


def _too_much_load(instance: Instance, fleet: Fleet, load: int) -> Iterator[str]:
    depots, vehicles = instance.depots, _largest_vehicles(instance, fleet, fleet.capacity[:, load])
    capacities, kinds = instance.depot_capacities[load, depots], _kinds(instance, load)
    names = ", ".join(repr(instance.ids[depot]) for depot in depots[:10]) + ", …" * (len(depots) > 10)
    words = partial(in_words, instance, "load", load=instance.loads[load])
    for kind, amounts in kinds:
        total = float(amounts.sum())
        but = f"but the total {kind} is {words(total)}."
        if total > forgiving(capacities).sum():
            yield f"The depots that may open ({names}) hold {words(capacities.sum())} together, {but}"
        if total > forgiving(few := np.sort(capacities)[::-1][: instance.max_sites]).sum():
            yield (
                f"max_sites is {instance.max_sites}, and the {len(few)} largest depot(s) hold "
                f"{words(few.sum())}, {but}"
            )
        if total > forgiving(vehicles).sum():
            yield (
                f"The fleet is too small: the {len(vehicles)} vehicle(s) that can be used hold "
                f"{words(vehicles.sum())} together, {but}"
            )
    pairs = np.array([amounts[instance.must_route] for _, amounts in kinds]).T
    for what, bins in ((f"the depots ({names})", capacities), (f"the {len(vehicles)} vehicle(s)", vehicles)):
        if len(bins) < len(pairs) and _cannot_pack(pairs, bins):
            yield (
                f"The {len(pairs)} customers cannot be packed into {what}. These hold {words(bins.sum())} "
                f"together for a volume of {words(pairs.sum(axis=0).max())}, "
                "but no customer may be split."
            )


def _reasons(instance: Instance) -> Iterator[str]:
    for location, depots in instance.locations.items():
        if len(forced := [depot for depot in depots if depot in instance.open]) > 1:
            yield f"{forced[0]!r} and {forced[1]!r} are forced open, but are both sizes of {location!r}."
    if not instance.must_route.any():
        return
    if not len(instance.depots):
        yield "Every depot is forced closed."
    fleet = Fleet.of(instance)
    if not len(types := np.flatnonzero(fleet.based.any(axis=1))):
        yield "The fleet is too small: 0 vehicles can leave from a depot that may open, and at least 1 must."
    yield from _orders(instance, fleet, types)
    for load in range(len(instance.loads)):
        yield from _too_much_load(instance, fleet, load)
    if (stops := _largest_vehicles(instance, fleet, fleet.max_stops).sum()) < instance.must_route.sum():
        yield (
            f"The fleet is too small: its max_stops add up to {stops:g}, "
            f"but {instance.must_route.sum()} customers must be on a route."
        )


def why_infeasible(instance: Instance) -> str | None:
    return next(_reasons(instance), None)
