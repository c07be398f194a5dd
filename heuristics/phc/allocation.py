"""Allocate the nodes to a given set of hubs by growing each hub's radii, remotest node first."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.sampling import Random, below, uniform
from hubroute.instances.phc import Solution
from hubroute.instances.phc.instance import HubCenterInstance


class Roads(NamedTuple):
    """Distances from and to each node. A missing road is ``blocked`` long, more than any real solution."""

    out_of: Floats
    into: Floats
    linehaul: Floats
    blocked: float


class Star(NamedTuple):
    """Hubs by slot, each node's slot, each slot's radii, and each node's round trip to its nearest hub."""

    hubs: Ints
    slot: Ints
    way_in: Floats
    way_out: Floats
    remoteness: Floats


def roads_of(instance: HubCenterInstance, outward: Bools | None = None, inward: Bools | None = None) -> Roads:
    """Return the roads. The masks, indexed like ``out_of`` and ``into``, say which may be used."""
    longest = float(instance.matrix.max(where=np.isfinite(instance.matrix), initial=0.0))
    blocked = (2 * instance.size + instance.alpha + 1) * (longest or 1.0)

    def passable(matrix: Floats, allowed: Bools | None = None) -> Floats:
        usable = np.isfinite(matrix) & (True if allowed is None else allowed)
        matrix = np.ascontiguousarray(matrix if usable.all() else np.where(usable, matrix, blocked))
        matrix.flags.writeable = False
        return matrix

    out_of = passable(instance.matrix, outward)
    into = out_of if instance.symmetric and inward is outward else passable(instance.matrix.T, inward)
    return Roads(out_of, into, passable(instance.linehaul), blocked)


def spokes_of(instance: HubCenterInstance) -> Roads:
    """Return the roads, without those between a hub and a node that the side rules keep from it."""
    allowed = instance.side_rules.may_assign.T if instance.has_rules else None
    return roads_of(instance, allowed, allowed)


def first_hubs(instance: HubCenterInstance, keys: Floats) -> Ints:
    """Return the nodes that must be hubs, and then the allowed ones with the lowest ``keys``."""
    may_open, required = instance.may_open, instance.must_open
    if instance.has_rules:
        may_open, required = instance.side_rules.may_open, instance.side_rules.required
    return np.lexsort((keys, ~may_open, ~required))[: instance.hubs].astype(np.int64)


def central_hubs(instance: HubCenterInstance) -> Ints:
    """Prefer the nodes with the fewest missing roads, and then the least total distance to all others."""
    present = np.isfinite(instance.matrix)
    totals = instance.matrix.sum(axis=1, where=present)
    return first_hubs(instance, totals + 2 * totals.max() * (~present).sum(axis=1))


def new_star(size: int, hubs: Ints) -> Star:
    return Star(
        hubs.copy(), np.zeros(size, np.int64), np.zeros(len(hubs)), np.zeros(len(hubs)), np.zeros(size)
    )


def as_solution(instance: HubCenterInstance, hubs: Ints, slot: Ints) -> Solution:
    return Solution(
        allocation={node: instance.ids[hub] for node, hub in zip(instance.ids, hubs[slot], strict=True)}
    )


@kernel
def _longest_trip_via(roads: Roads, star: Star, slot: int, way_in: float, way_out: float) -> float:
    hub, longest = star.hubs[slot], way_in + way_out
    for other in range(len(star.hubs)):
        if other != slot:
            there = way_in + roads.linehaul[hub, star.hubs[other]] + star.way_out[other]
            back = star.way_in[other] + roads.linehaul[star.hubs[other], hub] + way_out
            longest = max(longest, there, back)
    return longest


@inline_kernel
def trip_with(roads: Roads, star: Star, slot: int, node: int) -> float:
    """Return the longest trip through a slot, if it served this node too."""
    way_in = max(star.way_in[slot], roads.into[star.hubs[slot], node])
    way_out = max(star.way_out[slot], roads.out_of[star.hubs[slot], node])
    return _longest_trip_via(roads, star, slot, way_in, way_out)


@kernel
def _reset(roads: Roads, star: Star, pinned: Ints) -> float:
    star.remoteness[:] = np.inf
    star.way_in[:] = 0.0
    star.way_out[:] = 0.0
    longest, place = 0.0, 0
    for node in range(len(star.slot)):
        if place < len(pinned) and pinned[place] == node:
            slot, place = star.slot[node], place + 1
            star.way_in[slot] = max(star.way_in[slot], roads.into[star.hubs[slot], node])
            star.way_out[slot] = max(star.way_out[slot], roads.out_of[star.hubs[slot], node])
        else:
            star.slot[node] = -1
    for slot in range(len(star.hubs)):
        hub = star.hubs[slot]
        star.slot[hub] = slot
        longest = max(longest, _longest_trip_via(roads, star, slot, star.way_in[slot], star.way_out[slot]))
        for node in range(len(star.slot)):
            star.remoteness[node] = min(
                star.remoteness[node], roads.into[hub, node] + roads.out_of[hub, node]
            )
    return longest


@kernel
def _cover(roads: Roads, star: Star, slot: int) -> int:
    """Give a slot every free node within its radii, and return the remotest node left, or −1."""
    hub, remotest = star.hubs[slot], -1
    for node in range(len(star.slot)):
        if star.slot[node] >= 0:
            continue
        if roads.into[hub, node] <= star.way_in[slot] and roads.out_of[hub, node] <= star.way_out[slot]:
            star.slot[node] = slot
        elif remotest < 0 or star.remoteness[node] > star.remoteness[remotest]:
            remotest = node
    return remotest


@kernel
def allocate(roads: Roads, star: Star, pinned: Ints, random: Random, noise: float, limit: float) -> float:
    """Allocate every node, and return the longest trip. Gives up with ``inf`` once that passes ``limit``.

    The nodes ``pinned``, in ascending order, keep their slots. ``noise`` blurs the choice of hub, so that
    repeated calls try different allocations.
    """
    longest = _reset(roads, star, pinned)
    node = _cover(roads, star, below(random, len(star.hubs)))
    while node >= 0 and longest <= limit:
        best, best_score, best_trip = 0, np.inf, np.inf
        for slot in range(len(star.hubs)):
            way_in = max(star.way_in[slot], roads.into[star.hubs[slot], node])
            way_out = max(star.way_out[slot], roads.out_of[star.hubs[slot], node])
            trip = _longest_trip_via(roads, star, slot, way_in, way_out)
            growth = way_in - star.way_in[slot] + way_out - star.way_out[slot]
            score = (trip + noise * growth * uniform(random)) * (1 + noise * uniform(random))
            if trip <= limit and score < best_score:
                best, best_score, best_trip = slot, score, trip
        star.way_in[best] = max(star.way_in[best], roads.into[star.hubs[best], node])
        star.way_out[best] = max(star.way_out[best], roads.out_of[star.hubs[best], node])
        longest = max(longest, best_trip)
        node = _cover(roads, star, best)
    return longest if longest <= limit else np.inf
