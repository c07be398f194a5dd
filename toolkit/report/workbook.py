"""The report as an Excel workbook."""

from pathlib import Path

from hubroute.core.network import Table
from hubroute.core.wording import heading
from hubroute.networks.workbooks import routes_mark
from hubroute.report import narrative
from hubroute.report.cells import objective_unit
from hubroute.report.scenario_maps import one_scenario
from hubroute.report.sheets import Fact, write_sheets
from hubroute.report.subject import Subject


def write_workbook(subject: Subject, path: Path) -> None:
    keywords = None
    if {"routes", "stops"} <= (tables := subject.network.tables).keys():
        keywords = routes_mark((row["route"], row["stops"]) for row in tables["routes"])  # type: ignore[misc]
    write_sheets(
        path, subject.instance, _summary(subject), _tables(subject), keywords=keywords, mark=subject.mark
    )


def _summary(subject: Subject) -> list[Fact]:
    result = subject.result
    return [
        ("Instance", subject.instance.name, ""),
        ("Network", result.label, ""),
        ("Problem", narrative.subtitle(subject), ""),
        ("Description", subject.instance.description, ""),
        ("Status", narrative.status(subject), ""),
        (heading(subject.rules.objective), result.objective, "objective"),
        ("Lower bound", result.bound, "bound"),
        ("Gap", result.gap, "gap"),
        ("Amounts are in", objective_unit(subject.instance).strip(" ()") or None, ""),
        ("In short", " ".join(narrative.sentences(subject)), ""),
        *(("Note", note, "") for note in narrative.notes(subject)),
        *((label, fact, "") for label, fact in narrative.run_facts(result).items()),
    ]


def _tables(subject: Subject) -> list[tuple[str, Table]]:
    result = subject.result
    nodes: Table = [
        {"id": node.id, "name": node.name, "role": role} | node.model_dump(include={"x", "y", "lat", "lon"})
        for node, role in zip(subject.instance.nodes, subject.roles(), strict=True)
    ]
    return [
        ("breakdown", [{"part": heading(part), "amount": cost} for part, cost in result.breakdown.items()]),
        ("broken_rules", [{"breach": breach} for breach in subject.breaches]),
        *result.tables.items(),
        ("map_lines", one_scenario(subject).leg_rows()),
        ("nodes", nodes),
        ("progress", [point.model_dump() for point in result.history]),
        *narrative.reading_of(subject).as_tables().items(),
    ]
