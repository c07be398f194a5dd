"""``hubroute report``."""

from pathlib import Path
from typing import Annotated

import typer

from hubroute.cli import common
from hubroute.cli.check import NETWORK


def report(
    source: common.InstanceName,
    result: Annotated[Path, typer.Argument(metavar="NETWORK", help=NETWORK)],
    out: Annotated[
        list[Path],
        typer.Option(
            metavar="FILE", help="An .html, .png, .svg, .geojson, .xlsx or .sol file. Repeat it for more."
        ),
    ],
    overrides: common.Overrides = None,
) -> None:
    """Write a result as an offline page, a picture, GeoJSON or an Excel workbook."""
    from hubroute.core.protection import note_input
    from hubroute.instances.reading.loading import load_for
    from hubroute.report.subject import stated_changes, subject_of
    from hubroute.report.writing import require_reportable, write_subject

    instance = load_for(source, stated_changes(result) | common.parse_overrides(overrides))
    instance = common.changed(instance, overrides, None, None)
    note_input(result)
    for path in out:
        require_reportable(instance, path)
    subject = subject_of(instance, result)
    for path in out:
        write_subject(subject, path)
        print(f"Wrote {path}")
