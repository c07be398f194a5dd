"""The rows that every node starts with: the set-partitioning model, the fleet's limits and the side rules."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.rows import Row, linear, route_count, volume
from hubroute.models.lrpspd.loads import forgiving


def model_rows(network: Network) -> Iterator[Row]:
    """Yield the set-partitioning model, with the tight formulation's rounding rows. Customers come first."""
    loads, depots = network.loads, range(network.depots)
    for i in range(network.customers):
        yield linear((network.visit(i, np.array(depots)), 1), lower=1, upper=1, role="customer")
    yield linear(route_count(network, depots), lower=loads.least_vehicles, role="model")
    for weights, least in loads.depot_covers():
        yield linear(
            (network.first_depot + np.array(depots), weights[network.customers :]), lower=least, role="model"
        )
    for k in depots:
        yield from _depot_rows(network, k)
    yield from _fleet_rows(network)
    yield from _rule_rows(network)


def _depot_rows(network: Network, k: int) -> Iterator[Row]:
    loads, node, is_open = network.loads, network.customers + k, network.first_depot + k
    totals = loads.amounts.sum(axis=1)
    if not network.forced[k]:
        yield linear(route_count(network, [k]), (is_open, -1), lower=0, role="model")
    for kind in np.flatnonzero(totals).tolist():
        yield linear(volume(network, kind, k), (is_open, -loads.depot[kind, node]), upper=0, role="model")
        if rounding := loads.last_vehicle(kind, node):
            held = route_count(network, [k], -rounding[0]), (is_open, -rounding[1])
            yield linear(volume(network, kind, k), *held, upper=0, role="model")


def _fleet_rows(network: Network) -> Iterator[Row]:
    depots, instance = np.arange(network.depots), network.instance
    for k, most in enumerate(instance.max_routes[instance.depots].tolist()):
        if most < network.customers:
            yield linear(route_count(network, [k]), upper=most, role="model")
    for vehicle, most in enumerate(network.fleet.available.tolist()):
        if most < network.customers:
            own = network.dispatch(depots, vehicle), 1
            yield linear(
                own if network.types else route_count(network, depots.tolist()), upper=most, role="model"
            )


def _rule_rows(network: Network) -> Iterator[Row]:
    """Yield the side rules with the checker's allowance, and rounded where their coefficients are whole."""
    for rule in network.instance.side_rules.rows if network.instance.has_rules else ():
        terms = network.rule_terms(rule)
        features, values = np.array(list(terms), dtype=np.int64), np.array(list(terms.values()))
        lower, upper = -forgiving(-rule.lower) if rule.lower > -math.inf else -math.inf, forgiving(rule.upper)
        if (values == np.round(values)).all() and (step := math.gcd(*map(int, values))):
            lower, upper = step * np.ceil(lower / step), step * np.floor(upper / step)
        largest = np.abs(values).max(initial=0.0) or 1.0
        row = linear((features, values / largest), role="rule")
        # Rounding may leave no value between the sides. As two rows they make the LP infeasible, as it is.
        for sides in ({"lower": lower / largest}, {"upper": upper / largest}):
            if math.isfinite(*sides.values()):
                yield replace(row, **sides)
