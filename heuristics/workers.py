"""The worker pool: threads that carry out a heuristic's tasks within the run's time or iteration limit.

Kernels release the GIL, so workers are threads. Under an iteration limit nothing depends on the clock, and
results are taken in the order of their tasks, so that a seed repeats with any number of workers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from hubroute.core import Run, clock
from hubroute.heuristics.sampling import Random, new_random

Outcome = TypeVar("Outcome")

_REPORT_SECONDS = 0.5
_GUESS_SECONDS = 0.01
# Schedules need some end, even if the limit is all but infinite.
_MOST_STEPS = 1e12


class Slice(NamedTuple):
    """So many steps, over the stretch of a task's schedule from ``begin`` to ``end``, within 0 to 1."""

    steps: int
    begin: float
    end: float


class Effort:
    """What a task may spend, and its own stream of random numbers."""

    def __init__(self, run: Run, steps: int, stream: int) -> None:
        self.run, self.steps, self._stream = run, steps, stream
        #: ``slices`` counts these. A task that works in another way adds its own.
        self.made = 0
        self._budget, self._report_at = run.budget.part(), _REPORT_SECONDS

    @cached_property
    def random(self) -> Random:
        """The generator for kernels."""
        return new_random(self.run.seed, self._stream)

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng([self.run.seed, self._stream, 1])

    @property
    def left(self) -> int:
        return 0 if self.run.done else max(0, self.steps - self.made)

    @property
    def progress(self) -> float:
        """The share of the steps made, or of the time used if that would run out first."""
        timed = self._budget.elapsed / max(self._budget.seconds, 1e-9) if self.run.iterations is None else 0.0
        return min(1.0, max(self.made / max(self.steps, 1), timed))

    def slices(self, longest: int, fewest: int = 1) -> Iterator[Slice]:
        """Split the steps into ``fewest`` slices or more. Choose ``longest`` to take at most about 0.1 s."""
        while count := min(self.left, max(1, longest), -(-self.steps // fewest)):
            begin = self.progress
            self.made += count
            yield Slice(count, begin, self.progress)

    def report_due(self) -> bool:
        """Whether a long task should now offer the run its best solution so far."""
        if self.run.iterations is not None or self._budget.elapsed < self._report_at:
            return False
        self._report_at = self._budget.elapsed + _REPORT_SECONDS
        return True


@dataclass(frozen=True, eq=False)
class Task(Generic[Outcome]):
    """``work`` gets at most ``steps``. With none it is other work, such as a construction or a MIP."""

    work: Callable[[Effort], Outcome]
    steps: float = 0
    #: Anything by which the caller knows the task again.
    label: Any = None


class _Finished(NamedTuple):
    task: Task[Any]
    outcome: Any
    effort: Effort
    seconds: float


class WorkerPool:
    """Use it in a ``with`` block, from one thread. Each worker adds ``run.iterations`` steps to the limit."""

    def __init__(self, run: Run, steps_per_second: float = 1e4) -> None:
        """``steps_per_second`` is a guess for one worker, which the first tasks correct."""
        self.run, self.workers = run.part(), run.workers
        self.steps_made = 0
        self._threads = ThreadPoolExecutor(run.workers)
        self._streams = self._granted = 0
        self._timed_steps, self._seconds = steps_per_second * _GUESS_SECONDS, _GUESS_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.run.budget.cancel()
        self._threads.shutdown()
        if self.steps_made:
            earlier = self.run.findings.statistics.get("iterations", 0)
            self.run.add_statistic("iterations", earlier + self.steps_made)

    @property
    def steps_left(self) -> float:
        """How many more steps all workers together can take."""
        run = self.run
        if run.done:
            return 0.0
        if run.iterations is not None:
            return max(0, run.iterations * self.workers - self._granted)
        return min(run.budget.remaining * self.workers * self._timed_steps / self._seconds, _MOST_STEPS)

    @property
    def spent(self) -> float:
        """The share of the limit that is used."""
        run = self.run
        if not self.steps_left:
            return 1.0
        if run.iterations is not None:
            return self._granted / (run.iterations * self.workers)
        return run.budget.elapsed / run.budget.seconds

    def _carry_out(self, task: Task[Any], steps: int, stream: int) -> _Finished:
        started, effort = clock.now(), Effort(self.run, steps, stream)
        try:
            return _Finished(task, task.work(effort), effort, clock.now() - started)
        except BaseException:
            self.run.budget.cancel()
            raise

    def _grant(self, task: Task[Any]) -> tuple[Task[Any], int, int]:
        steps = math.ceil(min(task.steps, _MOST_STEPS if self.run.iterations is None else self.steps_left))
        self._streams, self._granted = self._streams + 1, self._granted + steps
        return task, steps, self._streams

    def _settle(self, finished: _Finished) -> tuple[Task[Any], Any]:
        """Take back the steps that a task did not use, but for one, so that every search comes to an end."""
        effort = finished.effort
        used = min(effort.steps, max(1, effort.made))
        self._granted -= effort.steps - used
        self.steps_made += used
        if effort.made:
            self._timed_steps += effort.made
            self._seconds += finished.seconds
        return finished.task, finished.outcome

    def _collect(self, pending: list[Future[_Finished]]) -> tuple[Task[Any], Any]:
        if self.run.iterations is None:
            wait(pending, return_when=FIRST_COMPLETED)
            pending.sort(key=Future.done, reverse=True)
        return self._settle(pending.pop(0).result())

    def do(self, task: Task[Outcome]) -> Outcome:
        """Carry out one task here and now, even past the limit, so that the shortest gets an answer."""
        outcome: Outcome = self._settle(self._carry_out(*self._grant(task)))[1]
        return outcome

    def map(self, tasks: Iterable[Task[Outcome]]) -> Iterator[tuple[Task[Outcome], Outcome]]:
        """Yield each task with its outcome, until the limit. Tasks are drawn late, to build on outcomes."""
        pending: list[Future[_Finished]] = []
        for task in tasks if self.steps_left else ():
            if self.workers == 1:
                yield task, self.do(task)
            else:
                pending.append(self._threads.submit(self._carry_out, *self._grant(task)))
                if len(pending) >= self.workers + self.workers // 2:
                    yield self._collect(pending)
            if not self.steps_left:
                break
        while pending:
            yield self._collect(pending)

    def on_each(self, work: Callable[[int], Outcome]) -> list[Outcome]:
        """Return ``work(0)``, ``work(1)``, …, one from each worker. They keep to the limit by themselves."""
        tasks = [Task(lambda _, n=n: work(n)) for n in range(self.workers)]  # type: ignore[misc]
        others = [self._threads.submit(self._carry_out, *self._grant(task)) for task in tasks[1:]]
        return [self.do(tasks[0]), *(other.result().outcome for other in others)]
