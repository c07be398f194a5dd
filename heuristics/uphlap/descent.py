"""Drop, add and swap arcs while that pays, repricing only the flows that a move can affect."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.uphlap.design import IN, OUT, Design, price, set_cost, toggle, toggle_trunk
from hubroute.instances.uphlap.graph import Graph

NONE, ALL = -1, -2
_WORTHWHILE = 1 - 1e-10


class Workspace(NamedTuple):
    """Room to work in."""

    #: What each flow of one row would cost through each slot, and sums over those flows.
    through: Floats
    sums: Floats
    #: What each closed trunk would save.
    gain: Floats
    #: Flows with the costs that a move on trial would give them.
    moved: Ints
    trial: Floats
    stop: Bools


def new_workspace(graph: Graph, design: Design, stop: Bools) -> Workspace:
    hubs, flows, most = graph.time.shape[1], len(graph.volume), np.diff(design.first).max(initial=0)
    moved = np.zeros(flows, dtype=np.int64)
    return Workspace(
        np.zeros((most, hubs)), np.zeros(hubs), np.zeros((hubs, hubs)), moved, np.zeros(flows), stop
    )


@inline_kernel
def _price_through(graph: Graph, design: Design, row: int, k: int, through: Floats) -> None:
    side, p, volume = OUT if row == graph.leave[k] else IN, graph.product[k], graph.volume[k]
    other, unit, time = graph.arrive[k] + graph.leave[k] - row, graph.unit[row], graph.time[row]
    for slot in range(len(through)):
        through[slot] = np.inf
    for i in range(design.degree[other]):
        far = design.links[other, i]
        spare, paid = graph.allowed[k] - graph.time[other, far], graph.unit[other, far]
        for kind in range(design.way_cost.shape[1]):
            way_cost, way_time = design.way_cost[side, kind, p, far], design.way_time[side, kind, p, far]
            for slot in range(len(through)):
                cost = volume * (unit[slot] + way_cost[slot] + paid)
                better = (time[slot] + way_time[slot] <= spare) & (cost < through[slot])
                through[slot] = cost if better else through[slot]


@inline_kernel
def _cost_without(design: Design, row: int, through: Floats, dropped: int) -> float:
    best = np.inf
    for i in range(0 if dropped == ALL else design.degree[row]):
        if design.links[row, i] != dropped:
            best = min(best, through[design.links[row, i]])
    return best


@kernel
def _best_addition(
    graph: Graph, design: Design, work: Workspace, row: int, dropped: int
) -> tuple[float, float, int]:
    """Return a row's cost without the ``dropped`` spokes, and with the best spoke added, and that spoke."""
    sums, fixed, alone = work.sums, 0.0, 0.0
    for i in range(0 if dropped == ALL else design.degree[row]):
        fixed += graph.fixed[row, design.links[row, i]] if design.links[row, i] != dropped else 0.0
    for slot in range(len(sums)):
        sums[slot] = np.inf if design.open[row, slot] else design.charge[row, slot]
    for i in range(design.first[row + 1] - design.first[row]):
        through = work.through[i]
        rest = _cost_without(design, row, through, dropped)
        alone += rest
        for slot in range(len(sums)):
            sums[slot] += through[slot] if through[slot] < rest else rest
    added = 0
    for slot in range(len(sums)):
        added = slot if sums[slot] < sums[added] else added
    return fixed + alone, fixed + sums[added], added


@inline_kernel
def _move_spoke(graph: Graph, design: Design, work: Workspace, row: int) -> bool:
    """Make the row's best move: add a spoke, drop one, swap one, or replace all by one."""
    count, best, drop, add = design.degree[row], np.inf, NONE, NONE
    for i in range(-1, count + (count > 1)):
        dropped = NONE if i < 0 else ALL if i == count else design.links[row, i]
        alone, joined, added = _best_addition(graph, design, work, row, dropped)
        if i < 0 or alone <= best:
            best, drop, add = alone, dropped, NONE
        if joined < best * _WORTHWHILE:
            best, drop, add = joined, dropped, added
    for slot in range(len(work.sums)):
        if slot == add or (design.open[row, slot] and drop in (slot, ALL)):
            toggle(graph, design, row, slot)
    return drop != NONE or add != NONE


@kernel
def _choose_spokes(graph: Graph, design: Design, work: Workspace, row: int) -> None:
    """With the rest of the network given, a depot's spokes are a facility location problem."""
    flows, moves = design.flows[design.first[row] : design.first[row + 1]], 0
    for i in range(len(flows)):
        _price_through(graph, design, row, flows[i], work.through[i])
    while moves < 4 * len(work.sums) and _move_spoke(graph, design, work, row):
        moves += 1
    for i in range(len(flows) if moves else 0):
        set_cost(graph, design, flows[i], _cost_without(design, row, work.through[i], NONE))
    design.stale[row] = False


@kernel
def settle_spokes(graph: Graph, design: Design, work: Workspace) -> None:
    busy = True
    while busy:
        busy = False
        for row in range(graph.trunks):
            if design.stale[row] and not work.stop[0]:
                _choose_spokes(graph, design, work, row)
                busy = True


@inline_kernel
def _affected(design: Design, row: int) -> bool:
    found = False
    for i in range(design.degree[row]):
        found |= design.changed[design.links[row, i]]
    return found


@kernel
def _try_trunk(graph: Graph, design: Design, work: Workspace, tail: int, head: int) -> bool:
    """Drop a trunk or add it, if that pays."""
    fixed, dropping = graph.fixed[graph.trunks + tail, head], design.open[graph.trunks + tail, head]
    change, count = -fixed if dropping else fixed, 0
    toggle_trunk(graph, design, tail, head)
    for row in range(graph.trunks // 2):
        if dropping and change >= 0:
            break
        for i in range(design.first[row], design.first[row + 1] if _affected(design, row) else 0):
            k = design.flows[i]
            cost = price(graph, design, k)
            if cost != design.cost[k]:
                change += cost - design.cost[k]
                work.moved[count], work.trial[count], count = k, cost, count + 1
    if not change < -1e-9 * fixed:
        toggle_trunk(graph, design, tail, head)
        return False
    for i in range(count):
        set_cost(graph, design, work.moved[i], work.trial[i])
    return True


@kernel
def _estimate_gains(graph: Graph, design: Design, gain: Floats) -> None:
    """Add up what each closed trunk would save as the only trunk of a path."""
    for a in range(len(gain)):
        for b in range(len(gain)):
            gain[a, b] = 0.0
    for k in range(len(design.cost)):
        out, back, p = graph.leave[k], graph.arrive[k], graph.product[k]
        for i in range(design.degree[out]):
            for j in range(design.degree[back]):
                a, b = design.links[out, i], design.links[back, j]
                row = graph.trunks + a
                if a == b or design.open[row, b]:
                    continue
                unit = graph.unit[out, a] + graph.unit[row, b] + graph.unit[back, b]
                time = graph.time[out, a] + graph.time[row, b] + graph.time[back, b]
                if time + graph.delay[p, a] + graph.delay[p, b] <= graph.allowed[k]:
                    cost = graph.volume[k] * (unit + graph.handling[p, a] + graph.handling[p, b])
                    gain[a, b] += max(0.0, design.cost[k] - cost)


@kernel
def descend(graph: Graph, design: Design, work: Workspace) -> None:
    """Improve a design that carries every flow until no single move does."""
    hubs, moved = len(work.sums), True
    while moved and not work.stop[0]:
        settle_spokes(graph, design, work)
        _estimate_gains(graph, design, work.gain)
        moved = False
        for tail in range(hubs):
            for head in range(hubs):
                row = graph.trunks + tail
                adding = graph.touches > 1 and work.gain[tail, head] > design.charge[row, head]
                if (design.open[row, head] or adding) and not work.stop[0]:
                    moved |= _try_trunk(graph, design, work, tail, head)
