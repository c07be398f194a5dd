"""The one HTML page of a campaign: faults first, then the comparison, then each instance and each run."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from markupsafe import Markup

from hubroute.bench import charts, tables
from hubroute.bench.methods_text import methods_paragraph
from hubroute.bench.references import doubts, references
from hubroute.bench.trial import Trial
from hubroute.report import shell
from hubroute.report.style import PALETTE

_MOST_INSTANCE_CHARTS = 12
_LOG_AXIS = {"type": "log", "dtick": "D2", "minorloglabels": "complete"}
_RUN_COLUMNS = [
    "instance", "method", "seed", "status", "objective", "bound", "gap", "gap_to_bound", "gap_to_published",
    "start_gap", "seconds", "seconds_to_target", "seconds_to_proof",
]  # fmt: skip


def _table(table: pd.DataFrame) -> Iterator[Markup]:
    if len(table):
        yield shell.table(tables.sortable(table), "The CSV file has them all.")


def _trace(curve: charts.Curve, colour: str) -> dict[str, Any]:
    name = shell.chart_text(curve.method)
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "legendgroup": name,
        "showlegend": not curve.dashed,
        "x": curve.x.tolist(),
        "y": curve.y.tolist(),
        "line": {"shape": "hv", "color": colour, "dash": "dash" if curve.dashed else "solid"},
    }


def _charts(drawn: Sequence[charts.Chart], methods: Sequence[str]) -> Iterator[Markup]:
    parts = []
    for chart in (chart for chart in drawn if chart.curves):
        traces = [_trace(one, PALETTE[methods.index(one.method) % len(PALETTE)]) for one in chart.curves]
        layout = {
            "height": 340,
            "xaxis": {"title": {"text": chart.x_title}, **(_LOG_AXIS if chart.log_x else {})},
            "yaxis": {"title": {"text": chart.y_title}},
            "showlegend": True,
        }
        parts.append(Markup("<div><h3>{}</h3>{}</div>").format(chart.title, shell.chart(traces, layout)))
    for first in range(0, len(parts), 2):
        yield shell.columns(*parts[first : first + 2])


def _alerts(trials: Sequence[Trial], planned: int) -> Iterator[Markup]:
    if faults := [fault for reference in references(trials).values() for fault in reference.faults]:
        advice = (
            "A bound is wrong, or the instance is not the one that it was proven for. No gap below uses it."
        )
        yield shell.section(
            "Faults", *(shell.note(f"FAULT: {fault}") for fault in faults), shell.paragraph(advice)
        )
    yield from map(shell.note, doubts(trials))
    if len(trials) < planned:
        yield shell.note(f"The campaign is unfinished: {len(trials):,} of {planned:,} runs are done.")
    if len({str(trial.result.versions) for trial in trials}) > 1:
        yield shell.note(
            "These runs were made with different versions of the software. The last section lists them."
        )
    if any(trial.notes.failure for trial in trials):
        yield shell.note("Some runs failed. Means leave them out; tests and profiles count them as losses.")


def _comparison(trials: Sequence[Trial], frame: pd.DataFrame, overview: pd.DataFrame) -> Iterator[Markup]:
    yield shell.paragraph(
        "Every gap is a share of the objective. The best bound is the highest of any run and the literature; "
        "the best is the lowest objective of either. Each instance weighs the same. A run has reached "
        "the target at the campaign's own, or else at the published value, or else at the best of any run."
    )
    yield from _table(overview)
    drawn = [charts.time_to_target(frame), charts.convergence(trials, bounds=False)]
    if len(overview) > 1:
        drawn += [charts.profile(frame, measure) for measure in ("objective", "seconds_to_target")]
    yield from _charts(drawn, list(overview["method"]))


def _tests(across: pd.DataFrame, within: pd.DataFrame) -> Iterator[Markup]:
    yield shell.paragraph(
        "Two-sided Wilcoxon signed-rank tests on the objective. A win is a pair in which the first method is "
        "lower. A method is called better at the 5% level after Holm's correction, which takes at least six "
        "untied pairs."
    )
    for table, pairing in ((across, "Over the instances"), (within, "On each instance, over the seeds")):
        if len(table):
            yield shell.paragraph(f"{pairing}:")
            yield from _table(table)


def _instances(trials: Sequence[Trial], summary: pd.DataFrame, methods: Sequence[str]) -> Iterator[Markup]:
    yield from _table(summary)
    names = list(dict.fromkeys(summary["instance"]))
    by_instance = (
        [trial for trial in trials if trial.instance == name] for name in names[:_MOST_INSTANCE_CHARTS]
    )
    yield from _charts([charts.convergence(own, bounds=True) for own in by_instance], methods)
    if len(names) > _MOST_INSTANCE_CHARTS:
        yield shell.paragraph(
            f"The first {_MOST_INSTANCE_CHARTS} instances are drawn. Runs.plot_convergence draws any other."
        )


def _uncompared(trials: Sequence[Trial]) -> Iterator[Markup]:
    cited = (trial.published for trial in trials if trial.published and not trial.published.confirmed)
    return map(
        shell.paragraph, dict.fromkeys(f"{one.instance} is not compared: {one.note}." for one in cited)
    )


def page(trials: Sequence[Trial], planned: int, frame: pd.DataFrame, named: dict[str, pd.DataFrame]) -> str:
    methods = list(named["overview"]["method"])
    troubled = frame.loc[frame["message"] != "", ["instance", "method", "seed", "status", "message"]]
    counts = {
        "Instances": frame["instance"].nunique(),
        "Methods": len(methods),
        "Runs": len(trials),
        "Proven optimal": (frame["status"] == "optimal").sum(),
        "Failed": sum(trial.notes.failure is not None for trial in trials),
    }
    parts = [*_alerts(trials, planned), shell.figures({name: f"{count:,}" for name, count in counts.items()})]
    if trials:
        parts.append(shell.section("Methods", *_comparison(trials, frame, named["overview"])))
        if len(named["wilcoxon"]) or len(named["wilcoxon-by-instance"]):
            tests = _tests(named["wilcoxon"], named["wilcoxon-by-instance"])
            parts.append(shell.section("Is one method better?", *tests))
        parts.append(shell.section("Instances", *_instances(trials, named["summary"], methods)))
        if "root-gaps" in named:
            parts.append(shell.section("Root gaps", *_table(named["root-gaps"])))
        if len(troubled):
            parts.append(shell.section("Failures and warnings", *_table(troubled)))
        parts.append(shell.section("Runs", *_table(frame[_RUN_COLUMNS])))
        method = shell.paragraph(methods_paragraph(trials, planned))
        parts.append(shell.section("Method and sources", method, *_uncompared(trials)))
    return shell.page("Benchmark", ", ".join(dict.fromkeys(frame["problem"])), *parts)
