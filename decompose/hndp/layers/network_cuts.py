"""Cuts on how routes work together. Where a row has a minimum, each of its terms gives a valid one."""

from collections.abc import Iterator

import numpy as np

from hubroute.core.arrays import Bools
from hubroute.decompose.hndp.layers.program import Point, Program, Term
from hubroute.decompose.hndp.layers.route_cuts import LEAST_VIOLATION
from hubroute.decompose.hndp.layers.sets import Freight, Growth, grow_sets
from hubroute.decompose.master import LinearRow
from hubroute.instances.hndp import Instance
from hubroute.models.hndp.cut_sets import all_sets, rounded
from hubroute.models.hndp.layers import partners

_SETS_PER_FAMILY = 6
_MOST_LAYERS_TO_GROUP = 8


class NetworkCuts:
    def __init__(self, instance: Instance, program: Program) -> None:
        self._program, count, unit = program, len(program.layers), instance.fleet.capacity.max()
        vehicles, self._anchored, _, self._most = np.array(program.layers).T
        self._volumes = volumes = instance.volumes / unit
        self._capacity, self._partners = instance.fleet.capacity[vehicles] / unit, partners(instance)
        sent, received, divisors = volumes.sum(axis=1), volumes.sum(axis=0), np.unique(self._capacity)
        needed = self._partners[program.root]
        self._freight = Freight(volumes + volumes.T, sent, received, divisors, needed, program.root)
        self._groups = all_sets(count)[1:] if count <= _MOST_LAYERS_TO_GROUP else np.eye(count, dtype=bool)

    def violated(self, point: Point) -> list[LinearRow]:
        return [*self._grown(point), *self._hub_conflicts(point), *self._meetings(point)]

    def _hub_conflicts(self, point: Point) -> Iterator[LinearRow]:
        """Anchored routes share no hub with the others, and a route that calls at a hub is not hubless."""
        program, most = self._program, point.routes[:, None] + LEAST_VIOLATION
        shares = point.hub_calls / np.maximum(self._most, 1)[:, None]
        main, extra = (shares * (self._anchored == side)[:, None] for side in (True, False))
        for k in np.flatnonzero(main.max(axis=0) + extra.max(axis=0) > point.used + LEAST_VIOLATION):
            terms: list[Term] = [(program.used[k], 1.0)]
            for r in (int(np.argmax(main[:, k])), int(np.argmax(extra[:, k]))):
                terms += program.hub_calls(r, k, -1 / self._most[r])
            yield program.row(terms, 0.0)
        for r, k in np.argwhere(point.hubless[:, None] + point.hub_calls > most):
            terms = [*program.hub_calls(r, k, -1.0), (program.hubless[r], -1.0)]
            yield program.row([*terms, (program.routes[r], 1.0)], 0.0)

    def _grown(self, point: Point) -> Iterator[LinearRow]:
        freight, (count, size) = self._freight, point.calls.shape
        by_layer, totals = np.zeros((2, count)), np.array([0.0, 0.0, 0.0, freight.needed.sum()])
        growth = Growth(
            *(point.links, point.calls, point.anchor, self._capacity, np.zeros(size, dtype=bool)),
            *(*by_layer, point.anchor.sum(axis=1), np.zeros((count, size)), np.zeros(size), totals),
        )
        shortfall = np.full((len(freight.divisors) + 1, size), LEAST_VIOLATION)
        sets = np.zeros((*shortfall.shape, size), dtype=bool)
        for weights in (np.append(np.ones(count), 0.0), np.append(self._capacity, 1.0)):
            grow_sets(freight, growth, weights, shortfall, sets)
        sets ^= sets[:, :, [freight.root]]
        for family, own in enumerate(shortfall):
            ranked = (sets[family, s] for s in np.argsort(-own, kind="stable") if own[s] > LEAST_VIOLATION)
            for inside in list({inside.tobytes(): inside for inside in ranked}.values())[:_SETS_PER_FAMILY]:
                if family < len(freight.divisors):
                    yield from self._cut_set(inside, freight.divisors[family])
                else:
                    yield self._entry(point, inside)

    def _cut_set(self, inside: Bools, divisor: float) -> Iterator[LinearRow]:
        """The vehicles that enter a set hold the freight that enters it, and that which leaves."""
        if demand := max(inside @ self._volumes @ ~inside, ~inside @ self._volumes @ inside):
            weights, side = rounded(self._capacity, demand, divisor)
            terms = (self._program.entries(r, inside, weight / side) for r, weight in enumerate(weights))
            yield self._program.row([term for own in terms for term in own], 1.0)

    def _entry(self, point: Point, inside: Bools) -> LinearRow:
        """The route on which the root's freight first gets into a set is anchored outside it."""
        program, terms = self._program, list[Term]()
        entries, outside = inside @ point.links @ ~inside, point.anchor @ ~inside
        for r, anchors in enumerate(program.anchored):
            terms += program.entries(r, inside) if entries[r] <= outside[r] else [(anchors[~inside], 1.0)]
        return program.row(terms, 1.0)

    def _meetings(self, point: Point) -> Iterator[LinearRow]:
        """Rows that join a group of layers to the others."""
        groups, root = self._groups, self._program.root
        anchors, others = groups @ point.anchor, ~groups @ point.other
        others[:, root] = np.inf
        anchored = groups * point.anchor.sum(axis=1) / [max(1, layer.most) for layer in self._program.layers]
        shortfall = anchored.max(axis=1) - np.minimum(anchors, others).sum(axis=1)
        for g in np.argsort(-shortfall, kind="stable")[:2]:
            if shortfall[g] > LEAST_VIOLATION:
                yield self._first_anchor(groups[g], int(np.argmax(anchored[g])), anchors[g] <= others[g])
        own, foreign = groups @ point.hub_calls, ~groups @ point.hub_calls
        with_hubs = groups @ (point.routes - point.hubless)
        meets = np.minimum(np.minimum(own, foreign).sum(axis=1), with_hubs)
        for g in np.flatnonzero(meets < 1 - LEAST_VIOLATION):
            pairs = (~groups[g] @ point.calls)[:, None] + groups[g] @ point.calls + ~self._partners
            i, j = divmod(int(np.argmin(pairs)), len(pairs))
            if meets[g] + pairs[i, j] < 1 - LEAST_VIOLATION:
                fewer = None if meets[g] == with_hubs[g] else own[g] <= foreign[g]
                yield self._transfer(groups[g], i, j, fewer)

    def _first_anchor(self, group: Bools, layer: int, by_anchor: Bools) -> LinearRow:
        """If a group has an anchored route, its first is anchored at the root or at another's call."""
        program = self._program
        terms: list[Term] = [
            (program.anchored[group][:, by_anchor], 1.0),
            (program.other[~group][:, ~by_anchor], 1.0),
            (program.anchored[layer], -1.0 / program.layers[layer].most),
        ]
        return program.row(terms, 0.0)

    def _transfer(self, group: Bools, i: int, j: int, by_own: Bools | None) -> LinearRow:
        """If only a group calls at i, and only others at its partner j, the two sides meet at a hub."""
        program = self._program
        terms: list[Term] = [(program.calls[~group, i], 1.0), (program.calls[group, j], 1.0)]
        if by_own is None:
            terms += [(program.routes[group], 1.0), (program.hubless[group], -1.0)]
        else:
            for r, within in enumerate(group):
                terms += program.hub_calls(r, by_own == within)
        return program.row(terms, 1.0)
