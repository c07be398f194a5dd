"""``trade_off``: the networks that no other beats on both the objective and a measure."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hubroute.core import InputError, Result, check, describe
from hubroute.core.registry import problem_of
from hubroute.core.result import relative_gap
from hubroute.instances import BaseInstance
from hubroute.instances.reading.loading import load_for
from hubroute.instances.schema.changes import changeable_fields, forced_site_changes, with_changes
from hubroute.registry import Method
from hubroute.solving import solve
from hubroute.sweeping.front import Front, Network, Question
from hubroute.sweeping.grid import MAX_POINTS
from hubroute.sweeping.measures import Measure, measure_of
from hubroute.sweeping.page import write_page
from hubroute.sweeping.sweep_result import Proofs, Sweep, open_sites, require_free, write_files


def _start(front: Front, question: Question, instance: BaseInstance) -> Any:
    ranked = sorted(front.networks, key=lambda one: one.objective + question.weight * one.value)
    solutions = (one.result.solution for one in ranked if one.value <= question.limit)
    return next((one for one in solutions if one is not None and check(instance, one).feasible), None)


def _network(measure: Measure, result: Result) -> Network | None:
    if (solution := result.solution) is None:
        return None
    instance = measure.instance
    if (objective := check(instance, solution).objective) is None:
        return None
    return Network(objective, measure.of(problem_of(instance).decisions(instance, solution)), result)


def _restated(network: Network, front: Front, instance: BaseInstance, changes: dict[str, Any]) -> Result:
    """Return a network as a result for the instance without the solve's weight and limit."""
    solution, bound = network.result.solution, min(front.bounds[Question()], network.objective)
    assert solution is not None
    known = bound if math.isfinite(bound) else None
    return network.result.model_copy(
        update={
            "status": "optimal" if bound == network.objective else "feasible",
            "objective": network.objective,
            "bound": known,
            "gap": relative_gap(network.objective, known),
            "breakdown": check(instance, solution).breakdown,
            "tables": describe(instance, solution).tables,
            "fingerprint": instance.fingerprint(),
            "changes": changes,
            "history": (),
        }
    )


def trade_off(
    instance: BaseInstance | str | Path,
    against: str,
    out: str | Path | None = None,
    *,
    solves: int = 12,
    method: str | Method = "auto",
    time_limit: float = 60.0,
    overrides: Mapping[str, Any] | None = None,
    open: Sequence[str] = (),
    close: Sequence[str] = (),
    on_solve: Callable[[Result], object] | None = None,
    **settings: Any,
) -> Sweep:
    """Find the networks that no other beats on both the objective and a measure. Ctrl-C returns those so far.

    Args:
        instance: An instance, or what ``load`` takes.
        against: The name of one of its ``costs``, which then leaves the objective; ``"sites"``, their
            number; or ``"service_distance"``, the longest from a site to a node that it serves.
        out: The folder for the table, page and results.
        solves: The most solves. It ends sooner once the front is proven complete.
        time_limit: Seconds for each solve.
        on_solve: Called with the result of each.

    The other arguments are those of ``solve``.
    """
    if type(solves) is not int or not 1 <= solves <= MAX_POINTS:
        raise InputError(f"--solves is {solves}; give a number from 1 to {MAX_POINTS:,}.")
    instance = instance if isinstance(instance, BaseInstance) else load_for(instance, overrides or {})
    fields, given = changeable_fields(type(instance)), dict(overrides or {})
    changes = {key: value for key, value in given.items() if key.partition(".")[0] in fields}
    parameters = {key: value for key, value in given.items() if key not in changes}
    instance = with_changes(instance, changes)
    instance = with_changes(instance, forced := forced_site_changes(instance, open, close))
    front = Front(measure := measure_of(instance, against))
    if out is not None:
        require_free(Path(out))
    results: list[Result] = []
    while len(results) < solves and (question := front.next_question()) is not None:
        asked = measure.applied(*question)
        start = _start(front, question, asked)
        result = solve(
            asked, method, start=start, time_limit=time_limit, overrides=parameters, price=False, **settings
        )
        results.append(result)
        front.add(question, result, _network(measure, result))
        if on_solve:
            on_solve(result)
        if result.interrupted:
            break
    networks, base = front.networks[::-1], measure.instance
    changes = {
        key: value for key, value in changes.items() if not (measure.changes and key.startswith("costs."))
    }
    restated = tuple(_restated(one, front, base, changes | forced | measure.changes) for one in networks)
    bounds = (min(front.bound_at(one.value), one.objective) for one in networks)
    found = Sweep(
        (against,),
        tuple((one.value,) for one in networks),
        restated,
        tuple(open_sites(base, result) for result in restated),
        Proofs(
            bounds=tuple(bound if bound > -math.inf else None for bound in bounds),
            proven=tuple(map(front.is_proven, networks)),
            complete=front.complete,
        ),
    )
    if out is not None and networks:
        write_files(found, Path(out))
        write_page(found, [base] * len(networks), Path(out))
    return found
