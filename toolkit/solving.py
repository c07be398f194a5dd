"""``solve``: run one method on one instance, and assemble a result that can be trusted."""

import os
import platform
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any, cast

from hubroute import registry
from hubroute.alternatives import find_alternatives
from hubroute.core import Budget, InputError, Progress, Result, Run, clock
from hubroute.core.conclusion import conclude
from hubroute.core.errors import SolverError
from hubroute.core.registry import problem_of, resolve
from hubroute.core.result import Price
from hubroute.core.signals import cancel_on_interrupt, is_interrupt, signals_held
from hubroute.core.validation import validate
from hubroute.core.watching import compiling_announced, follow, log_events
from hubroute.decompose.beginning import call, presolve
from hubroute.decompose.conflicts import explain_conflict
from hubroute.decompose.constructions import constructions_beside
from hubroute.decompose.rule_price import price_rules
from hubroute.instances import BaseInstance
from hubroute.instances.reading.loading import load_for
from hubroute.instances.schema.changes import forced_site_changes, with_changes
from hubroute.request import (
    Settings,
    Start,
    given_start,
    rule_changes,
    split_overrides,
    taken_apart,
    usable_solver,
)

#: Checking and describing the last solution take this long, and must fit in the limit too.
_CLOSING_SECONDS_PER_FLOW = 3.5e-6
_START_SHARE = 0.5
_LEAST_SECONDS, _NOTABLE_SECONDS = 1.5, 10.0
#: The share of the time that an unfinished solve leaves for the price of its rules, by the setting ``price``.
_PRICE_SHARES = {None: 0.1, True: 0.4, False: 0.0}
_LEAST_PRICE_SECONDS = 2.0
EXACT_METHODS = ("auto", "mip", "bcp")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def versions(solver: str | None = None) -> dict[str, str]:
    packages = ("hubroute", "pyomo", "highspy", "pyscipopt", "numba", "numpy")
    found = {"python": platform.python_version()} | {name: metadata.version(name) for name in packages}
    if package := {"gurobi": "gurobipy", "cplex": "cplex"}.get(solver or ""):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def _time_left(limit: float, spent: float) -> float:
    """Imports and reading count against the limit, but leave the method as much as it may overrun by."""
    return max(limit - spent, min(0.75 * limit, max(_LEAST_SECONDS, 0.075 * limit)))


def _call_method(function: registry.Method, name: str, parameters: Mapping[str, Any], run: Run) -> None:
    """Call a method, and record it as one stage unless it records stages of its own."""
    stages = run.findings.stages
    with run.stage(name) as stage:
        stage.warm_start = True if run.best is not None else None
        before = run.best
        try:
            call(function, run, parameters)
        except SolverError as error:
            if run.best is before:
                raise
            run.notice(f"{error} The method ended there.")
    if stages[-1] is not stage:
        stages[:] = [other for other in stages if other is not stage]


def _find_method(instance: BaseInstance, name: str) -> registry.Method:
    problem = problem_of(instance)
    if instance.has_scenarios and name in registry.own_methods(problem.name) | dict(problem.methods):
        if name not in problem.methods:
            raise InputError(f"The method {name!r} knows no scenarios. Use {', '.join(problem.methods)}.")
        return cast(registry.Method, resolve(problem.methods[name]))
    return registry.find_method(instance.problem, name)


def _construct_start(construction: registry.Method, name: str, run: Run) -> None:
    with run.stage(f"start {name}"):
        call(construction, run.part(_START_SHARE), {})
    if run.best is None:
        run.notice(f"The start {name!r} found no feasible solution, so the method began without one.")


def _carry_out(run: Run, name: str, method: Callable[[Run], None], price: bool | None) -> Price | None:
    """Run the method, and then say what the side rules do: what they cost, or which of them conflict."""
    ruled = run.instance.has_rules
    kept_back = _PRICE_SHARES[price] if ruled and (price or name == "auto") else 0.0
    if name == "relaxation" or not (run.proven or run.content):
        with constructions_beside(run) if name in ("auto", "search") else nullcontext():
            method(run.part(1 - kept_back))
    if kept_back and run.best is None and not run.done:
        method(run.part())
    if not ruled or run.budget.expired:
        return None
    exact = _find_method(run.instance, "mip" if name == "mip" else "auto")
    if run.findings.infeasible is not None:
        explain_conflict(run, exact)
    elif (
        run.best is not None and price is not False and (kept_back or (run.proven and name in EXACT_METHODS))
    ):
        brief = max(_LEAST_PRICE_SECONDS, run.budget.elapsed / 2)
        return price_rules(run.part() if price else run.part(at_most=brief), exact)
    return None


def solve(
    instance: BaseInstance | str | Path,
    method: str | registry.Method = "auto",
    *,
    start: Start | None = None,
    formulation: str = "tight",
    solver: str | None = None,
    time_limit: float = 60.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    overrides: Mapping[str, Any] | None = None,
    open: Sequence[str] = (),
    close: Sequence[str] = (),
    rules: Any = None,
    price: bool | None = None,
    alternatives: int | None = None,
    gap: float | None = None,
    options: Mapping[str, Any] | None = None,
    log: bool = False,
    label: str | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    stop_when: Callable[[Progress], bool] | None = None,
    since: float | None = None,
) -> Result:
    """Find a network, a lower bound and their gap. Ctrl-C returns the best so far.

    Args:
        instance: An instance, what ``load`` takes, or a model that stands for its instance and ``rules``.
        method: A name from ``methods(problem)``, ``"package.module:function"``, or such a function.
        start: A construction's name, a result, a solution, a file or a table. The answer is never worse.
        formulation: ``"tight"`` or ``"paper"``, for the methods ``mip`` and ``relaxation``.
        solver: Any that ``solve_model`` takes; by default each model's best.
        time_limit: Wall-clock seconds, model building included and one-off compilation not.
        iterations: Stop a heuristic after this many steps on each worker. A seed then repeats exactly.
        workers: Threads for the search; by default every core.
        scheduler: The address of a Dask scheduler, or a client, whose workers solve scenarios.
        overrides: New values for the method's parameters or the instance's fields, as ``--set`` gives them.
        open: Ids of sites to force in.
        close: Ids of sites to force out.
        rules: A model with constraints and objectives on its ``decisions``, or further rules as in a file.
        price: Whether to solve without the side rules too. By default the exact methods do, briefly.
        alternatives: Find this many networks on different sets of sites, for the table ``alternatives``.
        gap: Stop at this relative gap. The status is ``optimal`` only with a proof.
        options: The solver's own options, by its names for them.
        log: Show the stages, solutions, bounds and the solver's log on standard error.
        label: What reports and comparisons call the network.
        on_progress: Called, from any thread, whenever the incumbent or the bound improves.
        stop_when: Called at the same moments. If it returns True the solve ends, as after Ctrl-C.
        since: The ``time.monotonic()`` from which the limit and ``seconds`` count; by default this call.
    """
    watch = clock.Stopwatch(since)
    given = {"formulation": formulation, "solver": solver, "time_limit": time_limit, "iterations": iterations}
    given |= {"seed": seed, "gap": gap, "options": options or {}, "log": log}  # type: ignore[dict-item]
    settings = validate(Settings, given | {"workers": available_cores() if workers is None else workers})
    settings = settings.model_copy(update={"solver": usable_solver(settings.solver, settings.options)})
    if alternatives is not None and price:
        raise InputError("--alternatives and --price each need the time limit. Ask for them in two solves.")
    if hasattr(instance, "component_objects"):
        instance, rules = taken_apart(instance, rules)
    instance = instance if isinstance(instance, BaseInstance) else load_for(instance, overrides or {})
    # Scenarios have methods of their own, with other parameters.
    drawn = {
        key: value for key, value in (overrides or {}).items() if key.startswith(("sample", "scenarios"))
    }
    function = _find_method(with_changes(instance, drawn), method) if isinstance(method, str) else method
    name = method if isinstance(method, str) else getattr(method, "__name__", "function")
    changes, parameters = split_overrides(overrides or {}, instance, function, name)
    instance = with_changes(instance, changes)
    further = forced_site_changes(instance, open, close) | rule_changes(instance, rules)
    instance = with_changes(instance, further)
    function = _find_method(instance, method) if isinstance(method, str) else method
    if scheduler is not None:
        if "scheduler" not in parameters:
            raise InputError("--scheduler is for the methods auto and search on an instance with scenarios.")
        parameters["scheduler"] = scheduler
    starts = problem_of(instance).starts
    construction = resolve(starts[start]) if isinstance(start, str) and start in starts else None

    # The result needs these two, and on large data they take long enough to count.
    _ = instance.fingerprint(), instance.reading
    preparation = watch.counted
    closing = _CLOSING_SECONDS_PER_FLOW * len(getattr(instance, "flows", ()))
    budget = Budget(_time_left(settings.time_limit, preparation + closing))
    run, priced = Run(instance, budget, **settings.model_dump(exclude={"time_limit"})), None
    if preparation > max(_NOTABLE_SECONDS, settings.time_limit / 2):
        run.notice(
            f"Reading the data took {preparation:.1f} s of the time limit of {settings.time_limit:g} s."
        )
    follow(run, on_progress, stop_when)
    if log:
        log_events(run)
    first = None if start is None or construction else given_start(run, start)
    with signals_held(), compiling_announced():
        try:
            with cancel_on_interrupt(budget):
                # The relaxation's bound is to be its formulation's alone.
                presolve(run, first, bound=name != "relaxation")
                if construction and not run.proven:
                    _construct_start(construction, str(start), run)
                if alternatives is not None:
                    find_alternatives(run, partial(_call_method, function, name, parameters), alternatives)
                else:
                    priced = _carry_out(run, name, partial(_call_method, function, name, parameters), price)
        except BaseException as error:
            if not is_interrupt(error):
                raise
            budget.cancel()
        if priced:
            run.add_table("price_of_the_rules", [priced.model_dump()])
        solver = run.solver if any(stage.solver == run.solver for stage in run.findings.stages) else None
        if solver != run.solver and not settings.options:
            run.notice(f"No stage of this method needed the solver {run.solver}.")
        if settings.options and solver is None:
            run.notice("No stage of this method was a MIP solver's, so the options may have had no effect.")
        start_name = None if start is None else str(start) if isinstance(start, str | Path) else "given"
        unused = {"seed", "log", *(key for key in ("gap", "options") if getattr(settings, key) in (None, {}))}
        recorded = settings.model_dump(exclude=unused) | {"solver": solver, "start": start_name} | parameters
        record = {"parameters": recorded, "changes": changes | further, "versions": versions(solver)}
        return conclude(run, watch, preparation, method=name, label=label, price_of_rules=priced, **record)
