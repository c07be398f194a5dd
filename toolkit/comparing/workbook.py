"""A comparison as an Excel workbook."""

from pathlib import Path

from hubroute.comparing.differences import Differences
from hubroute.core.network import Table
from hubroute.core.wording import heading
from hubroute.report.cells import objective_unit
from hubroute.report.sheets import Fact, write_sheets

_TITLES = {"costs": "saving by part", "split": "saving by step", "moved": "nodes that move"}


def write_workbook(comparison: Differences, path: Path) -> None:
    second, sides = (
        comparison.subjects[1],
        list(zip("AB", comparison.names, comparison.subjects, strict=True)),
    )
    summary: list[Fact] = [
        ("Instance", second.instance.name, ""),
        *((f"Network {letter}", name, "") for letter, name, _ in sides),
        *(
            (f"{heading(second.rules.objective)} of {k}", one.result.objective, "objective")
            for k, _, one in sides
        ),
        ("Saving", comparison.saving, "saving"),
        ("Gap of B", comparison.b.gap, "gap"),
        ("Amounts are in", objective_unit(second.instance).strip(" ()") or None, ""),
        ("In short", comparison.summary, ""),
        *(("Note", note, "") for note in comparison.notices),
    ]
    costs: Table = [row | {"part": heading(str(row["part"]))} for row in comparison.tables["costs"]]
    tables = [
        (_TITLES.get(name, name), rows) for name, rows in (comparison.tables | {"costs": costs}).items()
    ]
    tables += [(f"{k} {name}", rows) for k, _, one in sides for name, rows in one.network.tables.items()]
    write_sheets(path, second.instance, summary, tables)
