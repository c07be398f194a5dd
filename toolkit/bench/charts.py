"""The curves of a campaign's plots, as plain data that Matplotlib and the page both draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hubroute.bench.references import references
from hubroute.bench.significance import instance_scores
from hubroute.bench.trial import Trial
from hubroute.instances.distance import Floats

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


def _values_at(trial: Trial, field: str, moments: Floats) -> Floats:
    history = trial.result.history
    values = np.array([math.nan, *(getattr(point, field) for point in history)], dtype=float)
    return values[np.searchsorted([point.seconds for point in history], moments, side="right")]


def convergence(trials: Sequence[Trial], bounds: bool) -> Chart:
    """Mean incumbents and bounds over time. A mean begins once all its runs have a value."""
    known = references(trials)
    solved = [trial for trial in trials if trial.result.objective is not None and trial.result.history]
    times = [
        point.seconds for trial in solved for point in trial.result.history if point.objective is not None
    ]
    first = max(min(times, default=0.0), _SHORTEST_SECONDS)
    moments = np.geomspace(first, 1.05 * max([first, *times]), _MOMENTS)
    curves = []
    for method in dict.fromkeys(trial.method for trial in solved):
        own = [trial for trial in solved if trial.method == method]
        for field in ("objective", "bound") if bounds else ("objective",):
            values = np.array([_values_at(trial, field, moments) for trial in own])
            if len(known) > 1:
                best = np.array([[known[trial.instance].best_known] for trial in own], dtype=float)
                values = 100 * (values - best) / np.maximum(np.maximum(values, best), 1e-9)
            mean = values.mean(axis=0)
            if (shown := ~np.isnan(mean)).any():
                curves.append(Curve(method, moments[shown], mean[shown], dashed=field == "bound"))
    y_title = "Mean gap to the best known (%)" if len(known) > 1 else "Mean objective"
    title = "Convergence" if len(known) != 1 else f"Convergence on {trials[0].instance}"
    return Chart(title, "Seconds", y_title + (", bounds dashed" if bounds else ""), curves)
