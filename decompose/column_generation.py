"""Column generation with stabilised duals. A problem supplies the master's rows and the pricing.

No bound is read from the LP. For any duals y with valid signs, every solution costs at least

    master.bound(y) + the least reduced cost that the columns of one solution can have together,

which is the Lagrangian bound: for instance, the most routes of a solution times the least reduced cost of a
route, if that is negative. Pricing returns it, so it holds at every iteration, whatever the stabilisation
and the LP's accuracy.

If the LP over all columns is infeasible, the box grows and the bound passes any cutoff. To ask about
feasibility alone, give all columns the cost 0: duals with a positive bound are then a Farkas certificate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats
from hubroute.models.solvers.matrix import StoppedError

__all__ = ["DualBound", "Priced", "Stabilisation", "generate_columns"]


class MasterProblem(Protocol):
    """What the loop needs of a ``Master``, or of a master that is solved in another way."""

    budget: Budget
    objective: float
    duals: Floats

    @property
    def box_binds(self) -> Bools:
        """The rows whose duals are not yet those of the LP."""

    def solve(self) -> object: ...

    def move_box(self, growth: float) -> None: ...


class Priced(NamedTuple):
    """What one pricing did: how many new columns it gave the master, and the duals' Lagrangian bound."""

    added: int
    #: A heuristic that knows no bound leaves this out.
    bound: float = -math.inf


#: ``price(duals, level)`` adds to the master some columns of negative reduced cost that it lacks. Levels
#: count from 0, the quickest heuristic. The last is exact, and always returns a bound. Pricing may also
#: drop columns, but must not change the rows.
Pricing = Callable[[Floats, int], Priced]


@dataclass(frozen=True)
class Stabilisation:
    #: How much the box widens where it holds the duals back, each time it moves.
    growth: float = 1.5
    #: Price at this share of the way from the LP's duals to those of the best bound (Wentges, 1997).
    smoothing: float = 0.0
    #: With at most this many new columns, a level of pricing is spent and the box moves.
    few_columns: int = 0
    #: While the box holds the duals back, exact pricing only keeps the bound current: once in so many moves.
    exact_every: int = 4


class DualBound(NamedTuple):
    """A Lagrangian bound and the duals that give it."""

    bound: float
    duals: Floats
    #: Whether no column helps, so that the master holds an optimum of the LP over all columns.
    converged: bool = False


class _Prices:
    """Chooses the duals to price at, and remembers the best."""

    def __init__(self, master: MasterProblem, price: Pricing, on_bound: Callable[[float], object]) -> None:
        self._master, self._price, self._on_bound = master, price, on_bound
        self.best = self.last = DualBound(-math.inf, master.duals)

    def at(self, duals: Floats, level: int) -> int:
        added, bound = self._price(duals, level)
        self.last = DualBound(bound, duals)
        if bound > self.best.bound:
            self.best = self.last
            self._on_bound(bound)
        return added

    def smoothed(self, share: float) -> Floats:
        return share * self.best.duals + (1 - share) * self._master.duals


def generate_columns(
    master: MasterProblem,
    price: Pricing,
    *,
    levels: int = 1,
    stabilisation: Stabilisation = Stabilisation(),
    on_bound: Callable[[float], object] = lambda _: None,
    enough: Callable[[float], bool] = lambda _: False,
    stop: Callable[[], bool] = lambda: False,
) -> DualBound:
    """Solve and price until no column helps, the bound is ``enough``, or ``stop`` says so.

    ``on_bound`` hears of each better bound at once. The result has the LP's last duals if it ``converged``,
    and the best ones if not. Raise ``StoppedError`` when the master's budget ends, and ``UnsolvedError`` if
    the LP fails.
    """
    prices, exact, few = _Prices(master, price, on_bound), levels - 1, stabilisation.few_columns
    first_level = moves = misprices = 0
    while not master.budget.expired:
        master.solve()
        box_binds = bool(master.box_binds.any())
        share = max(0.0, 1 - (1 + misprices) * (1 - stabilisation.smoothing))
        share *= prices.best.bound > -math.inf
        due = not box_binds or enough(master.objective) or (moves + 1) % stabilisation.exact_every == 0
        last_level, duals = exact if due else max(0, exact - 1), prices.smoothed(share)
        for level in range(min(first_level, last_level), last_level + 1):
            if added := prices.at(duals, level):
                break
        if not added and not box_binds and not share:
            return prices.last._replace(converged=True)
        if (prices.best.bound > -math.inf and enough(prices.best.bound)) or stop():
            return prices.best
        # A level that finds little will find less next time.
        first_level = level if added > few else min(level + 1, exact)
        misprices = 0 if added else misprices + 1
        if box_binds and added <= few:
            master.move_box(stabilisation.growth)
            first_level, moves = 0, moves + 1
    raise StoppedError
