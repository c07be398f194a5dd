"""Raise the Lagrangian bound by the volume algorithm, and bar what it shows to be too dear.

The average of its networks is a fractional allocation, at which the line-haul costs are linearised anew, and
on which the tree branches.
"""

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.kernels import kernel
from hubroute.decompose.hlp.relaxation import Lagrangian, solve_hub, solve_relaxation
from hubroute.decompose.volume import Volume, advance, restart
from hubroute.models.hlp.masters import Relaxation


@kernel
def _add_network(lagrangian: Lagrangian, total: Floats, weight: float) -> None:
    for hub in range(len(lagrangian.is_open)):
        for k in range(lagrangian.taken[hub] if lagrangian.is_open[hub] else 0):
            total[lagrangian.takes[hub, k], hub] += weight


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
def _subgradient(relaxation: Relaxation, lagrangian: Lagrangian, volume: Volume, latest: Floats) -> bool:
    """Measure how the latest network breaks the relaxed rows. Return whether it solves the linear problem."""
    nodes, violation = len(relaxation.sent), volume.subgradient
    violation[:nodes] = 1.0
    for hub in range(len(lagrangian.is_open)):
        for k in range(lagrangian.taken[hub] if lagrangian.is_open[hub] else 0):
            violation[lagrangian.takes[hub, k]] -= 1.0
    if len(violation) > nodes:
        _add_network(lagrangian, latest, 1.0)
        _rule_violations(relaxation, latest, violation)
        _add_network(lagrangian, latest, -1.0)
    for row, penalty in enumerate(relaxation.rules.penalty):
        # At its penalty, a soft rule is paid for and not violated.
        if volume.trial[nodes + row] >= penalty:
            violation[nodes + row] = min(0.0, violation[nodes + row])
    for row in range(len(violation)):
        if violation[row] > 0 or (violation[row] < -1e-7 and (row < nodes or volume.trial[row] > 0)):
            return False
    return True


@kernel
def _rescale(table: Floats, factor: float) -> None:
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] *= factor


@kernel
def ascend(
    relaxation: Relaxation,
    lagrangian: Lagrangian,
    volume: Volume,
    networks: Floats,
    steps: int,
    cutoff: float,
    target: float,
) -> float:
    """Make up to 1,000 ``steps`` towards ``target``, until the bound reaches ``cutoff``. Return it.

    ``networks`` holds two tables by [node, hub]: the average network, and zeros to work in.
    """
    nodes, average = len(relaxation.sent), networks[0]
    # The average is kept multiplied by this, so that a step touches only the cells of its network.
    inflation = 1.0
    for node in range(nodes):
        volume.direction[node] = 1.0
        for share in average[node]:
            volume.direction[node] -= share
    _rule_violations(relaxation, average, volume.direction)
    restart(volume)
    for _ in range(steps):
        value = solve_relaxation(relaxation, lagrangian, volume.trial)
        solved = _subgradient(relaxation, lagrangian, volume, networks[1])
        weight = advance(volume, value, target)
        if solved:
            _rescale(average, 0.0)
            _add_network(lagrangian, average, 1.0)
            return float(volume.state[0].bound)
        inflation /= 1 - weight
        _add_network(lagrangian, average, weight * inflation)
        if volume.state[0].bound >= cutoff:
            break
        for row, penalty in enumerate(relaxation.rules.penalty):
            volume.trial[nodes + row] = min(volume.trial[nodes + row], penalty)
    _rescale(average, 1 / inflation)
    return float(volume.state[0].bound)


@kernel
def _swap_values(relaxation: Relaxation, lagrangian: Lagrangian) -> tuple[float, float]:
    """Return the least that the other hubs' values change by if one more hub opens, and if one closes."""
    opened, worst_open, best_closed = 0, -np.inf, np.inf
    for hub in range(len(relaxation.own)):
        if not lagrangian.is_open[hub]:
            best_closed = min(best_closed, lagrangian.value[hub])
        elif relaxation.own[hub] >= 0:
            opened, worst_open = opened + 1, max(worst_open, lagrangian.value[hub])
    on_opening = min(-worst_open, 0.0 if opened < relaxation.most else np.inf)
    return on_opening, min(best_closed, 0.0 if opened > relaxation.least else np.inf)


@kernel
def rises(relaxation: Relaxation, lagrangian: Lagrangian, multipliers: Floats, rise: Floats) -> float:
    """Return the multipliers' bound, and fill in the least that it rises by with each allocation."""
    bound, hubs = solve_relaxation(relaxation, lagrangian, multipliers), len(relaxation.own)
    for hub in range(hubs):
        if not lagrangian.exact[hub]:
            solve_hub(relaxation, lagrangian, multipliers, hub)
    on_opening, on_closing = _swap_values(relaxation, lagrangian)
    for node in range(len(relaxation.sent)):
        # Hubs that are open for certain lose this much if the node is with none of them.
        lost, closing = 0.0, 0.0
        for hub in range(hubs):
            reduced = (
                lagrangian.costs[node, hub]
                - multipliers[node]
                + lagrangian.price[hub] * relaxation.sent[node]
            )
            loose = lagrangian.priced_value[hub] - lagrangian.value[hub]
            rise[node, hub] = 0.0 if relaxation.own[hub] == node else max(0.0, loose + max(0.0, reduced))
            if relaxation.own[hub] < 0:
                loss = max(0.0, loose + max(0.0, -reduced))
                lost, rise[node, hub] = lost + loss, rise[node, hub] - loss
            elif not lagrangian.is_open[hub]:
                rise[node, hub] += lagrangian.value[hub] + on_opening
            elif relaxation.own[hub] == node:
                closing = on_closing - lagrangian.value[hub]
        for hub in range(hubs):
            rise[node, hub] += lost
            if relaxation.own[hub] != node:
                rise[node, hub] = max(rise[node, hub], closing)
    return bound
