"""An exact search for ``phc`` that needs no LP: can the hubs' radii cover every node below a given limit?

It branches on the hub that covers the node with the fewest choices. Each radius caps those of all other
hubs, open or not. The radius model's LP spreads fractional hubs everywhere, and sees none of that.
A step takes about a microsecond, so each such question is one compiled loop, and the shared tree holds only
the sequence of limits. A node that a side rule names always gets its hub by branching.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.phc.shortfalls import Sides, new_sides, tally_shortfalls
from hubroute.instances.phc import Instance, Solution

#: The stack takes up to 32 n² bytes.
MOST_NODES = 2000

EXHAUSTED, FOUND, PAUSED = range(3)
#: The last axis of ``Cover.hubs``: the radii, −1 at a closed hub, and what each must stay below.
WAY_IN, WAY_OUT, CAP_IN, CAP_OUT = range(4)
#: The columns of ``Cover.levels``: the node to cover, the hub being tried, and the number of open hubs.
NODE, HUB, OPEN = range(3)
#: In place of a node: all are covered, but a further hub must open. ``ANY − 1 − s``: one that helps the
#: side s of a rule must open.
ANY = -1
_FINAL_GAP = 0.02


class Cover(NamedTuple):
    #: By [node, hub]. The way in is ``inf`` where the side rules keep them apart.
    inward: Floats
    outward: Floats
    linehaul: Floats
    hubs: Floats
    levels: Ints
    depth: Ints
    covered: Bools
    sides: Sides
    wanted: int
    symmetric: bool
    limit: float


@inline_kernel
def _radii_with(state: Cover, depth: int, hub: int, node: int) -> tuple[float, float]:
    served = hub if node <= ANY else node
    way_in = max(state.hubs[depth, hub, WAY_IN], state.inward[served, hub])
    return way_in, max(state.hubs[depth, hub, WAY_OUT], state.outward[served, hub])


@inline_kernel
def _fits(state: Cover, depth: int, hub: int, node: int) -> bool:
    closed = state.hubs[depth, hub, WAY_IN] < 0
    if (closed and state.levels[depth, OPEN] == state.wanted) or (node <= ANY and not closed):
        return False
    if node < ANY and state.sides.gains[ANY - 1 - node, hub] <= 0:
        return False
    way_in, way_out = _radii_with(state, depth, hub, node)
    capped = way_in >= state.hubs[depth, hub, CAP_IN] or way_out >= state.hubs[depth, hub, CAP_OUT]
    return not capped and way_in + way_out < state.limit


@kernel
def _descend(state: Cover, depth: int, hub: int, node: int) -> None:
    """Fill the next level with the state in which ``hub`` covers ``node``."""
    way_in, way_out = _radii_with(state, depth, hub, node)
    old, new = state.hubs[depth], state.hubs[depth + 1]
    for other in range(len(old)):
        new[other, WAY_IN], new[other, WAY_OUT] = old[other, WAY_IN], old[other, WAY_OUT]
        new[other, CAP_IN] = min(old[other, CAP_IN], state.limit - state.linehaul[other, hub] - way_out)
        new[other, CAP_OUT] = min(old[other, CAP_OUT], state.limit - way_in - state.linehaul[hub, other])
    new[hub, WAY_IN], new[hub, WAY_OUT] = way_in, way_out
    new[hub, CAP_IN], new[hub, CAP_OUT] = old[hub, CAP_IN], old[hub, CAP_OUT]
    if node > ANY and node != hub and state.sides.named[node]:
        new[node, CAP_IN] = -1.0
    state.levels[depth + 1, OPEN] = state.levels[depth, OPEN] + (old[hub, WAY_IN] < 0)


@kernel
def _choose_side(state: Cover, depth: int) -> int:
    """Branch on the side of a rule that has the fewest hubs to help it, and return how many those are."""
    sides, size, fewest = state.sides, len(state.covered), len(state.covered) + 1
    for node in range(size):
        sides.hub_of[node] = node if state.hubs[depth, node, WAY_IN] >= 0 else -1
    for level in range(depth):
        if state.levels[level, NODE] > ANY and sides.named[state.levels[level, NODE]]:
            sides.hub_of[state.levels[level, NODE]] = state.levels[level, HUB]
    for node in range(size):
        if sides.named[node]:
            state.covered[node] = sides.hub_of[node] >= 0
        for term in range(sides.assign.start[node], sides.assign.start[node + 1]):
            hub = sides.assign.second[term]
            sides.possible[term] = (
                sides.hub_of[node] == hub if state.covered[node] else _fits(state, depth, hub, node)
            )
    tally_shortfalls(sides)
    for side in range(len(sides.needs)):
        choices, total, most = 0, 0.0, 0.0
        for hub in range(size if sides.shortfalls[side] > 0 else 0):
            if _fits(state, depth, hub, ANY - 1 - side):
                choices, total, most = (
                    choices + 1,
                    total + sides.gains[side, hub],
                    max(most, sides.gains[side, hub]),
                )
        if min(total, most * (state.wanted - state.levels[depth, OPEN])) < sides.shortfalls[side]:
            state.levels[depth, NODE], state.levels[depth, HUB] = ANY - 1 - side, size - 1
            return 0
        if sides.shortfalls[side] > 0 and choices < fewest:
            state.levels[depth, NODE], fewest = ANY - 1 - side, choices
    return fewest


@kernel
def _choose_node(state: Cover, depth: int) -> None:
    size, hubs = len(state.covered), state.hubs[depth]
    state.covered[:] = False
    for hub in range(size):
        for node in range(size if hubs[hub, WAY_IN] >= 0 else 0):
            inside = state.inward[node, hub] <= hubs[hub, WAY_IN]
            state.covered[node] |= inside and state.outward[node, hub] <= hubs[hub, WAY_OUT]
    state.levels[depth, NODE], state.levels[depth, HUB], fewest = ANY, -1, size + 1
    if len(state.sides.needs):
        fewest = _choose_side(state, depth)
    for node in range(size):
        choices = fewest if state.covered[node] else 0
        for hub in range(size):
            if choices == fewest:
                break
            choices += _fits(state, depth, hub, node)
        if choices < fewest:
            state.levels[depth, NODE], fewest = node, choices


@kernel
def _branch(state: Cover, steps: int) -> int:
    depth = state.depth[0]
    for _ in range(steps):
        node, hub = state.levels[depth, NODE], state.levels[depth, HUB]
        if node == ANY and state.levels[depth, OPEN] == state.wanted:
            state.depth[0] = depth
            return FOUND
        if hub >= 0 and (node <= ANY or (state.symmetric and not state.sides.named[node])):
            # That hub has failed with this node, so in the remaining branches it does not reach it.
            state.hubs[depth, hub, CAP_IN] = _radii_with(state, depth, hub, node)[0]
        hub += 1
        while hub < len(state.covered) and not _fits(state, depth, hub, node):
            hub += 1
        if hub < len(state.covered):
            state.levels[depth, HUB] = hub
            _descend(state, depth, hub, node)
            depth += 1
            _choose_node(state, depth)
        elif depth == 0:
            return EXHAUSTED
        else:
            depth -= 1
    state.depth[0] = depth
    return PAUSED


def _solution(instance: Instance, state: Cover) -> Solution:
    radii = state.hubs[state.depth[0]]
    covers = (state.inward <= radii[:, WAY_IN]) & (state.outward <= radii[:, WAY_OUT])
    nearest = np.argmin(np.where(covers, state.inward, np.inf), axis=1)
    hubs = np.where(radii[:, WAY_IN] >= 0, np.arange(instance.size), nearest)
    hubs = np.where(state.sides.named, state.sides.hub_of, hubs)
    return Solution(
        allocation={node: instance.ids[hub] for node, hub in zip(instance.ids, hubs, strict=True)}
    )


def _decide(instance: Instance, run: Run, limit: float) -> int:
    """Offer a solution below ``limit``, or show that there is none."""
    size, depths, rules = instance.size, instance.size + instance.hubs + 2, instance.side_rules
    if rules.contradictory:
        return EXHAUSTED
    state = Cover(
        inward=np.where(rules.may_assign, instance.matrix, np.inf),
        outward=instance.matrix.T.copy(),
        linehaul=instance.linehaul.copy(),
        hubs=np.zeros((depths, size, 4)),
        levels=np.zeros((depths, 3), np.int64),
        depth=np.zeros(1, np.int64),
        covered=np.zeros(size, bool),
        sides=new_sides(instance),
        wanted=instance.hubs,
        symmetric=instance.symmetric,
        limit=limit,
    )
    state.hubs[0, :, :CAP_IN], state.hubs[0, rules.may_open, CAP_IN:] = -1.0, limit
    for hub in np.flatnonzero(rules.required).tolist():
        if not _fits(state, 0, hub, ANY):
            return EXHAUSTED
        _descend(state, 0, hub, ANY)
        state.hubs[0], state.levels[0] = state.hubs[1], state.levels[1]
    _choose_node(state, 0)
    status = PAUSED
    while status == PAUSED and not run.done:
        status = _branch(state, 1 + 10**7 // size**2)
    if status == FOUND:
        run.offer(_solution(instance, state))
    return status


class _Limit(NamedTuple):
    """All solutions, none of which is below ``bound``."""

    bound: float


def bisect_on_cover(instance: Instance, run: Run) -> None:
    """Halve the gap again and again, which raises the bound early, and close the last of it at once."""

    def process(node: _Limit) -> list[_Limit]:
        lower, upper = max(run.bound, 0.0), run.objective
        final = run.best is None or upper - lower < _FINAL_GAP * upper
        limit = min(upper * (1 - 1e-12), 1e300) if final else (lower + upper) / 2
        if _decide(instance, run, limit) != EXHAUSTED:
            return [node]
        return [] if final else [_Limit(limit)]

    with run.stage("covering search"):
        infeasible = "No choice of hubs has the roads to serve every node."
        Tree(run, [_Limit(max(run.bound, 0.0))], infeasible=infeasible).explore(process)
