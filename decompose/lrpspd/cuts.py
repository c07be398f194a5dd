"""Rows that tighten the bounding LPs. They hold for every solution, whatever its fleet and side rules."""

from itertools import pairwise

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.rows import CapacityCut, LinearRow, Row, SubsetRow, linear, route_count
from hubroute.decompose.lrpspd.walks import Walks
from hubroute.decompose.triples import violated_triples
from hubroute.models.capacity_cuts import vehicles_needed
from hubroute.models.lrpspd.loads import rounded_up

_LINK_VALUES = np.array([1.0, -1.0])


def capacity_cuts(network: Network, sets: Bools) -> list[Row]:
    needed = vehicles_needed(sets, network.loads.shares[:, : network.customers]).tolist()
    padded = np.pad(sets, ((0, 0), (0, network.depots)))
    return [CapacityCut(inside=inside, lower=least) for inside, least in zip(padded, needed, strict=True)]


def link(network: Network, customer: int, depot: int) -> Row:
    """Return the row that says that a customer is served from a depot only if that is open."""
    features = np.array(
        [network.first_visit + customer * network.depots + depot, network.first_depot + depot]
    )
    return LinearRow(features=features, values=_LINK_VALUES, upper=0, role="link")


def opening_cuts(network: Network, point: Floats) -> list[Row]:
    """Return the violated links."""
    excess = network.visits(point) - network.opened(point)
    return [link(network, i, k) for i, k in np.argwhere(excess > 1e-4).tolist()]


def depot_cuts(network: Network, point: Floats) -> list[Row]:
    """Return violated rows that say that what some depots cannot hold takes whole routes from the others."""
    loads, customers = network.loads, network.customers
    routes = network.flow(point)[customers:].sum(axis=1) / 2
    used = np.flatnonzero(routes > 1e-6)
    groups = [[k] for k in used] + [[k, h] for k in used for h in used if k < h]
    cuts: list[Row] = []
    for group in groups + [np.setdiff1d(used, group).tolist() for group in groups if len(used) > 4]:
        left = loads.amounts.sum(axis=1) - loads.depot[:, customers:][:, group].sum(axis=1)
        needed, others = (
            float(rounded_up(left / loads.vehicle).max()),
            np.delete(np.arange(network.depots), group),
        )
        if len(others) and routes[others].sum() < needed - 0.01:
            cuts.append(linear(route_count(network, others.tolist()), lower=needed))
    return cuts[:10]


def subset_rows(network: Network, routes: Walks, weights: Floats, most: int, full_memory: bool) -> list[Row]:
    """Separate subset rows, each with the least memory that keeps the routes' coefficients."""
    visits, rows = np.minimum(routes.visit_counts(network.customers), 1), []
    for triple in violated_triples(visits, weights, most):
        members = np.isin(np.arange(network.size), triple)
        memory = members | full_memory
        for tour in routes.nodes[visits[:, triple].sum(axis=1) > 1]:
            first, second = min(pairwise(np.flatnonzero(members[tour])), key=lambda ends: ends[1] - ends[0])
            memory[tour[first:second]] = True
        rows.append(SubsetRow(members=members, memory=memory, upper=1))
    return list(rows)
