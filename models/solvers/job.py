"""What ``solve_model`` hands to a solver, what comes back, and the thread in which the solver runs."""

import math
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from hubroute.core import Budget, InputError
from hubroute.core.arrays import Floats
from hubroute.core.errors import suggest
from hubroute.models.solvers.matrix import Matrix
from hubroute.models.solvers.sparse import Rows

#: Below the product's own threshold, so that a solver's "optimal" is ours too.
SOLVER_GAP = 2e-7


def show_log(text: str) -> None:
    """Pass on a solver's log. Standard output is for results."""
    if text:
        print(text, end="", file=sys.stderr, flush=True)


def unknown_option(solver: str, name: str, setting: Any, known: Iterable[str]) -> InputError:
    names = [one for one in known if not one.startswith("_")]
    if name.casefold() in map(str.casefold, names):
        return InputError(f"{solver}'s option {name!r} does not take {setting!r:.60}. See its manual.")
    hint = suggest(name, names)
    hint = hint if hint.endswith("?") else "See its manual."
    return InputError(f"{solver} has no option {name!r:.60} that takes {setting!r:.60}. {hint}")


@dataclass
class Job:
    """A minimisation problem with its limits and callbacks. The solver writes its findings into it."""

    matrix: Matrix
    budget: Budget
    stop: Callable[[], bool]
    solver: str
    start: Floats | None = None
    cutoff: float = math.inf
    gap: float = SOLVER_GAP
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    log: bool = False
    priorities: Mapping[int, int] = field(default_factory=dict)
    #: Each returns the rows that a point violates.
    lazy: Callable[[Floats], Rows] | None = None
    cuts: Callable[[Floats], Rows] | None = None
    on_solution: Callable[[Floats], None] | None = None
    on_bound: Callable[[float], object] | None = None

    best: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    #: Whether the solver closed the gap, or found that nothing lies below the cutoff.
    finished: bool = False
    #: Whether the solver said unbounded, or "unbounded or infeasible".
    unbounded: bool = False
    #: The rows' duals and the reduced costs of the last LP that HiGHS solved.
    duals: tuple[Floats, Floats] | None = None
    start_accepted: bool = False
    start_refusal: str | None = None
    #: Why the solver gave up before its time, as part of a sentence.
    failure: str | None = None
    error: BaseException | None = None

    def should_stop(self) -> bool:
        return self.error is not None or self.budget.expired or self.stop()

    def found(self, point: Floats) -> None:
        """Record a point that satisfies every row, the lazy ones included."""
        objective = self.matrix.objective(point)
        if objective < self.objective:
            self.best, self.objective = point, objective
            if self.on_solution:
                self.on_solution(point)

    def bounded(self, bound: float) -> None:
        """Record a dual bound. What lies above the cutoff was never searched, so that caps it.

        A bound clearly above a solution that we hold is a numerical accident, and is not believed.
        """
        bound = min(bound, self.cutoff)
        if self.bound < bound <= self.objective + 1e-5 * max(1.0, abs(self.objective)):
            self.bound = min(bound, self.objective)
            if self.on_bound and math.isfinite(self.bound):
                self.on_bound(self.bound)

    def bounded_so_far(self, bound: float) -> None:
        """Record a bound from a running solver. Only its final status may close the gap."""
        ceiling = min(self.objective, self.cutoff)
        if bound + 2e-6 * max(1.0, abs(bound)) < ceiling and not self.should_stop():
            self.bounded(bound)

    def exhausted(self) -> None:
        """Record the solver's word that no solution lies below the cutoff, unless we hold one."""
        if self.best is None or self.objective >= self.cutoff - 5 * self.gap * abs(self.cutoff):
            self.finished = True
            self.bounded(min(self.cutoff, self.objective))

    def guarded(self, callback: Callable[..., Any], fallback: Any = None) -> Callable[..., Any]:
        """Wrap a callback, since the solvers swallow exceptions: keep the first for ``watch`` to raise."""

        def call(*arguments: Any) -> Any:
            try:
                return fallback if self.error else callback(*arguments)
            except BaseException as error:
                self.error = error
                return fallback

        return call

    def watch(self, solve: Callable[[], Any], interrupt: Callable[[], Any] = lambda: None) -> None:
        """Run ``solve`` in a thread, so that this one can see Ctrl-C and ``interrupt`` it.

        The solver is left to itself only if it has not stopped a second after a ``KeyboardInterrupt``.
        """
        ended = threading.Event()

        def work() -> None:
            self.guarded(solve)()
            ended.set()

        threading.Thread(target=work, daemon=True).start()
        patience = Budget()
        while not (ended.is_set() or patience.expired):
            try:
                if not ended.wait(0.02) and self.should_stop():
                    interrupt()
            except BaseException as error:
                self.error = error
                if isinstance(error, KeyboardInterrupt):
                    patience = patience.part(at_most=1.0)
        if self.error:
            raise self.error
