"""Writing out and checking every path costs as much as thousands of moves, so it is done sparingly."""

import math
from collections.abc import Callable

from hubroute.core import Run, clock
from hubroute.core.conclusion import collector_paused
from hubroute.instances.hndp import Instance, Solution

# Writing and checking a solution take about this long for each flow.
_SECONDS_PER_FLOW = 6.5e-6
_TOLERATED_OVERRUN = 1.0
_SEARCH_SECONDS_PER_REPORT_SECOND = 40
_SLICES_PER_REPORT = 100


def has_time_to_report(instance: Instance, run: Run, solutions: float = 1.0) -> bool:
    """Whether so many solutions can be written out before the whole run ends. If not even one, say so."""
    seconds, left = (
        _SECONDS_PER_FLOW * len(instance.flows),
        run.findings.budget.remaining + _TOLERATED_OVERRUN,
    )
    if seconds > left and run.best is None:
        run.notice(
            f"A solution lists a path for each of {len(instance.flows):,} flows, and writing and checking "
            f"those takes about {seconds:.0f} s. Give a time limit of {3 * seconds:.0f} s or more."
        )
    return solutions * seconds <= left


def leaving_time_to_report(instance: Instance, run: Run) -> Run:
    """Return a view of the run that ends early enough for one last solution to be written out."""
    seconds = _SECONDS_PER_FLOW * len(instance.flows)
    reserve = seconds if seconds > _TOLERATED_OVERRUN else min(seconds, run.budget.remaining / 2)
    return run.part(at_most=max(0.0, run.budget.remaining - reserve))


class Reporter:
    """One worker's best network. ``best_cost`` and ``best`` show the last one that was written out."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self._run, self._slices, self._due = run, 0, 0.0
        self._pause = _SEARCH_SECONDS_PER_REPORT_SECOND * _SECONDS_PER_FLOW * len(instance.flows)
        self._pending: tuple[float, Callable[[], Solution | None]] | None = None
        self._solution = Solution(hubs=(), routes=(), paths=())
        self.best_cost, self._seconds = math.inf, _SECONDS_PER_FLOW * len(instance.flows)

    def best(self) -> Solution:
        return self._solution

    def found(self, cost: float, write: Callable[[], Solution | None]) -> None:
        self._pending = cost, write

    def write_if_due(self) -> None:
        """Call this after each slice. Under an iteration limit the clock must not decide what is written."""
        if self._run.iterations is None:
            in_time = self._run.findings.budget.remaining + _TOLERATED_OVERRUN > 4 * self._seconds
            if (
                self._pending
                and self._pending[0] < self._run.objective
                and clock.now() >= self._due
                and in_time
            ):
                self.write()
        elif self._slices % _SLICES_PER_REPORT == 0:
            self.write()
        self._slices += 1

    @collector_paused()
    def write(self) -> None:
        if self._pending and (solution := self._pending[1]()):
            self.best_cost, self._solution = self._pending[0], solution
        self._pending, self._due = None, clock.now() + self._pause

    @collector_paused()
    def finish(self) -> None:
        if self._pending and self._pending[0] < self._run.objective and not self._run.proven:
            self.write()
            if self.best_cost < self._run.objective:
                self._run.offer(self._solution)
