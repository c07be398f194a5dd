"""List every route that a certificate's gap leaves possible, with its exact C and D."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.decompose.phcrp.budgets.branches import Branch
from hubroute.decompose.phcrp.budgets.cover import Certificate
from hubroute.decompose.phcrp.budgets.labels import (
    FORWARD,
    Graph,
    Pricing,
    can_complete,
)
from hubroute.decompose.phcrp.budgets.pricing import Pricer, Tours, first_nodes

#: Sets of nodes are the bits of a word.
MOST_NODES = 62
#: The columns of ``Listed.measures``.
COLLECT, DELIVER, PRIZE = range(3)
#: The columns of ``Path.sums``, from the first stop on, and of ``Path.places``.
BETWEEN, LEAST_ARC, COLLECTED = range(3)
STOP, ARC = range(2)


class Listed(NamedTuple):
    tours: Tours
    stops: Ints
    measures: Floats


class RouteList(NamedTuple):
    """Routes by their reduced ``costs``, lowest first. Those of a solution add up to at most ``gap``."""

    listed: Listed
    costs: Floats
    gap: float


class Path(NamedTuple):
    """The stack of the depth-first search, and how many routes are listed and steps are left."""

    places: Ints
    sums: Floats
    listed: Ints
    steps: Ints
    limit: float


@inline_kernel
def _close(graph: Graph, pricing: Pricing, path: Path, depth: int, stops: int, listed: Listed) -> None:
    hub, last, row = path.places[0, STOP], path.places[depth, STOP], path.listed[0]
    leave, back = graph.length[FORWARD, hub, path.places[1, STOP]], graph.length[FORWARD, last, hub]
    between, prize = (
        path.sums[depth, BETWEEN],
        path.sums[depth, COLLECTED] + pricing.on_arc[FORWARD, last, hub],
    )
    prize += pricing.at_hub[hub] / 2
    fits = between + (leave + back) / 2 + pricing.handicap[hub] <= pricing.budget and prize > 0
    if fits and leave + between + back - min(leave, back, path.sums[depth, LEAST_ARC]) < path.limit:
        listed.measures[row, COLLECT], listed.measures[row, DELIVER] = between + back, leave + between
        listed.measures[row, PRIZE], listed.stops[row] = prize - pricing.at_hub[hub], stops
        for place in range(listed.tours.shape[1]):
            listed.tours[row, place] = path.places[place, STOP] if place <= depth else -1
        path.listed[0] += 1


@kernel
def _list(graph: Graph, pricing: Pricing, table: Floats, hub: int, path: Path, listed: Listed) -> bool:
    """Add the hub's wanted routes that repeat no stop. Return False if the steps or the rows run out."""
    depth = stops = 0
    path.places[0, STOP], path.places[0, ARC] = hub, 0
    while depth >= 0:
        node, arc = path.places[depth, STOP], path.places[depth, ARC]
        if arc == len(table) or depth == listed.tours.shape[1] - 2:
            depth, stops = depth - 1, stops & ~(1 << node)
            continue
        stop = graph.successors[FORWARD, node, arc]
        step, path.places[depth, ARC] = graph.length[FORWARD, node, stop], arc + 1
        between = path.sums[depth, BETWEEN] + step if depth else 0.0
        leave = graph.length[FORWARD, hub, path.places[1, STOP]] if depth else step
        length = between + (leave + pricing.handicap[hub]) / 2
        prize = path.sums[depth, COLLECTED] if depth else pricing.at_hub[hub] / 2
        prize += pricing.on_arc[FORWARD, node, stop] + pricing.at_stop[hub, stop]
        if length > pricing.budget:
            path.places[depth, ARC] = len(table)
        elif not stops >> stop & 1 and can_complete(table, pricing, stop, length, prize):
            path.steps[0] -= 1
            if path.steps[0] < 0 or path.listed[0] == len(listed.stops):
                return False
            least_arc = min(path.sums[depth, LEAST_ARC], step) if depth else np.inf
            depth, stops = depth + 1, stops | 1 << stop
            path.places[depth, STOP], path.places[depth, ARC], path.sums[depth, BETWEEN] = stop, 0, between
            path.sums[depth, LEAST_ARC], path.sums[depth, COLLECTED] = least_arc, prize
            _close(graph, pricing, path, depth, stops, listed)
    return True


def _undominated(listed: Listed, special: Bools) -> Ints:
    """Return the rows but those with the hub and stops of another, and no shorter a C or D."""
    alone = np.where(special, 1 + np.arange(len(special)), 0)
    collect, deliver = listed.measures[:, COLLECT], listed.measures[:, DELIVER]
    order = np.lexsort((deliver, collect, alone, listed.stops, listed.tours[:, 0]))
    keys = np.array([alone, listed.stops, listed.tours[:, 0]])[:, order]
    group = np.cumsum(np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)])
    # Each group's ranks lie below all of the group before, so one running minimum serves them all.
    ranks = np.unique(deliver[order], return_inverse=True)[1] - group * len(order)
    return order[np.r_[True, ranks[1:] < np.minimum.accumulate(ranks)[:-1]]]


def _drives_a_named_arc(pricer: Pricer, tours: Tours) -> Bools:
    named = np.zeros((pricer.instance.size,) * 2, dtype=bool)
    named[first_nodes(pricer.rules.drive), pricer.rules.drive.second] = True
    closed = np.where(tours < 0, tours[:, :1], tours)
    return np.asarray(named[closed[:, :-1], closed[:, 1:]].any(axis=1))


def list_routes(
    pricer: Pricer, branch: Branch, trial: float, certificate: Certificate, most: int
) -> RouteList | None:
    """Return the routes, or None if there are more than ``most``."""
    instance, (prizes, tops, gap) = pricer.instance, certificate
    width = instance.size - instance.hubs - instance.route_count + 3
    listed = Listed(np.empty((most, width), np.int16), np.empty(most, np.int64), np.empty((most, 3)))
    counters = np.zeros(1, np.int64), np.full(1, 10 * most)
    path = Path(np.zeros((width, 2), np.int64), np.zeros((width, 3)), *counters, trial)
    for hubs, pricing in pricer.problems(branch, trial, prizes, tops - gap):
        for hub in hubs.tolist():
            table = pricer.completions(hub, pricing)
            if table is not None and not _list(pricer.graph, pricing, table, hub, path, listed):
                return None
    listed = Listed._make(part[: path.listed[0]] for part in listed)
    if not len(listed.stops):
        return RouteList(listed, np.zeros(0), gap)
    rows = _undominated(listed, _drives_a_named_arc(pricer, listed.tours))
    hubs, long = listed.tours[rows, 0], pricer.too_long(branch, trial, listed.tours[rows])
    costs = np.maximum(
        tops[hubs] - prizes.at_hub[hubs] - listed.measures[rows, PRIZE] + prizes.long * long, 0.0
    )
    order = np.argsort(costs, kind="stable")
    return RouteList(Listed._make(part[rows[order]] for part in listed), costs[order], gap)
