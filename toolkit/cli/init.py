"""``hubroute init``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from hubroute.cli import common


def init(
    problem: common.ProblemName,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write. No file is overwritten.")],
) -> None:
    """Write a commented scenario with small tables, to replace with your own."""
    from hubroute.studies.writing import write_scenario

    scenario, *tables = write_scenario(problem, folder)
    print(f"Wrote {scenario}, with {', '.join(table.name for table in tables)}")
    print(f"Next: hubroute solve {shlex.quote(str(scenario))} --report report.html")
