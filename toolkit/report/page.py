"""The report as one HTML page."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from markupsafe import Markup

from hubroute.core import Result
from hubroute.core.documents import write_text
from hubroute.core.network import Table
from hubroute.core.reading import Reading
from hubroute.core.wording import aligned, cell_text, heading
from hubroute.report import narrative, shell
from hubroute.report.cells import objective_unit
from hubroute.report.scenario_maps import scenario_maps
from hubroute.report.style import PALETTE
from hubroute.report.subject import Subject
from hubroute.report.timeline import timeline

_ALL_ROWS = "The Excel workbook from `hubroute report` has them all."
_LETTERS_IN_HALF_A_PAGE = 60
_PART = Markup(
    '<tr><td>{}</td><td class="bar"><div style="width:{:.1%}"></div></td>'
    '<td class="number">{}</td><td class="number">{:.1%}</td></tr>'
)
_BREAKDOWN = Markup(
    '<table><thead><tr><th>Part</th><th></th><th class="number">Amount</th><th class="number">Share</th></tr>'
    '</thead><tbody>{}</tbody><tfoot><tr><td>{}</td><td></td><td class="number">{}</td><td></td></tr></tfoot>'
    "</table>"
)


def write_page(subject: Subject, path: Path) -> None:
    instance, result = subject.instance, subject.result
    charts = [chart for chart in (_breakdown(subject), _progress(subject)) if chart]
    parts = [
        instance.description and shell.paragraph(instance.description),
        shell.figures({"Status": narrative.status(subject)} | narrative.headline_figures(subject)),
        shell.paragraph(" ".join(narrative.sentences(subject)), "lead"),
        *map(shell.note, narrative.notes(subject)),
        breaches(subject),
        shell.section("Map", scenario_maps(subject)),
        None if instance.has_scenarios else timeline(subject),
        charts and shell.columns(*charts),
        *_tables(subject),
        how_it_was_read(narrative.reading_of(subject)),
        _run(result),
    ]
    shown = (part for part in parts if isinstance(part, Markup))
    write_text(
        path, shell.page(subject.title, narrative.subtitle(subject), *shown) + f"<!-- {subject.mark} -->\n"
    )


def breaches(subject: Subject, title: str = "Broken rules") -> Markup | None:
    rows: Table = [{"breach": breach} for breach in subject.breaches]
    return shell.section(title, shell.table(rows)) if rows else None


def how_it_was_read(reading: Reading) -> Markup:
    return shell.folded("How the data was read", *map(shell.table, reading.as_tables().values()))


def _tables(subject: Subject) -> Iterator[Markup]:
    """Yield the tables in order, with narrow neighbours side by side."""
    tables = [(name, subject.with_names(rows)) for name, rows in subject.result.tables.items() if rows]
    for narrow, run in groupby(tables, key=lambda table: _is_narrow(table[1])):
        sections = [shell.section(heading(name), shell.table(rows, _ALL_ROWS)) for name, rows in run]
        step = 2 if narrow else 1
        yield from (shell.columns(*sections[first : first + step]) for first in range(0, len(sections), step))


def _is_narrow(rows: Table) -> bool:
    letters = (max(len(cell_text(row.get(name))) for row in rows[:100]) for name in rows[0])
    return sum(max(count, 7) + 4 for count in letters) <= _LETTERS_IN_HALF_A_PAGE


def _breakdown(subject: Subject) -> Markup | None:
    parts, total, measure = subject.result.breakdown, subject.result.objective, subject.rules.objective
    if not parts or total is None:
        return None
    texts = aligned([*parts.values(), total])
    widest = max(map(abs, parts.values())) or 1
    rows = (
        _PART.format(heading(part), abs(value) / widest, texts[value], value / (total or 1))
        for part, value in parts.items()
    )
    table = _BREAKDOWN.format(shell.joined(rows), heading(measure), texts[total])
    return shell.section(f"Breakdown of the {measure}{objective_unit(subject.instance)}", table)


def _progress(subject: Subject) -> Markup | None:
    history, limits = subject.result.history, narrative.progress_range(subject.result)
    if limits is None:
        return None
    traces = [
        {
            "name": name,
            "x": [point.seconds for point in history],
            "y": [getattr(point, field) for point in history],
            "mode": "lines+markers",
            "line": {"shape": "hv", "color": colour, "dash": dash},
            "marker": {"size": [0] * (len(history) - 1) + [7], "opacity": 1},
            "hovertemplate": "%{y:,.2~f}",
        }
        for name, field, colour, dash in (
            ("Best network", "objective", PALETTE[0], "solid"),
            ("Lower bound", "bound", PALETTE[1], "dot"),
        )
    ]
    layout = {
        "height": 250,
        "hovermode": "x unified",
        "xaxis": {"title": {"text": "Seconds"}, "rangemode": "tozero", "hoverformat": ".2f"},
        "yaxis": {"range": limits, "tickformat": ",~r"},
    }
    caption = "The optimum lies between the two lines. Where they meet, the network is proven best."
    return shell.section(
        "Progress of the solve", shell.chart(traces, layout), shell.paragraph(caption, "caption")
    )


def _run(result: Result) -> Markup | None:
    if not (facts := narrative.run_facts(result)):
        return None
    stages = [shell.table(narrative.stage_rows(result))] if result.stages else []
    return shell.folded("How it was solved", shell.figures(facts, "facts"), *stages)
