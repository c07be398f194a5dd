"""Simulated annealing over ruin and recreate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.heuristics.hndp.loading.insertion import insert
from hubroute.heuristics.hndp.loading.plan import (
    COST,
    HAULAGE,
    Changes,
    Flows,
    Plan,
    choose_vehicle,
    copy_changes,
    forget,
    tidy,
    touch,
    unload,
)
from hubroute.heuristics.hndp.loading.ruin import ruin
from hubroute.heuristics.hndp.network import SearchData
from hubroute.heuristics.sampling import Random, below, shuffle, tolerated_increase, uniform

#: ``price`` is what a unit of freight pays in insertion for a unit of distance, and ``guide`` what it pays
#: in acceptance: this rewards room that is free, which a route must have before it can go.
STATE = np.dtype([(name, float) for name in ("cost", "unplaced", "best", "temperature", "price", "guide")])


class Chain(NamedTuple):
    """``trial`` equals ``current`` between moves. ``since_best`` lists where ``best`` differs from them."""

    state: NDArray[np.void]
    random: Random
    trial: Plan
    current: Plan
    best: Plan
    changes: Changes
    since_best: Changes
    keys: Floats


@kernel
def _sort_flows(data: SearchData, flows: Flows, chain: Chain, order: Ints) -> None:
    """Order flows at random, or with some noise the smallest, longest or heaviest first."""
    shuffle(chain.random, order, len(order))
    draw, keys = uniform(chain.random), chain.keys
    for k in range(len(order) if draw > 0.1 else 0):
        flow, place = order[k], k
        volume, distance = flows.volume[flow], data.distance[flows.ends[flow, 0], flows.ends[flow, 1]]
        key = -volume if draw < 0.5 else distance if draw < 0.75 else volume * distance
        key *= 1 + 0.5 * uniform(chain.random)
        while place and keys[place - 1] < key:
            order[place], keys[place], place = order[place - 1], keys[place - 1], place - 1
        order[place], keys[place] = flow, key


@kernel
def _change(data: SearchData, chain: Chain) -> tuple[float, float, float]:
    """Finish the routes of a move, and return its change in cost, haulage and unplaced flows."""
    trial, current, changes, cost, haulage, unplaced = (
        chain.trial,
        chain.current,
        chain.changes,
        0.0,
        0.0,
        0.0,
    )
    for route in changes.routes[1 : changes.routes[0] + 1]:
        tidy(data, trial, route)
        choose_vehicle(data, trial, route)
        cost += trial.figures[route, COST] - current.figures[route, COST]
        haulage += trial.figures[route, HAULAGE] - current.figures[route, HAULAGE]
    for flow in changes.flows[1 : changes.flows[0] + 1]:
        unplaced += (trial.left[flow] > 0) - (current.left[flow] > 0)
    return cost, haulage, unplaced


@kernel
def _accept(flows: Flows, chain: Chain, cost: float, unplaced: float) -> None:
    state, changes, since = chain.state[0], chain.changes, chain.since_best
    copy_changes(chain.current, chain.trial, flows, changes)
    for route in changes.routes[1 : changes.routes[0] + 1]:
        touch(since.routes, since.route_flags, route)
    for flow in changes.flows[1 : changes.flows[0] + 1]:
        touch(since.flows, since.flow_flags, flow)
    state.cost, state.unplaced = state.cost + cost, state.unplaced + unplaced
    if state.unplaced == 0 and state.cost < state.best * (1 - 1e-9):
        state.best = state.cost
        copy_changes(chain.best, chain.current, flows, since)
        forget(since)


@kernel
def place(data: SearchData, flows: Flows, chain: Chain, order: Ints) -> None:
    """Insert what is left of some flows, at any cost."""
    for flow in order:
        touch(chain.changes.flows, chain.changes.flow_flags, flow)
        insert(data, chain.trial, flows, chain.changes, chain.random, flow, chain.state[0].price)
    cost, _, unplaced = _change(data, chain)
    _accept(flows, chain, cost, unplaced)
    forget(chain.changes)


@kernel
def anneal(data: SearchData, flows: Flows, chain: Chain, steps: int) -> None:
    state, trial, changes, random = chain.state[0], chain.trial, chain.changes, chain.random
    for _ in range(steps):
        ruin(data, trial, flows, changes, random)
        if state.unplaced:
            flow = below(random, len(flows.volume))
            while trial.left[flow] <= 0:
                flow = flow + 1 if flow + 1 < len(flows.volume) else 0
            unload(trial, flows, changes, flow)
        order = changes.flows[1 : changes.flows[0] + 1]
        _sort_flows(data, flows, chain, order)
        price = state.price * 4 ** (uniform(random) - 0.5)
        for flow in order:
            insert(data, trial, flows, changes, random, flow, price)
        cost, haulage, unplaced = _change(data, chain)
        tolerated = cost + state.guide * haulage < tolerated_increase(random, state.temperature)
        if cost < np.inf and (unplaced < 0 or (unplaced == 0 and tolerated)):
            _accept(flows, chain, cost, unplaced)
        else:
            copy_changes(trial, chain.current, flows, changes)
        forget(changes)
