"""Writing out and checking every path costs as much as thousands of moves, so it is done sparingly."""

import math
from collections.abc import Callable

from hubroute.core import Run, clock
from hubroute.instances.hndp import Instance, Solution

# Writing, checking and describing a solution take about this long for each flow.
_SECONDS_PER_FLOW = 3e-5
_SEARCH_SECONDS_PER_REPORT_SECOND = 12
_SLICES_PER_REPORT = 100


def leaving_time_to_report(instance: Instance, run: Run) -> Run:
    """Return a view of the run that ends early enough for one last solution to be written out."""
    reserve = min(_SECONDS_PER_FLOW * len(instance.flows), run.budget.remaining / 2)
    return run.part(at_most=run.budget.remaining - reserve)


class Reporter:
    """One worker's best network. ``best_cost`` and ``best`` show the last one that was written out."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self._run, self._slices, self._due = run, 0, 0.0
        self._pause = _SEARCH_SECONDS_PER_REPORT_SECOND * _SECONDS_PER_FLOW * len(instance.flows)
        self._pending: tuple[float, Callable[[], Solution | None]] | None = None
        self._solution = Solution(hubs=(), routes=(), paths=())
        self.best_cost = math.inf

    def best(self) -> Solution:
        return self._solution

    def found(self, cost: float, write: Callable[[], Solution | None]) -> None:
        self._pending = cost, write

    def write_if_due(self) -> None:
        """Call this after each slice. Under an iteration limit the clock must not decide what is written."""
        if self._run.iterations is None:
            if self._pending and self._pending[0] < self._run.objective and clock.now() >= self._due:
                self.write()
        elif self._slices % _SLICES_PER_REPORT == 0:
            self.write()
        self._slices += 1

    def write(self) -> None:
        if self._pending and (solution := self._pending[1]()):
            self.best_cost, self._solution = self._pending[0], solution
        self._pending, self._due = None, clock.now() + self._pause

    def finish(self) -> None:
        if self._pending and self._pending[0] < self._run.objective and not self._run.proven:
            self.write()
            if self.best_cost < self._run.objective:
                self._run.offer(self._solution)
