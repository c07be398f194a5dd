"""The paragraph of methods for a paper, written from what the runs recorded."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from hubroute.bench.trial import Trial
from hubroute.core.registry import find_problem
from hubroute.core.wording import counted, listed, number

_SOFTWARE = {
    "hubroute": "hubroute", "python": "Python", "numba": "Numba", "pyomo": "Pyomo", "highspy": "HiGHS",
    "pyscipopt": "PySCIPOpt", "gurobipy": "Gurobi", "cplex": "CPLEX",
}  # fmt: skip
_SOLVERS = {
    "highs": "HiGHS",
    "scip": "SCIP",
    "gurobi": "Gurobi",
    "cplex": "CPLEX",
    "cbc": "CBC",
    "glpk": "GLPK",
}


def _distinct(texts: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))


def _protocol(trials: Sequence[Trial]) -> str:
    """Say how one method was run."""
    seeds, settings = sorted({trial.seed for trial in trials}), trials[0].result.parameters
    if "time_limit" not in settings:
        return "as solution files of another program"
    running = len(seeds) > 2 and seeds == list(range(seeds[0], seeds[-1] + 1))
    named = f"{seeds[0]} to {seeds[-1]}" if running else listed(list(map(str, seeds)))
    often = {1: "once (seed", 2: "twice (seeds"}.get(len(seeds), f"{len(seeds)} times (seeds") + f" {named})"
    steps = f" or {settings['iterations']:,} iterations" if settings.get("iterations") else ""
    early = ", ending early at a target value" * any(trial.target is not None for trial in trials)
    threads = counted(settings.get("workers", 1), "thread")
    limit = f"{number(settings['time_limit'])} s{steps}"
    return f"{often} on each instance, on {threads}, for at most {limit}{early}"


def _sentences(trials: Sequence[Trial], planned: int) -> Iterator[str]:
    methods = _distinct(trial.method for trial in trials)
    problems = listed(_distinct(find_problem(trial.result.problem).title for trial in trials))
    instances = counted(len({trial.instance for trial in trials}), "instance")
    yield f"We ran {counted(len(methods), 'method')} on {instances} of {problems}."
    by_protocol = defaultdict(list)
    for method in methods:
        by_protocol[_protocol([trial for trial in trials if trial.method == method])].append(method)
    for protocol, same in by_protocol.items():
        verb = "came" if protocol.startswith("as ") else "ran"
        yield f"The method{'s' * (len(same) > 1)} {listed(same)} {verb} {protocol}."
    if starts := _distinct(
        t.method for t in trials if str(t.result.parameters.get("start")).startswith("from:")
    ):
        yield f"The times of {listed(starts)} leave out the run that gave the start."
    machines = _distinct(trial.notes.processor for trial in trials)
    together = max((trial.notes.concurrent_runs or 0 for trial in trials), default=0)
    if machines:
        pace = f", {'one' if together == 1 else f'up to {together}'} at a time" * bool(together)
        yield f"The runs were made on {listed(machines)}{pace}."
    versions = [
        f"{name} {v}" for key, name in _SOFTWARE.items() for t in trials if (v := t.result.versions.get(key))
    ]
    if versions:
        yield f"The software was {listed(_distinct(versions))}."
    if solvers := _distinct(stage.solver for trial in trials for stage in trial.result.stages):
        yield f"Models were solved with {listed([_SOLVERS.get(name, name) for name in solvers])}."
    yield (
        "Times are wall-clock seconds, with model building and without one-off compilation. Every solution "
        "was verified and priced by a separate checker. A gap is (objective − reference) / objective, and "
        "optimal means a gap to a lower bound of at most one in a million."
    )
    if failed := sum(trial.notes.failure is not None for trial in trials):
        yield f"Of the {len(trials):,} runs, {failed:,} failed."
    if len(trials) < planned:
        yield f"Only {len(trials):,} of the {planned:,} planned runs were made."
    for citation in _distinct(trial.published.citation for trial in trials if trial.published):
        yield f"Published values: {citation}"


def methods_paragraph(trials: Sequence[Trial], planned: int) -> str:
    return " ".join(_sentences(trials, planned)) if trials else "No run has finished."
