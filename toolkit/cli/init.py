"""``hubroute init``."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from hubroute.cli import common


def _table(purpose: str) -> Any:
    return typer.Option(metavar="FILE", help=purpose, exists=True, dir_okay=False, show_default=False)


def init(
    problem: common.ProblemName,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write. No file is overwritten.")],
    flows: Annotated[Path | None, _table("For uphlap: write a parcel network on this volume matrix.")] = None,
    nodes: Annotated[Path | None, _table("Its depots, with their coordinates.")] = None,
    distance: Annotated[Path | None, _table("Its road distances.")] = None,
) -> None:
    """Write a commented scenario with small tables to replace with your own, or one on your tables."""
    from hubroute.core import InputError
    from hubroute.studies.parcels import write_parcel_study
    from hubroute.studies.writing import write_scenario

    if flows or nodes or distance:
        if problem != "uphlap" or flows is None:
            raise InputError(
                "Only `init uphlap --flows FILE` takes your tables. Elsewhere, replace the examples."
            )
        (scenario, *tables), advice = write_parcel_study(folder, flows, nodes, distance)
    else:
        (scenario, *tables), advice = write_scenario(problem, folder), []
    print(f"Wrote {scenario}" + f", with {', '.join(table.name for table in tables)}" * bool(tables))
    print(*advice, f"Next: hubroute solve {shlex.quote(str(scenario))} --report report.html", sep="\n")
