"""Solve subproblems side by side: here and in child processes, or on a Dask cluster.

They are processes, since much of a subproblem's time is Python's. Each subproblem carries its own seed and
limits, so it does not matter who solves it.
"""

from __future__ import annotations

import pickle
import queue
import threading
import traceback
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import cloudpickle

from hubroute.core import PROBLEMS, Budget, InputError, Run, clock
from hubroute.core.checking import as_solution
from hubroute.core.cluster import connect
from hubroute.core.processes import Child, Parent
from hubroute.core.registry import find_problem, register_problem
from hubroute.decompose.scenarios.subproblems import Answer, Task

# A run that ends sooner than this never starts a process.
_START_AFTER_SECONDS = 0.5
_POLL_SECONDS, _GRACE_SECONDS = 0.02, 0.7


class _LostError(Exception):
    """A worker has died, or cannot import the problem."""


def _packed(task: Task, seconds: float) -> bytes:
    name = task.instance.problem
    try:
        return bytes(cloudpickle.dumps((None if name in PROBLEMS else find_problem(name), task, seconds)))
    except (pickle.PicklingError, TypeError) as error:
        raise _LostError(str(error)) from None


def _solve_packed(packed: bytes) -> Answer:
    """A plug-in's own classes may differ between processes, so its solution returns as plain data."""
    problem, task, seconds = pickle.loads(packed)
    if problem is not None:
        register_problem(problem)
    answer: Answer = task(Budget(seconds))
    return replace(answer, solution=answer.solution and answer.solution.to_dict())


def _serve(parent: Parent) -> None:
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    clock.watchers.append(parent.send)
    parent.listen(tasks.put)
    parent.send("ready")
    while True:
        try:
            parent.send(_solve_packed(tasks.get()))
        except Exception:
            parent.send(traceback.format_exc(limit=0))


def _past_grace(budget: Budget) -> Callable[[], bool]:
    """Return a test of whether a worker has had long enough to hand over what it found."""
    grace: list[Budget] = []

    def late() -> bool:
        if budget.expired and not grace:
            grace.append(Budget(0.0 if budget.cancelled else _GRACE_SECONDS))
        return bool(grace) and grace[0].expired

    return late


class _Process:
    def __init__(self) -> None:
        self._child: Child | None = None
        self._ready = False

    def ready(self) -> bool:
        self._child = self._child or Child(_serve)
        try:
            self._ready = self._ready or self._child.receive(_POLL_SECONDS) == "ready"
        except EOFError as error:
            raise _LostError(str(error)) from None
        return self._ready

    def solve(self, packed: bytes, late: Callable[[], bool]) -> Answer:
        assert self._child
        self._child.send(packed)
        compiling = False
        try:
            while not late():
                message = self._child.receive(_POLL_SECONDS)
                if isinstance(message, Answer):
                    return message
                if isinstance(message, str):
                    raise _LostError(message.strip())
                if message is not None and message != compiling:
                    (clock.pause if (compiling := message) else clock.resume)()
        except EOFError as error:
            raise _LostError(str(error)) from None
        finally:
            if compiling:
                clock.resume()
        self.close()
        return Answer()

    def close(self) -> None:
        if self._child:
            self._child.end()
        self._child, self._ready = None, False


class _ClusterThread:
    def __init__(self, client: Any) -> None:
        self._client = client

    def ready(self) -> bool:
        return True

    def solve(self, packed: bytes, late: Callable[[], bool]) -> Answer:
        future = None
        try:
            future = self._client.submit(_solve_packed, packed, key=f"hubroute-{uuid.uuid4().hex}")
            while not late():
                with suppress(TimeoutError):
                    answer: Answer = future.result(10 * _POLL_SECONDS)
                    return answer
        except Exception as error:
            raise _LostError(f"{error!r:.200}") from None
        finally:
            if future is not None:
                future.release()
        return Answer()

    def close(self) -> None:
        """The client belongs to all threads."""


class Workers:
    """Use it in a ``with`` block. This process is always one of the ``count`` workers."""

    def __init__(self, run: Run, scheduler: Any = None) -> None:
        self._run, self._started = run, clock.now()
        self._own_client = connect(scheduler) if isinstance(scheduler, str) else None
        self._others: list[_Process | _ClusterThread] = [_Process() for _ in range(run.workers - 1)]
        if (client := self._own_client or scheduler) is not None:
            self._others = [_ClusterThread(client) for _ in range(sum(client.nthreads().values()))]
            self._started -= _START_AFTER_SECONDS
            if not self._others:
                self.__exit__()
                raise InputError("--scheduler: the cluster has no worker. Start one with `dask worker`.")
        #: How many subproblems were solved here, and how many by the others.
        self.solved = {"here": 0, "elsewhere": 0}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for other in self._others:
            other.close()
        if self._own_client:
            self._own_client.close()

    @property
    def count(self) -> int:
        return 1 + len(self._others)

    def map(self, tasks: Iterable[Task], budget: Budget) -> list[Answer]:
        """Return the answers in the order of the tasks, which are drawn only when a worker is free.

        Once the ``budget`` is spent no more are drawn, so the list may be shorter.
        """
        waiting, lock, drained = enumerate(tasks), threading.Lock(), threading.Event()
        answers: dict[int, Answer] = {}
        returned: list[tuple[int, Task]] = []

        def draw() -> tuple[int, Task] | None:
            with lock:
                return None if budget.expired or drained.is_set() else next(waiting, None)

        def help_out(other: _Process | _ClusterThread) -> None:
            drawn = None
            try:
                drained.wait(max(0.0, self._started + _START_AFTER_SECONDS - clock.now()))
                while not drained.is_set() and not other.ready():
                    pass
                while drawn := draw():
                    number, task = drawn
                    answer = other.solve(_packed(task, budget.remaining), _past_grace(budget))
                    solution = answer.solution and as_solution(task.instance, answer.solution)
                    answers[number] = replace(answer, solution=solution)
                    self.solved["elsewhere"] += 1
            except _LostError as error:
                # If the subproblem itself is at fault, it fails again here, with its own message.
                returned.extend([drawn] if drawn else [])
                other.close()
                self._others.remove(other)
                self._run.notice(f"A worker was lost, and the others took over its scenarios. {error}")

        with ThreadPoolExecutor(self.count) as threads:
            helpers = [threads.submit(help_out, other) for other in list(self._others)]
            try:
                while drawn := draw():
                    answers[drawn[0]] = drawn[1](budget)
                    self.solved["here"] += 1
            except BaseException:
                budget.cancel()
                raise
            finally:
                drained.set()
        for helper in helpers:
            helper.result()
        answers |= {number: task(budget) for number, task in returned}
        for notice in dict.fromkeys(notice for answer in answers.values() for notice in answer.notices):
            self._run.notice(notice)
        return [answers[number] for number in range(len(answers))]
