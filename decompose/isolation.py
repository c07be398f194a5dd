"""Run a stage in a process of its own, which is ended at the deadline whatever it is doing.

Building a large Pyomo model cannot be interrupted, and both solvers can overrun their limits. The stage
sends each finding as it goes, so ending it loses nothing.
"""

import pickle
import traceback
import warnings
from collections.abc import Callable
from typing import Any

import cloudpickle

from hubroute.core import PROBLEMS, Budget, FaultWarning, InputError, Run, Stage, clock
from hubroute.core.processes import Child, Parent
from hubroute.core.registry import find_problem, register_problem
from hubroute.instances import BaseInstance

Work = Callable[[Any, Run], object]

_GRACE_SECONDS, _LONG_GRACE_SECONDS = 0.4, 1.5


class _NotPortableError(Exception):
    """A user's problem cannot be sent to another process."""


def _portable(run: Run, solution: Any) -> Any:
    """The class of a user's solution may exist only in a script or notebook, so its fields travel."""
    return solution if solution is None or run.instance.problem in PROBLEMS else solution.to_dict()


def _packed(work: Work, instance: BaseInstance) -> bytes:
    if instance.problem in PROBLEMS:
        return pickle.dumps((None, work, instance))
    try:
        return bytes(cloudpickle.dumps((find_problem(instance.problem), work, instance)))
    except Exception as error:
        raise _NotPortableError(str(error)) from None


class _Mirror:
    """Applies the child's events to the parent's run."""

    def __init__(self, run: Run) -> None:
        self.run, self.paused, self.ended = run, False, False
        self.stages: dict[int, tuple[Stage, float]] = {}

    def apply(self, event: str, value: Any) -> None:
        run = self.run
        handlers: dict[str, Callable[[Any], object]] = {
            "solution": run.offer,
            "bound": run.raise_bound,
            "infeasible": run.prove_infeasible,
            "notice": run.notice,
            "fault": run.fault,
            "table": lambda pair: run.add_table(*pair),
            "statistic": lambda pair: run.add_statistic(*pair),
            "stage": lambda pair: self._stage(*pair),
            "compiling": self._compiling,
        }
        if event == "error":
            raise value
        if event == "end":
            self.ended = True
        else:
            handlers[event](value)

    def _stage(self, key: int, stage: Stage) -> None:
        if key in self.stages:
            mine, _ = self.stages.pop(key)
            mine.seconds, mine.solver, mine.warm_start = stage.seconds, stage.solver, stage.warm_start
        else:
            self.stages[key] = stage, clock.now()
            self.run.findings.stages.append(stage)
        self.run.findings.tell("stage", stage)

    def _compiling(self, paused: bool) -> None:
        if paused != self.paused:
            self.paused = paused
            (clock.pause if paused else clock.resume)()

    def close(self) -> None:
        self._compiling(False)
        for stage, started in self.stages.values():
            stage.seconds = clock.now() - started


def _follow(mirror: _Mirror, child: Child) -> None:
    run, grace, shared = mirror.run, None, mirror.run.best
    while not (mirror.ended or (grace and (grace.expired or mirror.paused))):
        try:
            message = child.receive(timeout=0.02)
        except EOFError:
            # The signal that ends a batch job goes to every process.
            if not run.budget.cancelled:
                run.notice("A bounding process ended early, probably for lack of memory.")
            return
        if message == "ready":
            # The child asks for its time once it has started, so that its start-up is not granted twice.
            child.send(float(run.budget.remaining))
        elif message is not None:
            mirror.apply(*message)
        if run.best is not shared:
            shared = run.best
            child.send(_portable(run, shared))
        if grace is None and run.done:
            # Other solvers may hand over their findings only as they end.
            late = run.solver not in (None, "highs", "scip") and run.budget.expired
            grace = Budget(_LONG_GRACE_SECONDS if late else _GRACE_SECONDS)
            child.send("stop")


def isolated(work: Work, instance: BaseInstance, run: Run) -> None:
    """Call ``work(instance, run)`` in a new process. Solutions travel both ways as they are found.

    ``work`` must be picklable: a module-level function, or a ``partial`` of one.
    """
    child, mirror = Child(_serve), _Mirror(run)
    try:
        start = _portable(run, run.best)
        child.send((_packed(work, instance), run.settings, start, run.bound, run.findings.unavoidable))
        _follow(mirror, child)
        return
    except _NotPortableError as error:
        run.notice(f"The problem cannot be sent to another process ({error}), so its model may overrun.")
    finally:
        mirror.close()
        child.end()
    work(instance, run)


def _serve(parent: Parent) -> None:
    def send(event: str, value: Any) -> None:
        value = _portable(run, value) if event == "solution" else value
        parent.send((event, (id(value), value) if event == "stage" else value))

    packed, settings, start, bound, unavoidable = parent.receive()
    try:
        problem, work, instance = pickle.loads(packed)
    except Exception as error:
        send("error", _NotPortableError(str(error)))
        return
    if problem is not None:
        register_problem(problem)
    parent.send("ready")
    early = []
    while not isinstance(seconds := parent.receive(), float):
        early.append(seconds)
    run = Run(instance, Budget(seconds), **settings)
    run.findings.unavoidable = unavoidable

    def receive(message: Any) -> None:
        if isinstance(message, str):
            run.budget.cancel()
        elif message is not None:
            run.offer(message)

    for message in (start, *early):
        receive(message)
    run.raise_bound(bound)
    warnings.simplefilter("ignore", FaultWarning)
    run.findings.listeners.append(send)
    clock.watchers.append(lambda paused: send("compiling", paused))
    parent.listen(receive)
    try:
        work(instance, run)
    except InputError as error:
        send("error", error)
    except MemoryError:
        send("notice", "A bounding process ran out of memory.")
    except Exception:
        send("error", RuntimeError(f"A stage failed in its own process:\n{traceback.format_exc()}"))
    send("end", None)
