"""``hubroute peers``."""

import json
import statistics
import sys
from typing import Annotated

import typer

from hubroute.cli import common


def peers(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[INSTANCE]...",
            help="lrpspd instances, or a sample: cordeau, vidal, pessoa, sites, prizes. Default: ten others.",
        ),
    ] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each program and run.")] = 10.0,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="Use seeds 0 to N-1.")] = 1,
    as_json: common.AsJson = False,
) -> None:
    """Compare our routing with PyVRP's, on fixed and unlimited depots, with one core each."""
    from hubroute.bench.peers import INSTANCES, compare
    from hubroute.core.wording import number

    rows = []
    for row in compare(sources or INSTANCES, time_limit, seeds):
        rows.append(row)
        ratio = "–" if row.ratio is None else f"{row.ratio:.5f}"
        print(
            f"{row.instance:<20} seed {row.seed}  hubroute {number(row.hubroute):>12}  "
            f"PyVRP {number(row.pyvrp):>12}  ratio {ratio}",
            file=sys.stderr if as_json else sys.stdout,
            flush=True,
        )
    ratios = [row.ratio for row in rows if row.ratio is not None]
    mean = statistics.fmean(ratios) if ratios else None
    if as_json:
        runs = [row._asdict() | {"ratio": row.ratio} for row in rows]
        print(json.dumps({"format": 1, "time_limit": time_limit, "mean_ratio": mean, "runs": runs}))
    elif mean is not None:
        print(f"Mean ratio of our cost to PyVRP's: {mean:.5f}, over {len(ratios)} of {len(rows)} runs.")
    if mean is None:
        raise typer.Exit(common.NO_SOLUTION)
