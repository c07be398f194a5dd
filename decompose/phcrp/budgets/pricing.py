"""From a branch, a trial objective and duals to the labelling's budgets and prizes, and back to routes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import as_int, kernel
from hubroute.decompose.phcrp.budgets.branches import Branch, Geometry
from hubroute.decompose.phcrp.budgets.labelling import CYCLING, price
from hubroute.decompose.phcrp.budgets.labels import UNBOUNDED, Found, Pricing, new_graph, new_labels
from hubroute.heuristics.rules import RuleRows, Terms, add_decision, rule_rows
from hubroute.models.solvers.matrix import StoppedError

#: A row for each route: its hub, its stops, and at least one −1.
Tours = NDArray[np.int16]

_NEAR_ARCS, _COARSENESS = 12, 0.01
_CROWD, _ROUGH = 4, 3


class Prizes(NamedTuple):
    """What a route is worth: by hub, by [hub, stop] and by [direction, from, to], less ``long`` if it is."""

    at_hub: Floats
    at_stop: Floats
    on_arc: Floats
    long: float


@kernel
def _tally(rules: RuleRows, tours: Tours, share: float, visits: Floats, activities: Floats) -> None:
    for route in range(len(tours)):
        hub, activity = as_int(tours[route, 0]), activities[route]
        visits[route, hub] = share
        add_decision(rules, rules.open, activity, hub, hub, share)
        at, place = hub, 1
        while tours[route, place] >= 0:
            stop = as_int(tours[route, place])
            visits[route, stop] += 1
            add_decision(rules, rules.assign, activity, stop, hub, 1.0)
            add_decision(rules, rules.drive, activity, at, stop, 1.0)
            at, place = stop, place + 1
        add_decision(rules, rules.drive, activity, at, hub, 1.0)


def first_nodes(terms: Terms) -> Ints:
    return np.repeat(np.arange(len(terms.start) - 1), np.diff(terms.start))


def _thinned(apart: Floats) -> Ints:
    """Leave out all but a few nodes of a crowd, whose prizes an ng-route could collect without end."""
    kept, radius = [0], np.median(apart) / len(apart)
    for node in range(1, len(apart)):
        if np.count_nonzero(apart[node, kept] <= radius) < _CROWD:
            kept.append(node)
    return np.array(kept)


class Pricer:
    """Finds routes for one thread. An ng-route remembers each stop's ``memory`` nearest nodes."""

    def __init__(self, geometry: Geometry, budget: Budget, memory: int) -> None:
        self.geometry, self.instance, self._budget = geometry, geometry.instance, budget
        self.rules, size = rule_rows(self.instance), self.instance.size
        apart = np.minimum(np.minimum(geometry.distance, geometry.distance.T), geometry.ceiling)
        #: The nodes that have a row in the LP.
        self.covered = _thinned(apart)
        others = np.where(np.arange(size)[:, None] == self.covered, np.inf, apart[:, self.covered])
        nearest = np.argsort(others, axis=1, kind="stable")[:, : min(memory, len(self.covered) - 1)]
        #: A first guess at the prizes.
        self.isolation = np.minimum(others[self.covered].min(axis=1), np.median(apart)) + 1e-6 * (
            np.median(apart) or 1.0
        )
        groups = fcluster(linkage(squareform(apart), "complete"), round(size**0.5) + 1, "maxclust") - 1
        self.graph = new_graph(geometry.distance, self.covered[nearest], groups.astype(np.int64))
        self.labels = new_labels(self.graph)
        allowed = self.instance.side_rules.may_assign.T & ~np.eye(size, dtype=bool)
        #: By [hub, stop]: zero, or the prize −inf where a rule forbids it.
        self.forbidden = np.where(allowed, 0.0, -np.inf)
        self.found = Found(np.zeros(2 * size), np.zeros((2 * size, 2 * size + 2), np.int16))

    def tally(self, tours: Tours) -> tuple[Floats, Floats]:
        """Return each route's visits to each node, and its part in each side rule. Vehicles share a hub."""
        visits, activities = (np.zeros((len(tours), n)) for n in (self.instance.size, len(self.rules.lower)))
        _tally(
            self.rules, np.ascontiguousarray(tours), 1 / self.instance.vehicles_per_hub, visits, activities
        )
        return visits, activities

    def lengths(self, tours: Tours) -> Floats:
        """Return each route's M."""
        distance, stops = self.geometry.distance, tours[:, 1:]
        last = stops[np.arange(len(tours)), np.argmin(stops, axis=1) - 1]
        between: Floats = distance[stops[:, :-1], stops[:, 1:]].sum(axis=1, where=stops[:, 1:] >= 0)
        return between + (distance[tours[:, 0], stops[:, 0]] + distance[last, tours[:, 0]]) / 2

    def _budgets(self, branch: Branch, trial: float) -> tuple[float, float]:
        """Return the budget of a route at a hub that needs no slack, and that of the long route."""
        excess = min(branch.most_excess, self.geometry.most_excess(trial))
        return trial * (0.5 + 1e-9) - branch.least_excess, trial * (0.5 + 1e-9) + excess

    def too_long(self, branch: Branch, trial: float, tours: Tours) -> Bools:
        """Return which routes could only be the one with the excess."""
        return (
            self.lengths(tours) + branch.slack[tours[:, 0]] > self._budgets(branch, trial)[0] + 1e-11 * trial
        )

    def fit(self, branch: Branch, trial: float, tours: Tours) -> Bools:
        hubs, (usual, long), lengths = tours[:, 0], self._budgets(branch, trial), self.lengths(tours)
        limits = np.where(self.geometry.may_exceed(branch), long, usual - branch.slack)
        return (branch.region[hubs] >= 0) & (lengths <= limits[hubs])

    def problems(
        self, branch: Branch, trial: float, prizes: Prizes, wanted: Floats, worth: float = 0.0
    ) -> Iterator[tuple[Ints, Pricing]]:
        """Yield the hubs and the pricing problem of the usual routes, and those of the long one."""
        size, (usual, long) = self.instance.size, self._budgets(branch, trial)
        effort = (min(_NEAR_ARCS, size), _COARSENESS * worth, 0) if worth else (size, 0.0, _ROUGH)
        kinds = [((branch.region >= 0) & (branch.slack <= usual), 0.0, branch.slack, usual)]
        if long > usual:
            kinds.append((self.geometry.may_exceed(branch), prizes.long, np.zeros(size), long))
        for hubs, charge, handicap, budget in kinds:
            at_hub = prizes.at_hub - wanted - charge
            pricing = Pricing(
                at_hub, prizes.at_stop, prizes.on_arc, handicap, max(budget, 1e-9 * trial), *effort
            )
            yield np.flatnonzero(hubs), pricing

    def _price(self, hubs: Ints, pricing: Pricing, levels: int) -> int:
        if self._budget.expired:
            raise StoppedError
        count = price(self.graph, pricing, self.labels, hubs, levels, self.found)
        if count == CYCLING and pricing.rough:
            # The shorter memory of the first sweeps has let a label go round a short cycle.
            return self._price(hubs, pricing._replace(rough=0), levels)
        return count

    def completions(self, hub: int, pricing: Pricing) -> Floats | None:
        """Return what a route from the hub can collect after each stop, or None if none is wanted."""
        count = self._price(np.array([hub]), pricing._replace(rough=0), 2)
        return self.labels.completions[1 if count > 0 else UNBOUNDED] if count else None

    def best_routes(
        self, branch: Branch, trial: float, prizes: Prizes, wanted: Floats, worth: float
    ) -> tuple[Tours, Floats]:
        """Return routes that are worth more than is ``wanted`` at their hubs, and the most at each hub.

        Given a typical route's ``worth``, search by heuristic. Only without it is the most a bound.
        """
        found, most = self.found, np.zeros(len(wanted))
        found.prizes[:] = 0.0
        for hubs, pricing in self.problems(branch, trial, prizes, wanted, worth):
            if self._price(hubs, pricing, 4) < 0:
                # The labels ran out. No route gets more than all prizes, with each node's best arc.
                arcs = prizes.on_arc[0].max(axis=1, initial=0.0).sum()
                everything = pricing.at_hub + np.maximum(prizes.at_stop, 0.0).sum(axis=1) + arcs
                most[hubs] = np.maximum(most, everything)[hubs]
        # A route and its reverse usually make the same column.
        values, rows = np.unique(found.prizes.round(7), return_index=True)
        tours: Tours = found.tours[rows[values > 0]].astype(np.int16, copy=False)
        return tours, wanted + np.maximum(most, found.prizes[len(wanted) :])
