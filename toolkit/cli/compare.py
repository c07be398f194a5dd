"""``hubroute compare``."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from hubroute.cli import common
from hubroute.cli.check import NETWORK
from hubroute.cli.streams import print_json


def compare(
    source: common.InstanceName,
    a: Annotated[Path, typer.Argument(metavar="A", help=f"Today's network. {NETWORK}")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The network to compare with it.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "--report", metavar="PAGE.html", help="Write a page with both maps."),
    ] = None,
    overrides: common.Overrides = None,
    as_json: common.AsJson = False,
) -> None:
    """Show what network B saves against network A, and which sites and nodes change."""
    from hubroute import comparing
    from hubroute.cli.summary import print_line, print_table
    from hubroute.core import InputNotice
    from hubroute.core.documents import require_writable
    from hubroute.core.protection import note_input, report_kind
    from hubroute.instances.reading.loading import load_for
    from hubroute.report.subject import stated_changes

    if out:
        note_input(a)
        note_input(b)
        require_writable(out, report_kind(out))
    instance = load_for(source, stated_changes(a) | stated_changes(b) | common.parse_overrides(overrides))
    with warnings.catch_warnings(action="ignore", category=InputNotice):  # The comparison has them.
        comparison = comparing.compare(common.changed(instance, overrides, None, None), a, b)
    if as_json:
        print_json(comparison.to_dict())
    else:
        for name, rows in comparison.tables.items():
            print_table(name, rows, most=40 if name == "moved" else len(rows))
        print_line()
        for notice in comparison.notices:
            print_line(notice, "yellow")
        print_line(comparison.summary, "bold")
    if out:
        comparison.report(out)
        print(f"Wrote {out}", file=sys.stderr)
