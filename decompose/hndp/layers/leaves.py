"""A whole-numbered point with a layer for each vehicle is a network, but its flows may not fit."""

import itertools
from collections.abc import Iterator

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.hndp.layers.branching import Count, Decision
from hubroute.decompose.hndp.layers.node import Node
from hubroute.decompose.hndp.layers.program import Point
from hubroute.decompose.hndp.offering import offer_network
from hubroute.heuristics.hndp.router import Router
from hubroute.instances.hndp.design import Service, cycle_length
from hubroute.models.solvers.matrix import StoppedError


def _cycle(links: Floats) -> tuple[int, ...]:
    stops = [int(np.argmax(links.any(axis=1)))]
    while onward := [k for k in np.flatnonzero(links[stops[-1]]).tolist() if k not in stops]:
        stops.append(onward[0])
    if len(stops) != links.sum():
        raise UnsolvedError
    return tuple(stops)


def _networks(run: Run, node: Node, drive: Floats, symmetric: bool) -> Iterator[tuple[Service, ...]]:
    """Yield the routes in every direction that the links leave open."""
    instance, choices = run.instance, []
    for layer, links in zip(node.layers, drive, strict=True):
        if layer.most:
            stops = _cycle((links + links.T) / 2 if symmetric else links)
            ways = [stops, stops[::-1]] if symmetric and len(stops) > 2 else [stops]
            in_time = cycle_length(instance.matrix, stops) <= instance.fleet.reach[layer.vehicle]
            choices.append([Service(layer.vehicle, way) for way in ways if in_time])
    for services in itertools.product(*choices):
        if run.budget.expired:
            raise StoppedError
        yield services


def settle(run: Run, router: Router, node: Node, point: Point, symmetric: bool) -> list[Node]:
    """Offer the point's network if its flows fit. If not, return branches that hold all other networks."""
    drive, hubs, children = np.round(point.drive), np.flatnonzero(point.hub > 0.5).tolist(), []
    if any(offer_network(run, router, services, hubs) for services in _networks(run, node, drive, symmetric)):
        # Only the bound from the duals shows that the node holds nothing cheaper.
        if node.bound < run.cutoff:
            raise UnsolvedError
        return []
    for r, i, j in np.argwhere(drive).tolist():
        if (kept := Decision(Count("drive", (r,), (i, j)), drive[r, i, j])) not in node.decisions:
            children.append(node.deciding(Decision(kept.total, upper=kept.lower - 1)))
            node = node.deciding(kept)
    # With these very routes, one more of the nodes where they meet must be a hub.
    meetings = np.flatnonzero((point.calls.sum(axis=0) > 1.5) & run.instance.may_open).tolist()
    more = tuple(k for k in meetings if k not in hubs)
    if more and any(
        router.fits(own, meetings) is not False for own in _networks(run, node, drive, symmetric)
    ):
        children.append(node.deciding(Decision(Count("hub", (), more), 1)))
    return children
