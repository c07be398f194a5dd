"""One run, as it is sent to a worker and carried out there."""

import functools
import importlib
import pickle
import platform
import random
import sys
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from hubroute import registry, solving
from hubroute.bench.head_start import HeadStart
from hubroute.bench.machine import processor
from hubroute.bench.trial import Failure, Notes
from hubroute.core import FaultWarning, InputError, Progress, Result, Run
from hubroute.core.registry import PROBLEMS, register_problem
from hubroute.core.validation import validate
from hubroute.instances import BaseInstance

Document = dict[str, Any]

_REJECTION = "The checker refused"


@dataclass(frozen=True)
class Task:
    """Everything that a run needs, so that a worker reads no file."""

    instance: BaseInstance
    method: str
    #: A user's function, pickled; None for one of our methods.
    code: bytes | None
    #: Keyword arguments of ``solve``.
    arguments: dict[str, Any]
    target: float | None
    target_gap: float | None
    #: The seconds after which the run counts as hung.
    patience: float
    #: A user's problem, pickled; None for one of ours.
    problem: bytes | None = None
    head_start: HeadStart | None = None

    def __getstate__(self) -> dict[str, Any]:
        """The class of a user's instance may exist only once its problem has arrived."""
        return vars(self) | ({} if self.problem is None else {"instance": self.instance.to_dict()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["problem"] is not None:
            register_problem(problem := _unpacked(state["problem"]))
            state["instance"] = validate(problem.instance, state["instance"])
        vars(self).update(state)

    def reached(self, progress: Progress) -> bool:
        pairs = ((progress.objective, self.target), (progress.gap, self.target_gap))
        return any(value is not None and goal is not None and value <= goal for value, goal in pairs)

    def failed(self, failure: Failure, message: str, seconds: float | None = None) -> Document:
        """Return the record of a run that ended without a result."""
        settings = {key: value for key, value in self.arguments.items() if key not in ("overrides", "start")}
        result = Result(
            problem=self.instance.problem,
            instance=self.instance.name,
            status="unknown",
            method=self.method,
            seed=settings.pop("seed"),
            parameters=settings,
            seconds=seconds,
            versions=solving.versions(),
        )
        return as_document(result, Notes(failure=failure, message=message, **_machine()))


def _machine() -> dict[str, Any]:
    return {"host": platform.node(), "processor": processor()}


def as_document(result: Result, notes: Notes) -> Document:
    return result.to_dict() | {"run": notes.model_dump(mode="json")}


def _load_libraries(problem: str, users_code: bool) -> None:
    """Pay for imports before the clock starts, or each worker's first run would look slow."""
    if users_code or "numba" in sys.modules:
        # This import also stops the clock while a user's own kernels compile.
        from hubroute.heuristics import sampling

        sampling.uniform(sampling.new_random(0))
    if "pyomo" in sys.modules:
        for module in (problem if problem in PROBLEMS else "registered", "solvers.highs", "solvers.scip"):
            importlib.import_module(f"hubroute.models.{module}")


def _observed(function: registry.Method, task: Task, beginnings: list[Progress]) -> registry.Method:
    @functools.wraps(function)
    def method(instance: BaseInstance, run: Run, **parameters: Any) -> Any:
        if task.head_start is not None:
            with run.stage("start from neighbours") as stage:
                task.head_start.give(run)
                if not run.proven:
                    task.head_start.repair(run)
                stage.warm_start = run.best is not None if task.head_start.solutions else None
        beginnings.append(run.progress())
        return None if task.head_start and run.done else function(instance, run, **parameters)

    method.__name__ = task.method
    return method


def _overrun(result: Result) -> str:
    """Extra time is an unfair advantage, even if it is too little to count as a hang."""
    limit, seconds = result.parameters["time_limit"], result.seconds or 0.0
    return (
        f"It took {seconds:.1f} s with a limit of {limit:g} s."
        if seconds > max(1.1 * limit, limit + 2)
        else ""
    )


def _notes(result: Result, beginnings: list[Progress], complaints: list[str]) -> Notes:
    rejections = [text for text in complaints if text.startswith(_REJECTION)]
    # The method is not called if its start is already proven. With no start, its first solution is one.
    moments = [*(beginnings or result.history[-1:]), *result.history]
    start = next((point for point in moments if point.objective is not None), None)
    return Notes(
        failure="rejected" if rejections and result.solution is None else None,
        message=rejections[0] if rejections else _overrun(result),
        faults=tuple(text for text in complaints if text not in rejections),
        start_objective=start and start.objective,
        start_seconds=start and start.seconds,
        **_machine(),
    )


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def _solve(task: Task, function: registry.Method) -> Document:
    # Workers are reused, and a heuristic that draws from the global generators must still repeat.
    random.seed(task.arguments["seed"])
    np.random.seed(task.arguments["seed"])
    beginnings: list[Progress] = []
    method = _observed(function, task, beginnings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FaultWarning)
        result = solving.solve(task.instance, method, stop_when=task.reached, price=False, **task.arguments)
    complaints = list(dict.fromkeys(str(one.message) for one in caught if one.category is FaultWarning))
    statistics = to_jsonable_python(result.statistics, fallback=_plain, inf_nan_mode="null")
    # Whichever run comes first would look slow by its compilation.
    counted = {"seconds": (result.seconds or 0.0) - result.compile_seconds, "compile_seconds": 0.0}
    result = result.model_copy(update={"interrupted": False, "statistics": statistics} | counted)
    return as_document(result, _notes(result, beginnings, complaints))


@functools.lru_cache(maxsize=32)
def _unpacked(code: bytes) -> Any:
    """Unpickle once, so that a function's kernels are compiled once."""
    return pickle.loads(code)


def perform(task: Task, on_start: Callable[[], object]) -> Document:
    """Carry out a run in this process. Whatever the method raises becomes the run's record."""
    problem, start = task.instance.problem, task.arguments["start"]
    try:
        function = _unpacked(task.code) if task.code else registry.find_method(problem, task.method)
        if isinstance(start, str):
            registry.find_start(problem, start)
        _load_libraries(problem, task.code is not None)
        on_start()
        return _solve(task, function)
    except InputError as refusal:
        return task.failed("refused", str(refusal))
    except BaseException:  # A method may call sys.exit.
        return task.failed("crashed", traceback.format_exc().strip())
