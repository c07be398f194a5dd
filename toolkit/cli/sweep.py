"""``hubroute sweep``."""

import sys
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from hubroute.cli import common
from hubroute.cli.bench import INTERRUPTED


def _varied(pairs: list[str]) -> dict[str, str]:
    vary = {}
    for pair in pairs:
        key, equals, values = pair.partition("=")
        if not equals or not key.strip() or key.strip() in vary:
            raise typer.BadParameter(
                f"{pair!r} is not KEY=VALUES with a new key, such as hubs=2..6.", param_hint="--vary"
            )
        vary[key.strip()] = values
    return vary


def _show_solve(result: Any) -> None:
    print(f"A solve ended as {result.status} after {result.seconds:.1f} s.", file=sys.stderr)


def sweep(
    source: common.InstanceName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the table, page and results go.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="A field, sites or demand_factor, with a list (0.4,0.9) or a range (2..6, 0.2..1:0.2). "
            "Once or twice.",
        ),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="MEASURE", help="Trade the objective against sites, service_distance or a cost."
        ),
    ] = None,
    solves: Annotated[int, typer.Option(metavar="N", help="The most solves for --against.")] = 12,
    method: Annotated[str, typer.Option(metavar="M", help="A method from `hubroute list`.")] = "auto",
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each point.")] = 60.0,
    gap: Annotated[
        float | None, typer.Option(metavar="SHARE", help="End a point at this gap: 0.01 is 1%.")
    ] = None,
    iterations: Annotated[int | None, typer.Option(metavar="N", help="Steps of a heuristic.")] = None,
    seed: common.Seed = 0,
    workers: Annotated[int, typer.Option(metavar="N", help="Threads of one point.")] = 1,
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="Default: each model's best.")] = None,
    overrides: common.Overrides = None,
    opened: common.Opened = None,
    closed: common.Closed = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Points at a time. Default: as many as fill the cores.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = None,
    retry: Annotated[bool, typer.Option("--retry", help="Repeat the stored points that failed.")] = False,
) -> None:
    """Solve an instance over a range of one or two values, and draw cost, bound, sites and maps.

    With --vary, each point is stored as it ends, and the same command resumes.
    """
    from hubroute import sweeping
    from hubroute.cli.bench_output import announcements, print_run
    from hubroute.cli.summary import print_line, print_table
    from hubroute.core.wording import percent
    from hubroute.sweeping.page import front_summary
    from hubroute.sweeping.sweep_result import PAGE, RESULTS, TABLE

    if bool(vary) == (against is not None):
        raise typer.BadParameter("give either --vary KEY=VALUES or --against MEASURE.", param_hint="--vary")
    if against is not None and (jobs or scheduler or retry):
        reason = (
            "each solve follows from the last, so it takes --workers, not --jobs, --scheduler or --retry."
        )
        raise typer.BadParameter(reason, param_hint="--against")
    settings: dict[str, Any] = {
        "method": method,
        "time_limit": time_limit,
        "gap": gap,
        "iterations": iterations,
    }
    settings |= {
        "seed": seed,
        "workers": workers,
        "solver": solver,
        "open": opened or (),
        "close": closed or (),
    }
    settings["overrides"] = common.parse_overrides(overrides)
    try:
        if against is not None:
            found = sweeping.trade_off(source, against, out, solves=solves, on_solve=_show_solve, **settings)
        else:
            with announcements():
                pool: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "retry": retry}
                found = sweeping.sweep(source, _varied(vary or []), out, on_run=print_run, **pool, **settings)
    except KeyboardInterrupt:
        print(f"Stopped. {out} holds the finished points; the same command does the rest.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    if found.proofs:
        print_line(front_summary(found))
        if not found.points:
            raise typer.Exit(common.INFEASIBLE if found.proofs.complete else common.NO_SOLUTION)
    rows = [row | {"gap": percent(cast("float | None", row["gap"]))} for row in found.rows()]
    print_table("sweep", rows, most=len(rows))
    print_line()
    print_line(f"Wrote {out / TABLE} and {out / PAGE}. Each point's result is in {out / RESULTS}.")
