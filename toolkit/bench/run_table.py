"""One row a run: ``runs.csv``. It holds only what a run knows by itself, so it can grow row by row."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from hubroute.bench.trial import Trial
from hubroute.core.documents import atomic_path

#: The statistics of the method ``relaxation``.
RELAXATION = (
    "variables", "integer_variables", "constraints", "nonzeros", "lp_bound", "lp_seconds", "cuts",
    "root_bound", "root_seconds",
)  # fmt: skip
COLUMNS = (
    "instance", "method", "seed", "status", "objective", "bound", "gap", "seconds", "seconds_to_best",
    "seconds_to_proof", "start_objective", "start_seconds", "warm_start", "published", "problem", "start",
    "formulation", "solver", "time_limit", "iterations", "workers", "version", "host", "message", "file",
    *RELAXATION, "processor",
)  # fmt: skip


def row(trial: Trial) -> dict[str, Any]:
    result, notes = trial.result, trial.notes
    accepted = [stage.warm_start for stage in result.stages if stage.warm_start is not None]
    solvers = dict.fromkeys(stage.solver for stage in result.stages if stage.solver)
    cells = {
        "instance": trial.instance,
        "method": trial.method,
        "seed": trial.seed,
        "status": trial.status,
        "seconds_to_best": None if result.objective is None else trial.seconds_to(result.objective),
        "seconds_to_proof": trial.seconds_to_proof,
        "start_objective": notes.start_objective,
        "start_seconds": notes.start_seconds,
        "warm_start": all(accepted) if accepted else None,
        "published": trial.published and trial.published.objective,
        "solver": "+".join(solvers) or None,
        "version": result.versions.get("hubroute"),
        "host": notes.host,
        "processor": notes.processor,
        "message": notes.message.rpartition("\n")[2],
        "file": f"runs/{trial.key}.json",
    }
    cells |= {name: getattr(result, name) for name in ("objective", "bound", "gap", "seconds", "problem")}
    cells |= {
        name: result.statistics.get(name) if result.method == "relaxation" else None for name in RELAXATION
    }
    return {name: cells[name] if name in cells else result.parameters.get(name) for name in COLUMNS}


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, cells) for cells in rows)
    return text.getvalue()


def write_csv(path: Path, trials: Sequence[Trial]) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(csv_text([COLUMNS, *(row(trial).values() for trial in trials)]).encode())


def append_csv(path: Path, trial: Trial) -> None:
    # One write, so that a kill leaves no half row.
    with path.open("ab", buffering=0) as file:
        file.write(csv_text([row(trial).values()]).encode())
