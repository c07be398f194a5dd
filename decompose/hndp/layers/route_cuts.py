"""Cuts that every single route meets: on its subtours, its length and its load."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.hndp.layers.loads import Loads
from hubroute.decompose.hndp.layers.program import Point, Program, Term
from hubroute.decompose.hndp.layers.sets import grow_pockets, starved_sets
from hubroute.decompose.master import LinearRow
from hubroute.instances.hndp import Instance
from hubroute.models.hndp.layers import longest_routes

LEAST_VIOLATION = 0.02


class RouteCuts:
    def __init__(self, instance: Instance, program: Program, loads: Sequence[Loads]) -> None:
        self._program, size, vehicles = program, instance.size, [layer.vehicle for layer in program.layers]
        self._capacity = instance.fleet.capacity[vehicles] / instance.fleet.capacity.max()
        self._loads = [loads[vehicle] for vehicle in vehicles]
        self._apart = np.array([own.apart for own in self._loads])
        roads = np.where(np.isfinite(instance.matrix), instance.matrix, 0.0)
        self._lengths = roads / longest_routes(instance)[vehicles][:, None, None]
        self._work, self._lists = np.zeros((size + 1, size)), np.zeros((size + 3, size), dtype=np.int64)

    def violated(self, point: Point) -> list[LinearRow]:
        return [
            *self._subtours(point),
            *self._too_long(point),
            *self._too_far(point),
            *self._overloads(point),
        ]

    def _starved(self, links: Floats, supply: Floats, needs: Floats) -> Bools:
        sets = np.zeros_like(links, dtype=bool)
        count = starved_sets(links, supply, needs - LEAST_VIOLATION, self._work, self._lists, sets)
        return sets[:count]

    def _subtours(self, point: Point) -> Iterator[LinearRow]:
        """A route with a call inside a set, and its anchor or another call outside, enters the set."""
        program = self._program
        for r, (links, calls, anchor) in enumerate(zip(point.links, point.calls, point.anchor, strict=True)):
            main, routes = int(np.argmax(calls)), point.routes[r]
            at_main = np.where(np.arange(len(calls)) == main, np.inf, 0.0)
            found = [*self._starved(links, anchor, calls + anchor.sum() - routes)]
            found += [*self._starved(links, at_main, calls + calls[main] - routes)]
            for inside in {inside.tobytes(): inside for inside in found if not inside.all()}.values():
                terms: list[Term] = [*program.entries(r, inside), (program.routes[r], 1.0)]
                by_anchor = [anchor[side].sum() - calls[side].max() for side in (inside, ~inside)]
                for side, gain in zip((inside, ~inside), by_anchor, strict=True):
                    if gain == max(by_anchor) and gain > -1e-6 and by_anchor[0] != by_anchor[1]:
                        terms.append((program.anchored[r, side], -1.0))
                    else:
                        terms.append((program.calls[r, np.argmax(np.where(side, calls, -1.0))], -1.0))
                yield program.row(terms, 0.0)

    def _too_long(self, point: Point) -> Iterator[LinearRow]:
        """Routes that stay inside some pockets cannot lend their spare time to the others."""
        program, size = self._program, len(point.used)
        for r, (calls, anchor) in enumerate(zip(point.calls, point.anchor, strict=True)):
            gains, sets, driven = (
                np.zeros(size),
                np.zeros((size, size), dtype=bool),
                point.drive[r] * self._lengths[r],
            )
            grow_pockets(
                point.links[r], driven + driven.T, np.array([calls, anchor]), np.zeros((2, size)), gains, sets
            )
            taken, excess = np.zeros(size, dtype=bool), point.length[r] - point.routes[r]
            terms: list[Term] = [(program.routes[r], 1.0), (program.length[r], -1.0)]
            for seed in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 1e-3)]:
                if not (taken & (inside := sets[seed])).any():
                    taken, excess, within = taken | inside, excess + gains[seed], np.ix_(inside, inside)
                    held = (
                        program.anchored[r, inside]
                        if anchor @ inside > calls[seed]
                        else program.calls[r, seed]
                    )
                    terms += [(held, -1.0), (program.calls[r, inside], 1.0)]
                    terms.append((program.drive[r][within], self._lengths[r][within] - 1.0))
            if excess > LEAST_VIOLATION:
                yield program.row(terms, 0.0)

    def _too_far(self, point: Point) -> Iterator[LinearRow]:
        """A route has neither its anchor nor a call too far from one of its calls."""
        program, most = self._program, point.routes[:, None] + LEAST_VIOLATION
        far = point.calls + (self._apart @ point.anchor[:, :, None])[:, :, 0]
        for r, i in np.argwhere(far > most):
            terms: list[Term] = [(program.calls[r, i], -1.0), (program.anchored[r, self._apart[r, i]], -1.0)]
            yield program.row([*terms, (program.routes[r], 1.0)], 0.0)
        pairs = self._apart * point.calls[:, None, :]
        for r, i in np.argwhere(point.calls + pairs.max(axis=2) > most):
            if i < (j := np.argmax(pairs[r, i])):
                yield program.row([(program.calls[r, [i, j]], -1.0), (program.routes[r], 1.0)], 0.0)

    def _overloads(self, point: Point) -> Iterator[LinearRow]:
        program = self._program
        for r, loads in enumerate(self._loads):
            stops = point.calls[r] - point.hub_calls[r]
            limit, row = loads.tightest(stops, point.hub_calls[r].sum(), point.hubless[r])
            scale = 1 / self._capacity[r]
            if scale * (loads.handled @ point.serves[r] - limit) > LEAST_VIOLATION:
                terms = [
                    (program.calls[r], scale * row.per_stop),
                    *program.hub_calls(r, slice(None), scale * (row.per_hub - row.per_stop)),
                    (program.hubless[r], scale * row.hubless),
                    (program.serves[r], -scale * loads.handled),
                ]
                yield program.row(terms, 0.0)
