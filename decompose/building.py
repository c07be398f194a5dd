"""Build a formulation and work on it, within the memory that is free and the run's time limit."""

import ctypes
import logging
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial

from pyomo.core import ConcreteModel

from hubroute.core import Run
from hubroute.decompose.isolation import isolated
from hubroute.instances import BaseInstance
from hubroute.models.formulation import Formulation, build_whole, require_memory

#: Solves a model of the run's instance, or searches it. It must be picklable.
ModelWork = Callable[[ConcreteModel, Run], object]

# Below these, building and presolve are too quick to overrun a limit, and a new process would cost more.
_ISOLATE_ABOVE_NONZEROS, _ISOLATE_ABOVE_SECONDS = 60_000, 0.5


class _Abandoned(BaseException):
    """Raised inside a thread whose model is no longer wanted."""


def _built_quickly(build: Callable[[], ConcreteModel]) -> ConcreteModel | None:
    """Try a user's model, whose size is unknown. Give up if it takes long enough to be worth a process."""
    built: Future[ConcreteModel] = Future()
    deciding, pyomo_log = threading.Lock(), logging.getLogger("pyomo.core")

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread.ident

    def attempt() -> None:
        try:
            model = build()
            with deciding:
                built.set_result(model)
        except BaseException as error:
            built.set_exception(error)
        finally:
            pyomo_log.removeFilter(from_elsewhere)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    wait([built], _ISOLATE_ABOVE_SECONDS)
    with deciding:
        if built.done():
            return built.result()
        # Pyomo would report the component that it was constructing as failed.
        pyomo_log.addFilter(from_elsewhere)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Abandoned)
        )
    return None


def _build_and_work(
    work: ModelWork, chosen: Formulation, name: str, instance: BaseInstance, run: Run
) -> None:
    with run.stage(f"build {name}"):
        # A formulation prunes by the problem's own costs, to which negative terms may add a rebate.
        ceiling = run.objective - (instance.cost_terms.least if instance.costs else 0.0)
        pruning = {"upper_bound": ceiling} if chosen.prunes and run.best is not None else {}
        model = build_whole(chosen, instance, **pruning)
    work(model, run)


def on_model(work: ModelWork, chosen: Formulation, name: str, run: Run) -> None:
    """Build a formulation and call ``work``. A large one gets a process that can be ended on time."""
    instance, task = run.instance, partial(_build_and_work, work, chosen, name)
    if math.isnan(nonzeros := chosen.nonzeros(instance)):
        with run.stage(f"build {name}"):
            model = _built_quickly(partial(build_whole, chosen, instance))
        if model is None:
            isolated(task, instance, run)
        else:
            work(model, run)
        return
    require_memory(nonzeros, instance)
    if nonzeros > _ISOLATE_ABOVE_NONZEROS:
        isolated(task, instance, run)
    else:
        task(instance, run)
