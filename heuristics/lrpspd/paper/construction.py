"""The greedy start of Yu and Lin (2016, section 3.2): fill depots in turn, tour each, and split the tours."""

import numpy as np

from hubroute.core import Run, check
from hubroute.core.arrays import Ints
from hubroute.heuristics.lrpspd.conversion import as_solution, routing_model
from hubroute.heuristics.lrpspd.data import SearchData
from hubroute.heuristics.lrpspd.paper.tours import short_tour
from hubroute.heuristics.lrpspd.plain_data import search_data
from hubroute.instances.lrpspd import Instance, Solution


def _next_depot(data: SearchData, depots: list[int], unassigned: Ints) -> int:
    """Step 1: the depot that is closest to most unassigned customers. One that is forced open goes first."""
    closest = np.bincount(data.out_of[depots][:, unassigned].argmin(axis=0), minlength=len(depots))
    places = data.places[depots]
    return depots[np.lexsort((places["capacity"], closest, places["forced"]))[-1]]


def _fitting(data: SearchData, depot: int, unassigned: Ints) -> Ints:
    """Step 2: the nearest customers, up to the first that the depot cannot hold."""
    nearest = unassigned[np.argsort(data.out_of[depot, unassigned], kind="stable")]
    loads = np.maximum(data.places["delivery"][nearest].cumsum(), data.places["pickup"][nearest].cumsum())
    return nearest[loads <= data.places["capacity"][depot]]


def depot_tours(data: SearchData, run: Run) -> list[list[int]]:
    """Steps 1 to 3: return each opened depot followed by its customers. The last may be overfull."""
    depots, unassigned = list(range(data.customers, len(data.places))), np.arange(data.customers)
    tours = []
    while len(unassigned):
        depots.remove(depot := _next_depot(data, depots, unassigned))
        places = np.r_[depot, _fitting(data, depot, unassigned) if depots else unassigned]
        unassigned = np.setdiff1d(unassigned, places)
        tours.append(places[short_tour(data.out_of[np.ix_(places, places)], lambda: run.done)].tolist())
    return tours


def split(data: SearchData, depot: int, customers: list[int]) -> list[int]:
    """Step 4: return a giant tour in which a new route begins whenever the next customer would not fit."""
    tour: list[int] = []
    peak = pickups = np.inf
    for customer in customers:
        delivery, pickup = data.places["delivery"][customer], data.places["pickup"][customer]
        peak, pickups = max(peak + delivery, pickups + pickup), pickups + pickup
        if peak > data.capacity:
            tour.append(depot)
            peak, pickups = max(delivery, pickup), pickup
        tour.append(customer)
    return tour


def construct(instance: Instance, run: Run) -> Solution | None:
    """Return the paper's start, or None if it overfills the last depot or meets a missing road."""
    data = search_data(routing_model(instance))
    tour = [place for depot, *customers in depot_tours(data, run) for place in split(data, depot, customers)]
    solution = as_solution(instance, np.array(tour))
    return solution if check(instance, solution).feasible else None
