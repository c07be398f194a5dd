"""``hubroute report``."""

from pathlib import Path
from typing import Annotated

import typer

from hubroute.cli import common


def report(
    source: common.InstanceName,
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help='Any file with a "solution".')],
    out: Annotated[
        list[Path],
        typer.Option(
            metavar="FILE", help="An .html, .png, .svg, .geojson or .xlsx file. Repeat it for more."
        ),
    ],
) -> None:
    """Write a result as an offline page, a picture, GeoJSON or an Excel workbook."""
    from hubroute.instances import load
    from hubroute.report.writing import require_reportable, write_report

    instance = load(source)
    for path in out:
        require_reportable(instance, path)
    for path in out:
        write_report(instance, result, path)
        print(f"Wrote {path}")
