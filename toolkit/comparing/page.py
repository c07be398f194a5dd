"""A comparison as one HTML page."""

from pathlib import Path

from markupsafe import Markup

from hubroute.comparing.differences import Differences
from hubroute.core.documents import write_text
from hubroute.core.network import Table
from hubroute.core.wording import heading
from hubroute.report import narrative, shell
from hubroute.report.cells import objective_unit
from hubroute.report.page import breaches, how_it_was_read
from hubroute.report.scenario_maps import one_scenario
from hubroute.report.style import PALETTE
from hubroute.report.web_map import web_map


def _saving_chart(costs: Table) -> Markup:
    savings = [row["saving"] for row in costs]
    trace = {
        "type": "bar",
        "orientation": "h",
        "y": [shell.chart_text(str(row["part"])) for row in costs],
        "x": savings,
        "marker": {"color": [PALETTE[2 if isinstance(s, float) and s >= 0 else 3] for s in savings]},
        "hovertemplate": "%{x:,.2~f}<extra></extra>",
    }
    layout = {
        "xaxis": {"zeroline": True, "tickformat": ",~r"},
        "yaxis": {"autorange": "reversed", "type": "category"},
    }
    return shell.chart([trace], layout | {"height": 60 + 36 * len(costs)})


def write_page(comparison: Differences, path: Path) -> None:
    subjects, names, tables = comparison.subjects, comparison.names, comparison.tables
    second = subjects[1]
    titles = [f"{letter}: {name}" for letter, name in zip("AB", names, strict=True)]
    figures = {title: one.amount(one.result.objective) for title, one in zip(titles, subjects, strict=True)}
    figures["Saving"] = second.amount(comparison.saving, period=True)
    if comparison.b.gap is not None:
        figures["Gap of B"] = narrative.gap_text(comparison.b.gap)
    costs: Table = [row | {"part": heading(str(row["part"]))} for row in tables["costs"]]
    maps = [
        shell.section(title, web_map(one_scenario(one))) for title, one in zip(titles, subjects, strict=True)
    ]
    changes = [
        shell.section(title, shell.table(second.with_names(tables[name])))
        for name, title in (
            ("sites", f"{heading(second.rules.site)}s"),
            ("moved", "Nodes that move"),
            ("scenarios", "Scenarios"),
        )
        if tables.get(name)
    ]
    parts = [
        shell.figures(figures),
        shell.paragraph(comparison.summary, "lead"),
        *map(shell.note, comparison.notices),
        *(
            breaches(one, f"Rules that {name} breaks")
            for name, one in zip(comparison.labels, subjects, strict=True)
        ),
        shell.columns(*maps),
        shell.columns(
            shell.section("By part", shell.table(second.with_names(costs))),
            shell.section(f"Saving{objective_unit(second.instance)}", _saving_chart(costs)),
        ),
        shell.section("By step", shell.table(second.with_names(tables["split"])))
        if tables["split"][1:]
        else None,
        shell.columns(*changes),
        how_it_was_read(second.instance.reading),
    ]
    write_text(path, shell.page(second.instance.name, narrative.subtitle(second), *filter(None, parts)))
