"""What ``hubroute bench`` prints: a line a run on standard error, and the tables at the end."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from hubroute.bench import Runs, Trial
from hubroute.bench.store import PAGE, RUNS_CSV, TABLES
from hubroute.cli.summary import print_line
from hubroute.core.result import relative_gap
from hubroute.core.wording import number, percent

if TYPE_CHECKING:
    from pandas import DataFrame

_SUMMARY = ["instance", "method", "solved", "best", "mean", "cv", "gap_to_bound", "gap_to_published"]
_OVERVIEW = ["method", "runs", "solved", "proven", "reached", "gap_to_bound", "gap_to_published", "seconds"]
_MOST_ROWS = 60
_MOST_METHODS_TESTED = 4
_MOST_COMPLAINTS = 5


@contextmanager
def announcements() -> Iterator[None]:
    """Show what the campaign logs, such as how much of it is left."""
    log, handler = logging.getLogger("hubroute.bench"), logging.StreamHandler(sys.stderr)
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


def _name(trial: Trial) -> str:
    return f"{trial.instance}, {trial.method}, seed {trial.seed}"


def _last_line(trial: Trial) -> str:
    return trial.notes.message.rpartition("\n")[2]


def _figures(trial: Trial) -> str:
    """A heuristic's own bound is a weak one, so the gap is to the best that is known."""
    result, values = trial.result, trial.published
    figures = [number(result.objective)]
    if (gap := relative_gap(result.objective, trial.best_bound)) is not None:
        figures.append(f"gap {percent(gap)}")
    if result.objective and values and values.confirmed:
        figures.append(
            f"{round(1 - values.objective / result.objective, 4) + 0.0:+.2%} to the published value"
        )
    return ", ".join([*figures, f"{number(result.seconds)} s"])


def print_run(trial: Trial, finished: int, planned: int) -> None:
    outcome = _last_line(trial) if trial.notes.failure else _figures(trial)
    print(f"[{finished}/{planned}] {_name(trial)}: {trial.status}, {outcome}", file=sys.stderr, flush=True)


def _print_table(table: "DataFrame") -> None:
    from hubroute.bench.tables import readable

    if not 0 < len(table) <= _MOST_ROWS:
        return
    headings, rows, numeric = readable(table)
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for cells in (headings, *rows):
        layout = zip(cells, widths, numeric, strict=True)
        line = "  ".join(cell.rjust(width) if right else cell.ljust(width) for cell, width, right in layout)
        print_line(line.rstrip(), "bold" if cells is headings else "")
    print_line()


def print_runs(runs: Runs, out: Path) -> None:
    _print_table(runs.summary()[[*_SUMMARY, "seconds", "seconds_to_proof"]])
    _print_table(runs.root_gaps().drop(columns=["integer_variables", "nonzeros"]))
    if len(runs.instances) > 1:
        _print_table(runs.overview()[_OVERVIEW])
    if len(runs.methods) <= _MOST_METHODS_TESTED:
        _print_table(runs.wilcoxon(by_instance=len(runs.instances) == 1))
    print_line(f"{len(runs)} run(s) are in {out / RUNS_CSV}, and every analysis is on {out / PAGE}")
    print_line(f"{out / TABLES / 'paper.tex'} has the tables and a paragraph of methods for a paper.")
    sys.stdout.flush()
    troubled = [trial for trial in runs.trials if trial.notes.message]
    for trial in troubled[:_MOST_COMPLAINTS]:
        print(f"Warning: {_name(trial)}: {trial.status}. {_last_line(trial)}", file=sys.stderr)
    if failed := sum(trial.notes.failure is not None for trial in troubled):
        print(f"{failed} run(s) failed. --retry repeats them.", file=sys.stderr)
    for fault in runs.faults():
        print(f"FAULT: {fault}", file=sys.stderr)
