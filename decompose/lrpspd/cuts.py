"""Rows that tighten the masters. They hold for every solution, whatever its fleet and side rules."""

from dataclasses import dataclass

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.master import LinearRow, Row, linear_row
from hubroute.decompose.routes import CapacityCut
from hubroute.models.capacity_cuts import capacity_sets, vehicles_needed
from hubroute.models.lrpspd.loads import rounded_up
from hubroute.models.lrpspd.master import carrier_weights

_LINK_VALUES = np.array([1.0, -1.0])
_MOST_KNOWN_SET_STEPS = 4e7


@dataclass(frozen=True, eq=False, kw_only=True)
class Link(LinearRow):
    """A customer is served from a depot only if that is open."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CarrierCut(CapacityCut, LinearRow):
    """A capacity cut towards which the orders that go by carrier count too."""


def links(network: Network, pairs: Ints) -> list[Row]:
    """Return the link of each pair of a customer and a depot."""
    positions = np.column_stack([network.assign[pairs[:, 0], pairs[:, 1]], network.open[pairs[:, 1]]])
    return [Link(positions=pair, values=_LINK_VALUES, upper=0) for pair in positions]


def violated_links(network: Network, point: Floats) -> list[Row]:
    return links(network, np.argwhere(network.visits(point) - network.opened(point) > 1e-4))


def depot_cuts(network: Network, point: Floats) -> list[Row]:
    """Return violated rows that say that what some depots cannot hold takes whole routes from the others."""
    kinds, routes = network.kinds, network.dispatched(point).sum(axis=1)
    routed, used = kinds.amounts @ (network.by_carrier < 0), np.flatnonzero(routes > 1e-6)
    single = np.eye(network.depots, dtype=bool)[used]
    first, second = np.triu_indices(len(used), 1)
    groups = np.vstack([single, single[first] | single[second]])
    groups = np.vstack([groups, single.any(axis=0) & ~groups]) if len(used) > 4 else groups
    needed = rounded_up((routed - groups @ kinds.depots.T) / kinds.vehicles.max(axis=1)).max(axis=1)
    violated = np.flatnonzero((~groups @ routes < needed - 0.01) & ~groups.all(axis=1))[:10]
    return [linear_row((network.dispatch[~groups[group]], 1), lower=needed[group]) for group in violated]


def capacity_cut(network: Network, inside: Bools) -> Row:
    shares, carriers = network.kinds.shares, network.by_carrier[inside]
    needed = float(vehicles_needed(inside[None], shares)[0])
    padded = np.append(inside, np.zeros(network.depots, dtype=bool))
    if (carriers < 0).all():
        return CapacityCut(inside=padded, first_arc=network.first_arc, lower=needed)
    spared = linear_row((carriers, carrier_weights(shares[:, inside])))
    return CarrierCut(
        inside=padded,
        first_arc=network.first_arc,
        positions=spared.positions,
        values=spared.values,
        lower=needed,
    )


class Separator:
    """Finds depot and capacity cuts, which suit both arcs and routes. It tries its earlier sets again."""

    def __init__(self, network: Network, seed: int) -> None:
        self._network, self._random = network, np.random.default_rng(seed)
        self._known = np.zeros((0, network.customers), dtype=bool)

    def __call__(self, point: Floats, most: int) -> list[Row]:
        network, size = self._network, self._network.customers
        sets = capacity_sets(
            network.flow(point)[:size, :size], network.kinds.shares, self._random, most, self._known
        )
        known = dict.fromkeys(inside.tobytes() for inside in (*sets, *self._known))
        kept = b"".join(list(known)[: min(1500, int(_MOST_KNOWN_SET_STEPS / size**2))])
        self._known = np.frombuffer(kept, dtype=bool).reshape(-1, size)
        return [*depot_cuts(network, point), *(capacity_cut(network, inside) for inside in sets)]
