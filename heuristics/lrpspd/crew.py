"""Worker threads that carry out orders for walks, within the run's time or iteration limit."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from queue import SimpleQueue

from hubroute.heuristics.kernels import new_random
from hubroute.heuristics.lrpspd.plan import Plan, new_plan
from hubroute.heuristics.lrpspd.roads import Roads, as_solution
from hubroute.heuristics.lrpspd.walker import Design, Order, Walker
from hubroute.instances import Run, clock
from hubroute.instances.lrpspd import Instance

#: A walk, or any other work that ends in a design.
Task = Order | Callable[[], Design]

_SLICES = 25
_LONGEST_SLICE = 5_000
_REPORT_SECONDS = 0.5
# Until a walk has been timed, assume that this many steps took this many seconds.
_GUESS = (3_000, 0.01)
# Schedules need some end, even if the limit is all but infinite.
_MOST_STEPS = 1e12


class Crew:
    """Results come back in the order of their tasks, so a seed repeats on any number of workers."""

    def __init__(self, instance: Instance, roads: Roads, run: Run, threads: ThreadPoolExecutor) -> None:
        self._instance, self._roads, self._run, self._threads = instance, roads, run, threads
        self._plans: SimpleQueue[Plan] = SimpleQueue()
        self._walks = self._ordered = 0
        self._timings: list[tuple[int, float]] = []
        self._made, self._seconds = _GUESS
        self.workers = run.workers
        self.on_sighting: Callable[[Design], None] | None = None

    @property
    def steps_left(self) -> float:
        """How many more steps all workers together can take."""
        run = self._run
        if run.done:
            return 0.0
        if run.iterations is not None:
            return max(0, run.iterations * run.workers - self._ordered)
        return min(run.budget.remaining * run.workers * self._made / self._seconds, _MOST_STEPS)

    @property
    def spent(self) -> float:
        """The share of the limit that is used."""
        run = self._run
        if run.done:
            return 1.0
        if run.iterations is not None:
            return self._ordered / (run.iterations * run.workers)
        return run.budget.elapsed / run.budget.seconds

    @property
    def steps_made(self) -> int:
        return self._made - _GUESS[0]

    def _offer(self, design: Design) -> None:
        if design.cost < self._run.objective * (1 - 1e-12):
            self._run.offer(as_solution(self._instance, design.string))

    def _anneal(self, walker: Walker, steps: int) -> int:
        """Cool by steps, or by the clock if the time would run out first."""
        run, budget, made = self._run, self._run.budget.part(), 0
        timed, report_at = run.iterations is None, _REPORT_SECONDS
        while made < steps and not run.done:
            count = min(-(-steps // _SLICES), _LONGEST_SLICE, steps - made)
            made += count
            walker.advance(count, max(made / steps, budget.elapsed / max(budget.seconds, 1e-9) * timed))
            if self.on_sighting and made > 0.3 * steps:
                walker.sight_routes()
            if timed and budget.elapsed > report_at:
                self._offer(walker.best())
                report_at = budget.elapsed + _REPORT_SECONDS
        return made

    def _walk(self, order: Order, steps: int, stream: int) -> Design:
        plan, started = new_plan(self._roads) if self._plans.empty() else self._plans.get(), clock.now()
        try:
            walker = Walker(self._roads, plan, order, new_random(self._run.seed, stream))
            if walker.loaded and (made := self._anneal(walker, steps)):
                self._timings.append((made, clock.now() - started))
            design = walker.best()
            design.sightings.extend(walker.sightings.items())
            return design
        finally:
            self._plans.put(plan)

    def _submit(self, task: Task) -> Future[Design]:
        if not isinstance(task, Order):
            return self._threads.submit(task)
        steps = int(min(task.steps, math.inf if self._run.iterations is None else self.steps_left))
        self._walks, self._ordered = self._walks + 1, self._ordered + steps
        return self._threads.submit(self._walk, task, steps, self._walks)

    def _collect(self, task: Task, future: Future[Design]) -> tuple[Task, Design]:
        design = future.result()
        self._offer(design)
        if self.on_sighting:
            self.on_sighting(design)
            design.sightings.clear()
        while self._timings:
            made, seconds = self._timings.pop()
            self._made, self._seconds = self._made + made, self._seconds + seconds
        return task, design

    def construct(self, order: Order) -> Design:
        """Carry out an order even if no time is left, so that the shortest limit still gets an answer."""
        return self._collect(order, self._submit(order))[1]

    def work(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Design]]:
        """Yield each task with its result. Tasks are drawn late, so they may build on earlier results."""
        pending: deque[tuple[Task, Future[Design]]] = deque()
        for task in tasks if self.steps_left else ():
            pending.append((task, self._submit(task)))
            if len(pending) >= 2 * self.workers - 1:
                yield self._collect(*pending.popleft())
            if not self.steps_left:
                break
        while pending:
            yield self._collect(*pending.popleft())


@contextmanager
def crew_for(instance: Instance, roads: Roads, run: Run) -> Iterator[Crew]:
    run = run.part()
    with ThreadPoolExecutor(run.workers) as threads:
        crew = Crew(instance, roads, run, threads)
        try:
            yield crew
        finally:
            run.budget.cancel()
    run.add_statistic("iterations", run.findings.statistics.get("iterations", 0) + crew.steps_made)
