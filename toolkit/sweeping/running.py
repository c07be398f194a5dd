"""``sweep``: the points as a campaign, in which each run learns from those before it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hubroute.bench.campaign import Campaign
from hubroute.bench.head_start import HeadStart
from hubroute.bench.plan import Job, plan
from hubroute.bench.runner import OnRun, carried_out
from hubroute.bench.trial import Trial
from hubroute.core import InputError, Result, Run
from hubroute.core.conclusion import conclude
from hubroute.decompose.beginning import presolve
from hubroute.instances import BaseInstance
from hubroute.instances.reading.loading import load_for
from hubroute.instances.schema.changes import changeable_fields, forced_site_changes, with_changes
from hubroute.registry import Method
from hubroute.sweeping.carry_over import carried_bound, direction, is_weight
from hubroute.sweeping.grid import Point, axes_of, points_of, solving_order, steps_between
from hubroute.sweeping.page import write_page
from hubroute.sweeping.sweep_result import Sweep, open_sites, require_free, write_files

_NEIGHBOURS = 4


class _Neighbours:
    """Turns the finished points into a head start for another."""

    def __init__(self, axes: Mapping[str, list[Any]], jobs: list[Job]) -> None:
        self.axes = axes
        self.points = {job.key: tuple(job.subject.changes[key] for key in axes) for job in jobs}

    def head_start(self, job: Job, trials: Mapping[str, Trial]) -> HeadStart:
        point = self.points[job.key]
        others = [(self.points[key], trial.result) for key, trial in trials.items() if key != job.key]
        others.sort(key=lambda other: steps_between(self.axes, point, other[0]))
        bounds: list[tuple[Point, float]] = [
            (other, math.inf) for other, r in others if r.status == "infeasible"
        ]
        bounds += [(other, result.bound) for other, result in others if result.bound is not None]
        solutions = [result.solution for _, result in others if result.solution is not None][:_NEIGHBOURS]
        return HeadStart(
            tuple(solution.to_dict() for solution in solutions),
            carried_bound(job.subject.instance, list(self.axes), point, bounds),
        )

    def prepare(self, job: Job, trials: Mapping[str, Trial]) -> Job:
        assert job.task is not None
        return (
            replace(job, task=replace(job.task, head_start=self.head_start(job, trials))) if trials else job
        )

    def final(self, job: Job, trials: Mapping[str, Trial]) -> Result:
        """Return a point's result, bettered by what the points after it have found."""
        trial, instance = trials[job.key], job.subject.instance
        result = trial.result
        if trial.notes.failure:
            cause = trial.notes.message.rpartition("\n")[2]
            return result.model_copy(update={"notices": (f"This run {trial.notes.failure}: {cause}",)})
        if result.status in ("optimal", "infeasible") or trial.notes.faults:
            return result
        presolve(run := Run(instance))
        own = () if result.solution is None else (result.solution,)
        HeadStart(own, -math.inf if result.bound is None else result.bound).give(run)
        self.head_start(job, trials).give(run)
        shared = conclude(run)
        if (shared.status, shared.objective, shared.bound) == (result.status, result.objective, result.bound):
            return result
        fields = ("status", "objective", "bound", "gap", "solution", "breakdown", "tables")
        last = shared.history[-1].model_copy(update={"seconds": result.seconds})
        more = {"history": (*result.history, last), "notices": (*shared.notices, *result.notices)}
        return result.model_copy(update={field: getattr(shared, field) for field in fields} | more)


def sweep(
    instance: BaseInstance | str | Path,
    vary: Mapping[str, Any],
    out: str | Path | None = None,
    *,
    method: str | Method = "auto",
    time_limit: float = 60.0,
    gap: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    workers: int = 1,
    solver: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    open: Sequence[str] = (),
    close: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    on_run: OnRun | None = None,
) -> Sweep:
    """Solve an instance at every point of a grid, each from its neighbours' networks and bounds.

    Args:
        instance: An instance, or what ``load`` takes.
        vary: The values of one or two keys, as ``overrides`` names them.
        out: The folder for the table, page and results. Points that it holds are not solved again.
        time_limit: Seconds for each point.
        gap: End a point once its gap is this small.

    The other arguments are those of ``solve`` and of ``bench.run``.
    """
    axes, overrides = axes_of(vary), dict(overrides or {})
    if not isinstance(instance, BaseInstance):
        instance = load_for(instance, overrides | {key: values[0] for key, values in axes.items()})
    if open or close:
        stated: dict[str, Any] = {key: overrides[key] for key in ("open", "closed") if key in overrides}
        overrides |= forced_site_changes(instance.model_copy(update=stated), open, close)
    if both := sorted(axes.keys() & overrides.keys()):
        raise InputError(f"{both[0]} is both varied and set. Keep one of the two.")
    # Fields change together, since one may be valid only beside another.
    fields = {
        key: value
        for key, value in overrides.items()
        if key.partition(".")[0] in changeable_fields(type(instance))
    }
    try:
        with_changes(instance, fields | {key: values[0] for key, values in axes.items()})
    except InputError as error:
        raise InputError(str(error).replace("--set", "--vary", not fields)) from None
    campaign = Campaign(
        instances=[
            {
                "instance": instance,
                "set": {key: [value] for key, value in (*fields.items(), *zip(axes, point, strict=True))},
            }
            for point in solving_order(
                axes, (direction(instance, key) or is_weight(instance, key) for key in axes)
            )
        ],
        methods=[method],
        set={key: [value] for key, value in overrides.items() if key not in fields},
        seeds=[seed],
        solver=[solver] if solver else [],
        time_limit=time_limit,
        target_gap=gap,
        iterations=iterations,
        workers=workers,
    )
    planned = plan(campaign, shared_disk=scheduler is None, out=out)
    neighbours, points = _Neighbours(axes, planned), points_of(axes)
    if out is not None:
        require_free(Path(out))
    with carried_out(
        planned, out, jobs=jobs, scheduler=scheduler, retry=retry, on_run=on_run, prepare=neighbours.prepare
    ) as runs:
        trials = {trial.key: trial for trial in runs.trials}
        if all(trial.notes.failure == "refused" for trial in runs.trials):
            raise InputError(runs.trials[0].notes.message)
        ordered = sorted(planned, key=lambda job: points.index(neighbours.points[job.key]))
        results = [neighbours.final(job, trials) for job in ordered]
        instances = [job.subject.instance for job in ordered]
        found = Sweep(tuple(axes), tuple(points), tuple(results), tuple(map(open_sites, instances, results)))
        if out is not None:
            write_files(found, Path(out))
            write_page(found, instances, Path(out))
    return found
