"""Raise the Lagrangian bound by the volume algorithm, and bar what it shows to be too dear.

The volume algorithm steps along an average of past subgradients. The same average of the networks is a
fractional allocation, at which the line-haul costs are made linear anew, and on which the tree branches.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.kernels import copy_into, kernel
from hubroute.decompose.hlp.relaxation import Relaxation, Response, respond, solve_hub

_MOST_PACE, _FASTER, _SLOWER, _PATIENCE = 2.0, 1.15, 0.7, 6
_LEAST_WEIGHT, _MOST_WEIGHT = 0.02, 0.2
# A direction that has nearly averaged out counts as this share of the subgradient, or steps would be huge.
_LEAST_NORM = 0.1


class Ascent(NamedTuple):
    #: The best so far, and how far each moves for the same violation.
    multipliers: Floats
    scale: Floats
    #: The average network, by [node, hub].
    average: Floats
    #: One number: the step as a share of Polyak's.
    pace: Floats
    trial: Floats
    subgradient: Floats
    direction: Floats
    #: The latest network, while its rules are counted.
    latest: Floats


def new_ascent(multipliers: Floats, scale: Floats, average: Floats, pace: float) -> Ascent:
    trial, subgradient, direction = np.empty((3, len(multipliers)))
    return Ascent(
        multipliers, scale, average, np.array([pace]), trial, subgradient, direction, np.zeros(average.shape)
    )


@kernel
def _add_network(response: Response, total: Floats, weight: float) -> None:
    for hub in range(len(response.is_open)):
        for k in range(response.taken[hub] if response.is_open[hub] else 0):
            total[response.takes[hub, k], hub] += weight


@kernel
def _rule_violations(relaxation: Relaxation, network: Floats, violation: Floats) -> None:
    rules, nodes = relaxation.rules, len(relaxation.sent)
    for row in range(len(rules.upper)):
        violation[nodes + row] = -rules.upper[row]
    for term in range(len(rules.row)):
        violation[nodes + rules.row[term]] += (
            rules.coefficient[term] * network[rules.node[term], rules.hub[term]]
        )


@kernel
def _subgradient(relaxation: Relaxation, response: Response, ascent: Ascent) -> bool:
    """Measure how the latest network breaks the relaxed rows. Return whether it solves the linear problem."""
    nodes, violation = len(relaxation.sent), ascent.subgradient
    violation[:nodes] = 1.0
    for hub in range(len(response.is_open)):
        for k in range(response.taken[hub] if response.is_open[hub] else 0):
            violation[response.takes[hub, k]] -= 1.0
    if len(violation) > nodes:
        _add_network(response, ascent.latest, 1.0)
        _rule_violations(relaxation, ascent.latest, violation)
        _add_network(response, ascent.latest, -1.0)
    for row in range(len(violation)):
        if violation[row] > 0 or (violation[row] < -1e-7 and (row < nodes or ascent.trial[row] > 0)):
            return False
    return True


@kernel
def _products(ascent: Ascent, nodes: int) -> tuple[float, float, float]:
    """Return d·d, d·g and g·g for direction d and subgradient g, without the rules that stay slack."""
    dd = dg = gg = 0.0
    for row in range(len(ascent.scale)):
        d, g = ascent.direction[row], ascent.subgradient[row]
        if row >= nodes and ascent.multipliers[row] <= 0:
            d, g = max(d, 0.0), max(g, 0.0)
        dd, dg, gg = (
            dd + ascent.scale[row] * d * d,
            dg + ascent.scale[row] * d * g,
            gg + ascent.scale[row] * g * g,
        )
    return dd, dg, gg


@kernel
def _rescale(table: Floats, factor: float) -> None:
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] *= factor


@kernel
def ascend(
    relaxation: Relaxation, response: Response, ascent: Ascent, steps: int, cutoff: float, target: float
) -> float:
    """Make up to 1,000 ``steps`` towards ``target``, until the bound reaches ``cutoff``. Return it."""
    nodes, bound, failures = len(relaxation.sent), -np.inf, 0
    # The average is kept multiplied by this, so that a step touches only the cells of its network.
    inflation = 1.0
    for node in range(nodes):
        ascent.direction[node] = 1.0
        for share in ascent.average[node]:
            ascent.direction[node] -= share
    _rule_violations(relaxation, ascent.average, ascent.direction)
    copy_into(ascent.trial, ascent.multipliers)
    for _ in range(steps):
        value = respond(relaxation, response, ascent.trial)
        solved = _subgradient(relaxation, response, ascent)
        dd, dg, gg = _products(ascent, nodes)
        if value > bound:
            bound, failures = value, 0
            copy_into(ascent.multipliers, ascent.trial)
            if dg >= 0:
                ascent.pace[0] = min(_MOST_PACE, ascent.pace[0] * _FASTER)
        elif (failures := failures + 1) % _PATIENCE == 0:
            ascent.pace[0] *= _SLOWER
        if solved:
            _rescale(ascent.average, 0.0)
            _add_network(response, ascent.average, 1.0)
            return bound
        weight = min(_MOST_WEIGHT, max(_LEAST_WEIGHT, (dd - dg) / (dd - 2 * dg + gg + 1e-300)))
        inflation /= 1 - weight
        _add_network(response, ascent.average, weight * inflation)
        if bound >= cutoff:
            break
        for row in range(len(ascent.scale)):
            ascent.direction[row] += weight * (ascent.subgradient[row] - ascent.direction[row])
        step = ascent.pace[0] * (target - bound) / max(_products(ascent, nodes)[0], _LEAST_NORM * gg, 1e-300)
        for row in range(len(ascent.scale)):
            moved = ascent.multipliers[row] + step * ascent.scale[row] * ascent.direction[row]
            ascent.trial[row] = moved if row < nodes else max(0.0, moved)
    _rescale(ascent.average, 1 / inflation)
    return bound


@kernel
def _swap_values(relaxation: Relaxation, response: Response) -> tuple[float, float]:
    """Return the least that the other hubs' values change by if one more hub opens, and if one closes."""
    opened, worst_open, best_closed = 0, -np.inf, np.inf
    for hub in range(len(relaxation.own)):
        if not response.is_open[hub]:
            best_closed = min(best_closed, response.value[hub])
        elif relaxation.own[hub] >= 0:
            opened, worst_open = opened + 1, max(worst_open, response.value[hub])
    on_opening = min(-worst_open, 0.0 if opened < relaxation.most else np.inf)
    return on_opening, min(best_closed, 0.0 if opened > relaxation.least else np.inf)


@kernel
def rises(relaxation: Relaxation, response: Response, multipliers: Floats, rise: Floats) -> float:
    """Return the multipliers' bound, and fill in the least that it rises by with each allocation."""
    bound, hubs = respond(relaxation, response, multipliers), len(relaxation.own)
    for hub in range(hubs):
        if not response.exact[hub]:
            solve_hub(relaxation, response, multipliers, hub)
    on_opening, on_closing = _swap_values(relaxation, response)
    for node in range(len(relaxation.sent)):
        # Hubs that are open for certain lose this much if the node is with none of them.
        lost, closing = 0.0, 0.0
        for hub in range(hubs):
            reduced = (
                response.costs[node, hub] - multipliers[node] + response.price[hub] * relaxation.sent[node]
            )
            loose = response.priced_value[hub] - response.value[hub]
            rise[node, hub] = 0.0 if relaxation.own[hub] == node else max(0.0, loose + max(0.0, reduced))
            if relaxation.own[hub] < 0:
                loss = max(0.0, loose + max(0.0, -reduced))
                lost, rise[node, hub] = lost + loss, rise[node, hub] - loss
            elif not response.is_open[hub]:
                rise[node, hub] += response.value[hub] + on_opening
            elif relaxation.own[hub] == node:
                closing = on_closing - response.value[hub]
        for hub in range(hubs):
            rise[node, hub] += lost
            if relaxation.own[hub] != node:
                rise[node, hub] = max(rise[node, hub], closing)
    return bound
