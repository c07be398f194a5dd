"""The report as one HTML page."""

from pathlib import Path

from markupsafe import Markup

from hubroute.instances import Result
from hubroute.instances.documents import write_text
from hubroute.instances.wording import heading, number
from hubroute.report import narrative, shell
from hubroute.report.style import PALETTE
from hubroute.report.subject import Subject
from hubroute.report.web_map import web_map

_ALL_ROWS = "The Excel workbook from `hubroute report` has them all."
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
        shell.figures({"Status": narrative.STATUS[result.status]} | narrative.headline_figures(subject)),
        shell.paragraph(" ".join(narrative.sentences(subject)), "lead"),
        *map(shell.note, narrative.notes(subject)),
        shell.section("Map", web_map(subject)),
        charts and shell.columns(*charts),
        *(
            shell.section(heading(name), shell.table(subject.with_names(rows), _ALL_ROWS))
            for name, rows in result.tables.items()
            if rows
        ),
        _run(result),
    ]
    shown = (part for part in parts if isinstance(part, Markup))
    write_text(path, shell.page(instance.name, narrative.subtitle(subject), *shown))


def _breakdown(subject: Subject) -> Markup | None:
    parts, total, measure = subject.result.breakdown, subject.result.objective, subject.rules.objective
    if not parts:
        return None
    rows = (
        _PART.format(heading(part), value / (max(parts.values()) or 1), number(value), value / (total or 1))
        for part, value in parts.items()
    )
    table = _BREAKDOWN.format(shell.joined(rows), heading(measure), number(total))
    return shell.section(f"Breakdown of the {measure}", table)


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
