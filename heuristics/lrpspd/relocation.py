"""Starts for the annealing that put a solution on other depots."""

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.heuristics.lrpspd.data import CARRIER, PLACE_BITS, SearchData
from hubroute.heuristics.lrpspd.individual import Individual
from hubroute.heuristics.lrpspd.population import customers_in, routes_holding
from hubroute.heuristics.lrpspd.rich import Rich


def _around(data: SearchData, changed: Ints) -> Ints:
    """Full depots pass customers on to their neighbours, so a change reaches beyond its own routes."""
    around = np.unique(data.near[customers_in(changed, data), :12]).astype(np.int64)
    return around if len(around) else np.arange(data.customers)


def relocate(data: SearchData, trips: Floats, individual: Individual, depots: Ints) -> tuple[Ints, Ints]:
    """Drop the routes of the depots that close, and those that new depots are nearer to.

    Return the giant tour, and the customers that the change concerns.
    """
    n, tour, home = data.customers, individual.tour, individual.depot_of
    drawn, routed = ~np.isin(home, [*depots, CARRIER]), home != CARRIER
    trip = trips[:, individual.homes - n].min(axis=1, initial=np.inf)
    trip[routed] = trips[routed, home[routed] - n]
    for opened in np.setdiff1d(depots, individual.homes):
        drawn |= trips[:, opened - n] < trip
    dropped = routes_holding(individual, np.flatnonzero(drawn))
    return tour[~dropped], _around(data, tour[dropped])


def _attachments(data: SearchData, stops: Ints, in_order: bool) -> Floats:
    """See the stops as a ring. Return what each depot adds to it, if it comes before each stop."""
    n, first = data.customers, stops[:1] if in_order else stops
    last = np.roll(stops, 1)[: len(first)]
    added: Floats = data.out_of[last, n:] + data.into[first, n:] - data.out_of[last, first][:, None]
    return added


def recentre(
    data: SearchData, rich: Rich | None, individual: Individual, movable: Bools, reach: Bools
) -> tuple[Ints, Ints] | None:
    """Move each depot with all its routes to the closed depot where they cost least, if that saves anything.

    ``movable`` marks the depots that may close or open. Return what ``relocate`` does.
    """
    n, tour, in_order = data.customers, individual.tour.copy(), rich is not None and rich.windows
    routes = np.split(tour, np.flatnonzero(tour >= n)[1:])
    free, changed = movable & ~np.isin(np.arange(n, len(data.places)), individual.homes), []
    for depot in np.unique(individual.homes[movable[individual.homes - n]]).tolist():
        own = [route for route in routes if route[0] & PLACE_BITS == depot]
        served = np.concatenate([route[1:] for route in own])
        added = [_attachments(data, route[1:], in_order) for route in own]
        cost = np.sum([each.min(axis=0) for each in added], axis=0)
        if rich is not None:
            cost *= rich.vehicles["slope"].mean()
        cost += data.assignment[served].sum(axis=0) + data.places["cost"][n:]
        volume = max(data.places[kind][served].sum() for kind in ("delivery", "pickup"))
        fits = free & (data.places["capacity"][n:] >= volume) & reach[served].all(axis=0)
        fits &= data.places["max_routes"][n:] >= len(own)
        if fits[best := int(np.where(fits, cost, np.inf).argmin())] and cost[best] < cost[depot - n]:
            free[best] = False
            changed.append(served)
            for route, each in zip(own, added, strict=True):
                route[0] += best + n - depot
                route[1:] = np.roll(route[1:], -int(each[:, best].argmin()))
    return (tour, _around(data, np.concatenate(changed))) if changed else None
