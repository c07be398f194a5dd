"""The part of the page that steps through the scenarios: a bar for each, and its map."""

from dataclasses import replace
from typing import Any

from markupsafe import Markup

from hubroute.core.wording import number
from hubroute.instances.scenarios.description import scenario_network
from hubroute.instances.scenarios.scenario_set import scenario_set
from hubroute.report import shell
from hubroute.report.style import PALETTE
from hubroute.report.subject import Subject
from hubroute.report.web_map import web_map

# The maps of a page hold about this many nodes together.
_MOST_NODES, _MOST_MAPS = 15_000, 62
_STEPPER = Markup("""<div class="scenarios">
<p><button aria-label="Previous scenario">◀</button>
<select aria-label="Scenario">{options}</select>
<button aria-label="Next scenario">▶</button></p>
<div class="shown"></div>
{maps}
</div>""")


def _rows(subject: Subject) -> list[dict[str, Any]]:
    return subject.network.tables["scenarios"]


def _by_interest(rows: list[dict[str, Any]]) -> list[int]:
    """Return the scenarios that have a network: those that fail, then the tight ones, each dearest first."""
    priced = (k for k, row in enumerate(rows) if row.get("cost") is not None)
    return sorted(
        priced, key=lambda k: (rows[k].get("feasible", True), not rows[k].get("tight"), -rows[k]["cost"])
    )


def one_scenario(subject: Subject, number: int | None = None) -> Subject:
    """Return what a single map shows: the subject itself, or one scenario, by default the dearest."""
    if not subject.instance.has_scenarios or subject.result.solution is None:
        return subject
    if number is None:
        number = max(_by_interest(rows := _rows(subject)), key=lambda k: rows[k]["cost"])
    network = scenario_network(subject.instance, subject.result.solution, number)
    return replace(subject, instance=scenario_set(subject.instance).with_everyone(number), network=network)


def _bars(rows: list[dict[str, Any]]) -> Markup:
    colours = [PALETTE[3 if row.get("feasible") is False else 1 if row.get("tight") else 0] for row in rows]
    trace = {
        "type": "bar",
        "x": [shell.chart_text(row["scenario"]) for row in rows],
        "y": [row.get("cost") for row in rows],
        "marker": {"color": colours},
        "hovertemplate": "%{x}: %{y:,.2~f}<extra></extra>",
    }
    return shell.chart(
        [trace], {"height": 170, "xaxis": {"type": "category"}, "yaxis": {"tickformat": ",~r"}}
    )


def _label(row: dict[str, Any]) -> str:
    state = (
        ", fails"
        if row.get("feasible") is False
        else f", tight at {row['tight']}"
        if row.get("tight")
        else ""
    )
    return f"{row['scenario']}: {number(row['cost'])}{state}"


def scenario_maps(subject: Subject) -> Markup:
    """Return the map, which for a solution with scenarios has a control to step through them."""
    if not subject.instance.has_scenarios or subject.result.solution is None:
        return web_map(subject)
    rows = _rows(subject)
    ranked = _by_interest(rows)[: max(3, min(_MOST_MAPS, _MOST_NODES // subject.instance.size))]
    option, template = Markup('<option value="{}"{}>{}</option>'), Markup("<template>{}</template>")
    stepper = _STEPPER.format(
        options=shell.joined(
            option.format(k, " selected" * (k == ranked[0]), _label(rows[k])) for k in sorted(ranked)
        ),
        maps=shell.joined(template.format(web_map(one_scenario(subject, k))) for k in sorted(ranked)),
    )
    caption = (
        "Each bar is a scenario's cost; a tight or failing one has another colour. Click it for its map."
    )
    if len(ranked) < len(rows):
        caption += f" The {len(ranked)} scenarios that fail, are tight or cost most have one."
    return shell.joined((_bars(rows), shell.paragraph(caption, "caption"), stepper))
