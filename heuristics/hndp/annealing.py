"""Annealing over networks. A candidate is screened by cost, a cache and its forced loads before any LP."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats
from hubroute.core.kernels import as_int, kernel
from hubroute.heuristics.hndp.junctions import Graph, build_graph, gather_demand
from hubroute.heuristics.hndp.moves import move_stops, move_structure
from hubroute.heuristics.hndp.network import (
    CAPACITY,
    FIXED_COST,
    HUB_COST,
    IN_RULES,
    MAY_OPEN,
    MUST_OPEN,
    RATE,
    REACH,
    RECEIVED,
    SENT,
    Network,
    SearchData,
    cheapest_place,
    copy_network,
    drop_route,
    put_in,
    route_length,
)
from hubroute.heuristics.hndp.overflow import LOWER, STRANDED, UPPER, Master, least_overflow
from hubroute.heuristics.hndp.rules import meet_rules
from hubroute.heuristics.rules import RuleRows, soft_cost
from hubroute.heuristics.sampling import Random, below, tolerated_increase, uniform

# The current network's cost and its four faults, the prices of two of them, and the state of the round.
_STATE = np.dtype(
    [
        (name, float)
        for name in (
            *("cost", "excess", "overflow", "stranded", "broken", "excess_price", "overflow_price"),
            *("best", "temperature", "cooling", "step", "kicks", "negligible"),
        )
    ]
)
_CACHE_SLOTS = 2**15
_PRICING_ROUNDS = 25
_STRUCTURAL_SHARE = 0.3
_LONGEST_PRICE_PERIOD = 64
_DEARER, _CHEAPER = 1.06, 0.97


class Chain(NamedTuple):
    """``known`` holds, for each of the ``keys``, an overflow, the stranded volume, and if they are exact."""

    state: NDArray[np.void]
    random: Random
    salts: NDArray[np.uint64]
    keys: NDArray[np.uint64]
    known: Floats
    prices: Floats
    spare: Floats
    #: By row of the side rules.
    activity: Floats


def new_chain(
    data: SearchData, graph: Graph, slots: int, rows: int, random: Random, rng: np.random.Generator
) -> Chain:
    return Chain(
        state=np.zeros(1, dtype=_STATE),
        random=random,
        salts=rng.integers(0, 2**64, (4, len(data.nodes) + len(data.fleet)), dtype=np.uint64),
        keys=np.zeros(_CACHE_SLOTS, dtype=np.uint64),
        known=np.zeros((_CACHE_SLOTS, 3)),
        prices=np.zeros(len(graph.room)),
        spare=np.zeros((slots + 2, 2)),
        activity=np.zeros(rows),
    )


@kernel
def _tidy(data: SearchData, network: Network) -> None:
    """Drop routes of fewer than two stops, and hubs that are not allowed, or idle and in no rule."""
    for route in range(network.routes[0] - 1, -1, -1):
        if network.size[route] < 2:
            drop_route(network, route)
    for node in range(len(network.hub)):
        needed = network.visits[node] > 1 or data.nodes[node, IN_RULES] > 0
        useful = network.hub[node] and needed and data.nodes[node, MAY_OPEN] > 0
        network.hub[node] = useful or data.nodes[node, MUST_OPEN] > 0


@kernel
def _measure_spare(data: SearchData, network: Network, spare: Floats) -> None:
    """Estimate the length and the volume that each route could still take."""
    for route in range(network.routes[0]):
        vehicle, junctions, volume = data.fleet[network.vehicle[route]], 0, 0.0
        for node in network.stops[route, : network.size[route]]:
            junctions += network.visits[node] > 1
            volume += 0.0 if network.visits[node] > 1 else data.nodes[node, SENT]
        spare[route, 0] = vehicle[REACH] - route_length(data.distance, network, route)
        spare[route, 1] = max(1, junctions) * vehicle[CAPACITY] - volume


@kernel
def _repair(data: SearchData, network: Network, chain: Chain) -> None:
    """Put each node that has flows and no route where it costs least, with some noise."""
    state, spare, size, measured = chain.state[0], chain.spare, len(network.hub), False
    first, way, caution = (
        below(chain.random, size),
        1 - 2 * below(chain.random, as_int(2)),
        uniform(chain.random),
    )
    for step in range(size):
        node = first + way * step
        node += size if node < 0 else -size if node >= size else 0
        if network.visits[node] or data.nodes[node, SENT] + data.nodes[node, RECEIVED] == 0:
            continue
        if not measured:
            _measure_spare(data, network, spare)
        best, least, longer, volume, measured = as_int(-1), np.inf, 0.0, data.nodes[node, SENT], True
        for route in range(network.routes[0]):
            detour, _ = cheapest_place(data.distance, network, route, node)
            cost = detour * data.fleet[network.vehicle[route], RATE] * (1 + 0.3 * uniform(chain.random))
            cost += state.excess_price * max(0.0, min(detour, detour - spare[route, 0]))
            cost += caution * state.overflow_price * max(0.0, min(volume, volume - spare[route, 1]))
            if cost < least:
                best, least, longer = route, cost, detour
        if best >= 0:
            put_in(data.distance, network, best, node)
            spare[best, 0] -= longer
            spare[best, 1] -= volume


@kernel
def _price(data: SearchData, network: Network) -> tuple[float, float]:
    """Return the cost, and by how much the routes are too long."""
    cost, excess = 0.0, 0.0
    for route in range(network.routes[0]):
        vehicle, length = data.fleet[network.vehicle[route]], route_length(data.distance, network, route)
        cost += vehicle[FIXED_COST] + vehicle[RATE] * length
        excess += max(0.0, length - vehicle[REACH])
    for node in range(len(network.hub)):
        cost += data.nodes[node, HUB_COST] if network.hub[node] else 0.0
    return cost, excess


@kernel
def _key(network: Network, salts: NDArray[np.uint64]) -> np.uint64:
    """Hash a network, whatever the order of its routes and wherever each one starts."""
    key = np.uint64(1)
    for route in range(network.routes[0]):
        word, last = salts[2, network.vehicle[route]], network.stops[route, network.size[route] - 1]
        for node in network.stops[route, : network.size[route]]:
            word += salts[0, last] * salts[1, node] + (salts[3, node] if network.hub[node] else np.uint64(0))
            last = node
        key += word * (word >> np.uint64(29))
    return key ^ (key >> np.uint64(32))


@kernel
def _overflow(
    data: SearchData, network: Network, graph: Graph, master: Master, chain: Chain, allowed: float
) -> tuple[float, float]:
    """Return the overflow and the stranded volume. An overflow above ``allowed`` may be only a bound."""
    key, state = _key(network, chain.salts), chain.state[0]
    slot = np.int64(key & np.uint64(len(chain.keys) - 1))
    known = chain.known[slot]
    if chain.keys[slot] == key and (known[2] or known[0] > allowed):
        return known[0], known[1]
    overflow, stranded, exact = build_graph(data, network, graph), 0.0, False
    if overflow <= allowed and overflow < np.inf:
        gather_demand(data, network, graph)
        least_overflow(graph, master, chain.prices, allowed, as_int(_PRICING_ROUNDS))
        stranded, exact = master.result[STRANDED], master.result[LOWER] <= allowed
        overflow = master.result[UPPER if exact else LOWER]
    overflow = overflow if overflow > state.negligible else 0.0
    chain.keys[slot], known[0], known[1], known[2] = key, overflow, stranded, exact
    return overflow, stranded


@kernel
def _propose(data: SearchData, network: Network, chain: Chain) -> None:
    state, random = chain.state[0], chain.random
    structural = state.kicks > 0 or uniform(random) < _STRUCTURAL_SHARE
    while True:
        if structural or network.routes[0] == 0:
            move_structure(data, network, random)
        else:
            move_stops(data, network, random)
        _tidy(data, network)
        if uniform(random) > (0.35 if structural else 0.1):
            break
    _repair(data, network, chain)


@kernel
def _adapt(chain: Chain) -> None:
    """Cool, and every few steps make each fault dearer if the network has it and cheaper if not."""
    state = chain.state[0]
    state.step += 1
    state.temperature *= state.cooling
    if int(state.step) % min(len(chain.salts[0]), _LONGEST_PRICE_PERIOD) == 0:
        state.excess_price = min(1e200, state.excess_price * (_DEARER if state.excess else _CHEAPER))
        state.overflow_price = min(1e200, state.overflow_price * (_DEARER if state.overflow else _CHEAPER))


@kernel
def anneal(
    data: SearchData,
    rules: RuleRows,
    networks: tuple[Network, Network, Network],
    graph: Graph,
    master: Master,
    chain: Chain,
    steps: int,
) -> None:
    """Make ``steps`` moves. Step 0 prices the start, and while kicks are left, a move's cost is ignored."""
    (current, candidate, best), state = networks, chain.state[0]
    for _ in range(steps):
        copy_network(candidate, current)
        limit = state.cost + state.excess_price * state.excess + state.overflow_price * state.overflow
        limit += tolerated_increase(chain.random, state.temperature)
        if state.step > 0:
            _propose(data, candidate, chain)
        broken = meet_rules(data, rules, chain.activity, candidate, chain.random) if len(rules.lower) else 0.0
        if state.step == 0 or state.kicks > 0 or state.stranded + state.broken > 0:
            limit = np.inf
        _adapt(chain)
        cost, excess = _price(data, candidate)
        cost += soft_cost(rules, chain.activity)
        allowed = (limit - cost - state.excess_price * excess) / state.overflow_price
        if allowed < 0 or (state.step > 1 and broken > state.broken * (1 + 1e-9)):
            continue
        overflow, stranded = _overflow(data, candidate, graph, master, chain, allowed + state.negligible)
        if overflow > allowed or overflow == np.inf:
            continue
        # A network that strands freight is only ever a way out of one that strands at least as much.
        if state.step > 1 and stranded > state.stranded * (1 + 1e-9) and not state.broken:
            continue
        copy_network(current, candidate)
        state.cost, state.excess, state.overflow, state.stranded = cost, excess, overflow, stranded
        state.broken = broken
        state.kicks -= state.step > 1
        if cost < state.best and excess + overflow + stranded + broken == 0:
            state.best = cost
            copy_network(best, candidate)
