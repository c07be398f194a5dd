"""Solve the LP of one node: which cuts to try, and when they stop paying."""

from collections.abc import Callable

from hubroute.core import Run, check
from hubroute.core.arrays import Floats
from hubroute.decompose.column_generation import DualBound, Stabilisation
from hubroute.decompose.master import Row, cut_and_price
from hubroute.decompose.mmlrp import cuts
from hubroute.decompose.mmlrp.master import RouteMaster

#: As shares of the gap: the least violation of a cut, the least gain of a round of cuts, and the loss from
#: unfinished pricing that calls for more steps instead of cuts.
_VIOLATION, _TAILING, LOSS = 0.003, 0.03, 0.15
_MOST_ROUNDS, _QUICK_ROUNDS = 20, 3
_STABILISATION = Stabilisation(growth=3.0, exact_every=1)


def solve_node(
    run: Run,
    master: RouteMaster,
    prices: Floats,
    goal: float,
    gap: float,
    on_bound: Callable[[float], object],
) -> DualBound:
    """Return the best bound with the last duals, once it reaches the goal or the cuts tail off."""
    violation, node, rounds = (
        max(_VIOLATION * gap, 1e-5 * master.unit),
        master.node,
        iter(range(_MOST_ROUNDS)),
    )

    def haul_cuts() -> list[Row]:
        by_pair = node.stage and len(node.hubs) > 2
        found = cuts.region_cuts(master, prices, violation)
        return found + cuts.pair_cuts(master, prices, violation) if by_pair else found

    def offer() -> bool:
        """Return whether the LP's solution is a partition into whole routes."""
        solution = master.solution()
        if solution is not None and master.value < run.objective and check(run.instance, solution).feasible:
            run.offer(solution)
        return solution is not None

    def separate(stalled: bool) -> bool:
        if (not offer() and stalled) or next(rounds, None) is None:
            return False
        rows = haul_cuts() + (cuts.subset_cuts(master) if node.stage and master.loss < LOSS * gap else [])
        master.add(rows)
        # Most rounds of cuts on line-hauls need no new search for routes.
        for _ in range(_QUICK_ROUNDS if rows else 0):
            master.solve()
            if master.box_binds.any() or not (more := haul_cuts()):
                break
            master.add(more)
        return bool(rows)

    found = cut_and_price(
        master,
        master.price,
        separate,
        levels=2,
        stabilisation=_STABILISATION,
        on_bound=on_bound,
        enough=lambda bound: bound >= min(goal, run.cutoff),
        least_gain=_TAILING * gap,
    )
    if found.converged:
        offer()
    return found
