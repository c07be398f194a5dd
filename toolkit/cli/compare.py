"""``hubroute compare``."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from hubroute.cli import common
from hubroute.cli.check import NETWORK
from hubroute.cli.streams import print_json, stdout_reserved


def compare(
    source: common.InstanceName,
    a: Annotated[Path, typer.Argument(metavar="A", help=f"Today's network. {NETWORK}")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The network to compare with it.")],
    out: Annotated[
        list[Path] | None,
        typer.Option(
            "--out", "--report", metavar="FILE", help="An .html page or .xlsx workbook. May be repeated."
        ),
    ] = None,
    labels: Annotated[
        list[str] | None, typer.Option("--label", metavar="TEXT", help="What to call A; then again for B.")
    ] = None,
    time_limit: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="For the solve on A's sites that splits the saving. 0: none."),
    ] = 10.0,
    overrides: common.Overrides = None,
    as_json: common.AsJson = False,
) -> None:
    """Show what network B saves against network A, and which sites and nodes change."""
    from hubroute import comparing
    from hubroute.cli.summary import print_line, print_table
    from hubroute.comparing.comparison import require_comparison_path
    from hubroute.core import InputNotice
    from hubroute.core.protection import note_input
    from hubroute.instances.reading.loading import load_for
    from hubroute.report.subject import stated_changes

    instance = load_for(source, stated_changes(a) | stated_changes(b) | common.parse_overrides(overrides))
    note_input(a)
    note_input(b)
    for path in out or ():
        require_comparison_path(path)
    instance = common.changed(instance, overrides, None, None)
    with warnings.catch_warnings(action="ignore", category=InputNotice), stdout_reserved():
        comparison = comparing.compare(instance, a, b, labels=labels or (), time_limit=time_limit)
        tables = comparison.tables  # The comparison has the notices.
    if as_json:
        print_json(comparison.to_dict())
    else:
        for name, rows in tables.items():
            print_table(
                name, rows, comparison.subjects[1].instance, most=40 if name == "moved" else len(rows)
            )
        print_line()
        for notice in comparison.notices:
            print_line(notice, "yellow")
        print_line(comparison.summary, "bold")
    for path in out or ():
        comparison.report(path)
        print(f"Wrote {path}", file=sys.stderr)
