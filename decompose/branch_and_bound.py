"""Best-first branch-and-bound with diving. A problem supplies its nodes, relaxation and branching.

A node is any object with a ``bound``. The problem's ``process(node)`` returns what takes the node's place:

- its children, the most promising first. Each inherits its parent's bound if that is higher than its own;
- the node itself, or a copy with a higher bound. It is pruned if the bound reaches the cutoff, and otherwise
  comes back for more work when its bound is the least again. Work that ran out of time must end this way;
- nothing, if it holds no solution better than the incumbent, or was handed to ``abandon`` or ``postpone``.

The tree's bound is the least over all nodes: waiting, being processed, postponed, abandoned and pruned.
So it is valid at every moment, however the work ends. A node whose ``process`` raises goes back to the queue.
"""

import heapq
import itertools
import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Generic, Protocol, TypeVar

from hubroute.core import Run
from hubroute.models.memory import available_bytes
from hubroute.models.solvers.matrix import StoppedError

__all__ = ["Tree"]

_LEAST_FREE_BYTES = 3e8
_NODES_BETWEEN_MEMORY_CHECKS = 50
_IDLE_SECONDS = 0.05


class Bounded(Protocol):
    @property
    def bound(self) -> float: ...


N = TypeVar("N", bound=Bounded)


class Tree(Generic[N]):
    """The open nodes of one search. Every method is safe from any thread.

    Args:
        run: Gives the time limit, the incumbent and the cutoff, and receives the bound.
        roots: Nodes that together hold every solution.
        ceiling: A cost that no solution reaches. Nodes are pruned there even without an incumbent.
        value: Turns a node's bound into a bound on the objective, by scaling or by rounding up.
        cutoff: For a tree over a sub-problem: returns the bound at which a node is of no interest. Such a
            tree tells the run neither bounds nor infeasibility; read ``bound``, or give ``on_bound``.
        on_bound: Receives each rise of the tree's bound.
        dive_every: One in this many best-first picks starts a dive through first children. 0 never dives.
        infeasible: What the run is told if the tree closes without any solution.
        statistic: The run's statistic to which the number of processed nodes is added.
    """

    def __init__(
        self,
        run: Run,
        roots: Iterable[N],
        *,
        ceiling: float = math.inf,
        value: Callable[[float], float] = float,
        cutoff: Callable[[], float] | None = None,
        on_bound: Callable[[float], object] | None = None,
        dive_every: int = 0,
        infeasible: str = "Branch-and-bound proves that no solution exists.",
        statistic: str = "nodes",
    ) -> None:
        self._run, self._ceiling, self._value, self._own_cutoff = run, ceiling, value, cutoff
        self._on_bound, self._dive_every = on_bound, dive_every
        self._infeasible, self._statistic = infeasible, statistic
        self._changed, self._order = threading.Condition(), itertools.count()
        self._queue: list[tuple[float, int, N]] = []
        self._postponed: list[tuple[float, int, N]] = []
        #: By thread, the bound of the node that it is processing.
        self._active: dict[int, float] = {}
        self._least_abandoned = self._least_pruned = math.inf
        self._reported, self._picks, self._counted = -math.inf, 0, 0
        #: How often a node has been processed.
        self.nodes = 0
        self.out_of_memory = False
        for root in reversed(list(roots)):
            self._push(self._queue, root, -math.inf)

    @property
    def cutoff(self) -> float:
        """The objective value at which a node is pruned."""
        return min(self._own_cutoff() if self._own_cutoff else self._run.cutoff, self._ceiling)

    def prunes(self, bound: float) -> bool:
        """Whether a node with this bound needs no more work."""
        return self._valued(bound) >= self.cutoff

    @property
    def bound(self) -> float:
        """A lower bound on every solution under the roots, or the incumbent's cost if that is less."""
        with self._changed:
            postponed = (entry[0] for entry in self._postponed[:1])
            least = min(self.next_bound, self._least_abandoned, *postponed, *self._active.values())
            return min(self._valued(least), self._least_pruned)

    @property
    def next_bound(self) -> float:
        """The least bound in the queue, in the nodes' own scale, or ``inf``."""
        with self._changed:
            return self._queue[0][0] if self._queue else math.inf

    @property
    def open_nodes(self) -> int:
        """How many nodes are waiting, postponed or being processed."""
        return len(self._queue) + len(self._postponed) + len(self._active)

    def improve(self, bound: float) -> None:
        """From within ``process``: report a bound on the whole node at once, before its work is finished."""
        with self._changed:
            thread = threading.get_ident()
            self._active[thread] = max(self._active[thread], bound)
            self._report()

    def abandon(self, bound: float = -math.inf) -> None:
        """From within ``process``: give up the node, or a part of it. Its bound caps the tree's for good."""
        with self._changed:
            bound = max(self._active[threading.get_ident()], bound)
            self._least_abandoned = min(self._least_abandoned, bound)

    def postpone(self, node: N) -> None:
        """From within ``process``: keep a node, whose bound still counts, until the queue is empty."""
        with self._changed:
            self._push(self._postponed, node, self._active[threading.get_ident()])

    def explore(
        self,
        *processes: Callable[[N], Iterable[N]],
        until: Callable[[], bool] = lambda: False,
        most_nodes: float = math.inf,
    ) -> None:
        """Process nodes until none is left, the run is done, ``until()`` holds or memory runs short.

        Each of the ``processes`` gets a thread, the first the caller's, so each needs its own relaxation.
        A later call goes on where this one stopped, and a call from another thread joins in.
        """
        last, failed = self.nodes + most_nodes, threading.Event()

        def stop() -> bool:
            return failed.is_set() or self._run.done or self.nodes >= last or self.out_of_memory or until()

        def work(process: Callable[[N], Iterable[N]]) -> None:
            try:
                with suppress(StoppedError):
                    self._work(process, stop)
            except BaseException:
                failed.set()
                raise

        self.out_of_memory = False
        try:
            with ThreadPoolExecutor(len(processes)) as pool:
                others = [pool.submit(work, process) for process in processes[1:]]
                work(processes[0])
            for other in others:
                other.result()
        finally:
            self._conclude()

    def _valued(self, bound: float) -> float:
        return self._value(bound) if math.isfinite(bound) else bound

    def _pruned(self, bound: float) -> bool:
        if pruned := self.prunes(bound):
            self._least_pruned = min(self._least_pruned, self._valued(bound))
        return pruned

    def _push(self, queue: list[tuple[float, int, N]], node: N, inherited: float) -> None:
        # Among equal bounds the newest goes first, which reaches leaves sooner.
        if not self._pruned(bound := max(inherited, node.bound)):
            heapq.heappush(queue, (bound, -next(self._order), node))

    def _select(self, stop: Callable[[], bool]) -> N | None:
        """Take the node of least bound. While other threads may still add one, wait for it."""
        with self._changed:
            while self.open_nodes and not stop():
                if not self._queue:
                    self._queue, self._postponed = self._postponed, []
                if not self._queue:
                    self._changed.wait(_IDLE_SECONDS)
                    continue
                bound, _, node = heapq.heappop(self._queue)
                if not self._pruned(bound):
                    self._active[threading.get_ident()] = bound
                    self._picks += 1
                    self.nodes += 1
                    return node
            return None

    def _work(self, process: Callable[[N], Iterable[N]], stop: Callable[[], bool]) -> None:
        while (node := self._select(stop)) is not None:
            diving = self._dive_every > 0 and (self._picks - 1) % self._dive_every == 0
            while node is not None:
                try:
                    successors = list(process(node))
                    go_on = diving and not stop()
                except BaseException:
                    self._replace([node], dive=False)
                    raise
                node = self._replace(successors, dive=go_on and not (successors and successors[0] is node))
                if (self.nodes + 1) % _NODES_BETWEEN_MEMORY_CHECKS == 0:
                    self.out_of_memory = available_bytes() < _LEAST_FREE_BYTES

    def _replace(self, successors: list[N], *, dive: bool) -> N | None:
        """Put the successors in the place of this thread's node. Return the one to dive into, if any."""
        with self._changed:
            thread, first = threading.get_ident(), None
            inherited = self._active.pop(thread)
            # Whatever the successors leave out is no better than the incumbent.
            incumbent = self._own_cutoff() if self._own_cutoff else self._run.objective
            self._least_pruned = min(self._least_pruned, incumbent)
            if dive and successors and not self.prunes(bound := max(inherited, successors[0].bound)):
                first, self._active[thread] = successors.pop(0), bound
                self.nodes += 1
            for successor in reversed(successors):
                self._push(self._queue, successor, inherited)
            self._report()
            self._changed.notify_all()
            return first

    def _report(self) -> None:
        if (bound := self.bound) > self._reported:
            self._reported = bound
            if self._on_bound:
                self._on_bound(bound)
            if not self._own_cutoff and (bound < self._ceiling or self._run.best is not None):
                self._run.raise_bound(min(bound, self._run.objective))

    def _conclude(self) -> None:
        with self._changed:
            run = self._run
            self._report()
            if not self._own_cutoff and run.best is None and self.bound >= self._ceiling:
                run.prove_infeasible(self._infeasible)
            if self.out_of_memory:
                run.notice("Branch-and-bound stopped early because memory ran short.")
            earlier = run.findings.statistics.get(self._statistic, 0)
            run.add_statistic(self._statistic, earlier + self.nodes - self._counted)
            self._counted = self.nodes
