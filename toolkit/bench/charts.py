"""The curves of a campaign's plots, as plain data that Matplotlib and the page both draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from hubroute.bench.references import references
from hubroute.bench.significance import instance_scores
from hubroute.bench.trial import Trial
from hubroute.core.arrays import Floats

_SHORTEST_SECONDS = 1e-3
_MOMENTS = 150


@dataclass(frozen=True)
class Curve:
    """A step line: ``y[i]`` holds from ``x[i]`` to the next x. A bound is dashed."""

    method: str
    x: Floats
    y: Floats
    dashed: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    x_title: str
    y_title: str
    curves: list[Curve]
    log_x: bool = True


def _share_curves(values: dict[str, Floats], start: float, end: float) -> list[Curve]:
    """Draw, for each x, the percentage of a method's values that are at most x."""
    curves = []
    for method, own in values.items():
        x = np.unique([start, *own[own <= end], end])
        curves.append(Curve(method, x, 100 * np.searchsorted(np.sort(own), x, side="right") / len(own)))
    return curves


def profile(runs: pd.DataFrame, measure: str) -> Chart:
    """The performance profile of Dolan and Moré (2002)."""
    timed = measure.startswith("seconds")
    scores = instance_scores(runs, measure).clip(lower=_SHORTEST_SECONDS if timed else 1e-9)
    ratios = scores.div(scores.min(axis=1), axis=0).fillna(math.inf).round(6)
    values = {method: ratios[method].to_numpy() for method in ratios}
    largest = max((own[own < math.inf].max(initial=1.0) for own in values.values()), default=1.0)
    curves = _share_curves(values, 1.0, 1 + max(1.1 * (largest - 1), 1.0 if timed else 0.001))
    title = f"Performance profile: {measure.replace('_', ' ')}"
    return Chart(title, "Ratio to the best method", "Instances within that ratio (%)", curves, log_x=timed)


def time_to_target(runs: pd.DataFrame) -> Chart:
    timed = runs[runs["seconds"].notna() | runs["objective"].isna()]
    seconds = timed["seconds_to_target"].clip(lower=_SHORTEST_SECONDS).fillna(math.inf)
    values = {method: own.to_numpy() for method, own in seconds.groupby(timed["method"], sort=False)}
    end = 1.1 * timed["seconds"].fillna(0).to_numpy().max(initial=_SHORTEST_SECONDS)
    curves = _share_curves(values, 0.8 * seconds.to_numpy().min(initial=end / 10), end)
    return Chart("Time to target", "Seconds", "Runs that reached the target (%)", curves)


def _median_at(trials: Sequence[Trial], field: str, moments: Floats) -> Floats:
    """Until a run has a value it counts as the worst, so a median begins once most runs have one."""
    worst, rows = math.inf if field == "objective" else -math.inf, []
    for history in (trial.result.history for trial in trials):
        values = np.array([None, *(getattr(point, field) for point in history)], dtype=float)
        rows.append(values[np.searchsorted([point.seconds for point in history], moments, side="right")])
    median = np.median(np.where(np.isnan(rows), worst, rows), axis=0)
    return np.where(np.isfinite(median), median, math.nan)


def _percent_gap(values: Floats, best: float | None) -> Floats:
    reference = best or 0.0
    return 100 * (values - reference) / np.maximum(values, max(reference, 1e-9))


def convergence(trials: Sequence[Trial], bounds: bool) -> Chart:
    """The median run's incumbent and bound over time; over several instances, the mean of those as gaps."""
    known = references(trials)
    solved: dict[str, dict[str, list[Trial]]] = {}
    times = []
    for trial in trials:
        if found := [point.seconds for point in trial.result.history if point.objective is not None]:
            solved.setdefault(trial.method, {}).setdefault(trial.instance, []).append(trial)
            times += [found[0], found[-1]]
    first = max(min(times, default=0.0), _SHORTEST_SECONDS)
    moments = np.geomspace(first, 1.05 * max([first, *times]), _MOMENTS)
    curves = []
    for method, field in product(solved, ("objective", "bound") if bounds else ("objective",)):
        medians = {instance: _median_at(own, field, moments) for instance, own in solved[method].items()}
        if len(known) > 1:
            medians = {name: _percent_gap(values, known[name].best_known) for name, values in medians.items()}
        mean = np.mean(list(medians.values()), axis=0)
        if (shown := ~np.isnan(mean)).any():
            curves.append(Curve(method, moments[shown], mean[shown], dashed=field == "bound"))
    y_title = "Gap to the best known (%)" if len(known) > 1 else "Median objective"
    title = "Convergence" if len(known) != 1 else f"Convergence on {trials[0].instance}"
    return Chart(title, "Seconds", y_title + (", bounds dashed" if bounds else ""), curves)
