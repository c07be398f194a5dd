"""A population of individuals, and the crossover of its members."""

import numpy as np

from hubroute.core.arrays import Bools, Ints
from hubroute.heuristics.lrpspd.data import CARRIER, PLACE_BITS, SearchData, depots_in
from hubroute.heuristics.lrpspd.individual import Individual


def broken_pairs(a: Individual, b: Individual) -> float:
    """Return the share of customers whose successor in one individual is no neighbour in the other."""
    successor = a.neighbours[1]
    return float(np.mean((successor != b.neighbours[0]) & (successor != b.neighbours[1])))


class Population:
    """The best individuals that differ by more than ``spacing``, cheapest first."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.members: list[Individual] = []

    def add(self, individual: Individual, size: int, spacing: float) -> None:
        if not individual.feasible:
            return
        rivals = [member for member in self.members if broken_pairs(individual, member) <= spacing]
        if all(individual.cost < rival.cost for rival in rivals):
            self.members = [member for member in self.members if member not in rivals] + [individual]
        self.members = sorted(self.members, key=lambda member: member.cost)[:size]

    def draw(self) -> Individual:
        """Return the better of two random members."""
        return self.members[self._rng.integers(len(self.members), size=2).min()]


def routes_holding(individual: Individual, customers: Ints) -> Bools:
    """Mark the entries of the tour that belong to a route with one of some customers."""
    return np.isin(individual.route_at, individual.route_at[individual.position[customers]])


def customers_in(tour: Ints, data: SearchData) -> Ints:
    return tour[tour < data.customers]


def _driven(individual: Individual) -> Bools:
    """Mark the routes that are no carrier's."""
    return np.asarray(individual.tour[individual.tour >= individual.customers] != CARRIER)


def without_shortest_route(individual: Individual) -> Ints:
    sizes = np.where(_driven(individual), np.bincount(individual.route_at), len(individual.tour))
    return individual.tour[individual.route_at != sizes.argmin()]


def region(data: SearchData, individual: Individual, centre: int, size: int) -> Ints:
    """Return about ``size`` customers: the stops of the routes that pass nearest to a centre."""
    n = data.customers
    nearest = np.argsort(data.out_of[centre, :n] + data.into[centre, :n], kind="stable")[:size]
    routes = individual.route_at[individual.position[nearest]]
    firsts = np.sort(np.unique(routes, return_index=True)[1])
    stops = np.bincount(individual.route_at)[routes[firsts]] - 1
    count = max(2, int(np.searchsorted(np.cumsum(stops), size)) + 1)
    return customers_in(individual.tour[routes_holding(individual, nearest[firsts[:count]])], data)


def exchange_routes(
    data: SearchData, parent: Individual, donor: Individual, moved: Ints
) -> tuple[Ints, Ints]:
    """Put the donor's routes with the ``moved`` customers in place of as many of the parent's.

    Return the tour, and the customers of all routes that changed. Those left over are not in the tour.
    """
    n = data.customers
    gift = donor.tour[routes_holding(donor, moved)]
    own = np.unique(parent.homes)
    if not len(own):
        return parent.tour, moved
    for at in np.flatnonzero((gift >= n) & (gift != CARRIER) & ~np.isin(gift & PLACE_BITS, own)):
        gift[at] += own[data.into[gift[at + 1], own].argmin()] - (gift[at] & PLACE_BITS)
    taken = np.isin(parent.tour, moved)
    lost = np.bincount(parent.route_at, taken) / (np.bincount(parent.route_at) - 1)
    ranking = np.argsort(-lost * (driven := _driven(parent)), kind="stable")
    replaced = ranking[: min(len(depots_in(gift, n)), np.count_nonzero(lost[driven]))]
    kept = parent.tour[~taken & ~np.isin(parent.route_at, replaced)]
    return np.concatenate([kept, gift]), customers_in(parent.tour[lost[parent.route_at] > 0], data)
