"""The aggregated model with its cuts, re-solved for thousands of placements of the hubs."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.master import LinearRow, Master, cut_and_price, linear_row
from hubroute.instances.phcrp import Instance
from hubroute.models.graphs import dense_sets, weakly_tied_sets
from hubroute.models.phc.units import solver_unit
from hubroute.models.phcrp.aggregated import aggregated_model
from hubroute.models.solvers.matrix import StoppedError

_VIOLATION = 0.02
_MOST_CUTS = 400


class LengthBound:
    def __init__(self, instance: Instance, regions: Sequence[Sequence[int]]) -> None:
        model, pairs = aggregated_model(instance, regions), (instance.size, instance.size)
        self.master = Master(model, unit=1.0)
        self._unit, self._regions, self._most = solver_unit(instance), regions, instance.hubs
        positions = self.master.compiled.positions
        self._hub, self._hubs_in = positions(model.hub), positions(model.hubs_in)
        self._edge, self._spoke = positions(model.edge, pairs), positions(model.spoke, pairs)

    def least_length(
        self, counts: dict[int, int], enough: float, budget: Budget, *, thorough: bool = False
    ) -> float:
        """Bound the sum of M with ``counts[g]`` hubs in region g. Separation stops at ``enough``."""
        master, bounds = self.master, [0.0]
        master.budget = budget
        master.set_bounds(self._hubs_in, 0, self._most)
        master.set_bounds(self._hubs_in[list(counts)], *[list(counts.values())] * 2)
        # The rows imply this, but fixed columns spare the simplex method thousands of candidates.
        possible = np.isin(np.arange(len(self._hub)), [k for region in counts for k in self._regions[region]])
        master.set_bounds(self._spoke, 0, 2 * possible)
        with suppress(StoppedError, UnsolvedError):
            cut_and_price(
                master,
                separate=lambda stalled: [] if stalled and not thorough else self._separate(thorough),
                on_bound=bounds.append,
                enough=lambda bound: self._unit * bound >= enough,
                least_gain=lambda bound: 1e-3 * bound,
            )
        return self._unit * max(bounds)

    def _separate(self, thorough: bool) -> list[LinearRow]:
        point = self.master.point()
        hub, edge, spoke = point[self._hub], point[self._edge], point[self._spoke]
        cuts = [
            linear_row((self._spoke[i, k], 1), (self._hub[k], -2), upper=0)
            for i, k in np.argwhere(spoke > 2 * hub + _VIOLATION)
        ]
        used = {(i, j): edge[i, j] for i, j in np.argwhere(edge > 1e-6).tolist()}
        cuts += self._subtours(dense_sets(used), hub, edge)
        if thorough and not cuts:
            to_hubs = {(i, -1): x for i, x in enumerate(spoke.sum(axis=1))}
            arcs = used | {(j, i): x for (i, j), x in used.items()} | to_hubs
            cuts += self._subtours(weakly_tied_sets(arcs, -1, dict(enumerate(2 * (1 - hub)))), hub, edge)
        if cuts and len(self.master.rows) > _MOST_CUTS:
            self.master.drop_slack_cuts()
        return cuts

    def _subtours(self, candidates: Iterator[set[int]], hub: Floats, edge: Floats) -> Iterator[LinearRow]:
        """A set holds fewer edges than stops."""
        for inside in candidates:
            members = np.fromiter(inside, int)
            rest = np.delete(members, np.argmin(hub[members]))
            if edge[members[:, None], members].sum() + hub[rest].sum() > len(rest) + _VIOLATION:
                yield linear_row(
                    (self._edge[members[:, None], members], 1), (self._hub[rest], 1), upper=len(rest)
                )
