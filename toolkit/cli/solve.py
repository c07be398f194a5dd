"""``hubroute solve``."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from hubroute.cli import common
from hubroute.cli.streams import stdout_reserved


def solve(
    source: common.InstanceName,
    method: Annotated[
        str,
        typer.Option(metavar="M", help="auto, search, mip, relaxation, or another from `hubroute list`."),
    ] = "auto",
    start: Annotated[
        str | None,
        typer.Option(
            metavar="S", help="A construction's name, a result file, or a table of nodes and sites."
        ),
    ] = None,
    formulation: common.FormulationName = "tight",
    solver: Annotated[str | None, typer.Option(metavar="NAME", help=common.SOLVER_HELP)] = None,
    options: common.SolverOptions = None,
    log: Annotated[bool, typer.Option("--log", help="Show the solver's log on standard error.")] = False,
    gap: Annotated[float | None, typer.Option(metavar="SHARE", help="Stop at this gap: 0.01 is 1%.")] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="Wall-clock limit.")] = 60.0,
    iterations: Annotated[
        int | None,
        typer.Option(metavar="N", help="Stop a heuristic after N steps; a seed then repeats exactly."),
    ] = None,
    seed: common.Seed = 0,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Default: every core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve scenarios on this Dask cluster.")
    ] = None,
    overrides: common.Overrides = None,
    opened: common.Opened = None,
    closed: common.Closed = None,
    price: Annotated[
        bool | None,
        typer.Option("--price/--no-price", help="Also solve without the side rules. Default: briefly."),
    ] = None,
    alternatives: Annotated[
        int | None,
        typer.Option(metavar="K", help="Find the K best sets of sites, each with its cost and bound."),
    ] = None,
    label: Annotated[str | None, typer.Option(metavar="TEXT", help="What reports call this network.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="RESULT.json", help="Save the result.")] = None,
    reports: Annotated[
        list[Path] | None,
        typer.Option("--report", metavar="PAGE.html", help="Write a page, or any file that `report` can."),
    ] = None,
    as_json: common.AsJson = False,
) -> None:
    """Find a network, a lower bound and their gap. Ctrl-C keeps the best so far."""
    since = time.monotonic()
    from hubroute import solving
    from hubroute.cli.delivery import deliver
    from hubroute.cli.progress import live_progress
    from hubroute.core.documents import require_writable
    from hubroute.core.protection import RESULT, note_input
    from hubroute.core.signals import signals_held
    from hubroute.instances.reading.loading import load_for
    from hubroute.report.writing import require_reportable

    instance = load_for(source, changes := common.parse_overrides(overrides))
    if start:
        note_input(start)
    if out:
        require_writable(out, RESULT)
    for path in reports or ():
        require_reportable(instance, path)
    with signals_held():
        with stdout_reserved(), live_progress(time_limit, shown=not log) as on_progress:
            result = solving.solve(
                instance,
                method,
                start=start,
                formulation=formulation,
                solver=solver,
                time_limit=time_limit,
                iterations=iterations,
                seed=seed,
                workers=workers,
                scheduler=scheduler,
                overrides=changes,
                open=opened or (),
                close=closed or (),
                price=price,
                alternatives=alternatives,
                gap=gap,
                options=common.parse_overrides(options, "--option"),
                log=log,
                label=label,
                on_progress=on_progress,
                since=since,
            )
        deliver(instance, result, out, reports or [], as_json)
    if result.solution is None and not (method == "relaxation" and result.bound is not None):
        if as_json and result.notices:
            print(result.notices[0], file=sys.stderr)
        raise typer.Exit(common.INFEASIBLE if result.status == "infeasible" else common.NO_SOLUTION)
