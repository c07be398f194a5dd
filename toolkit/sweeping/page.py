"""A sweep as one HTML page: cost and bound, the cost split, the open sites, and each point's map."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from markupsafe import Markup

from hubroute.core.documents import write_text
from hubroute.core.network import Table
from hubroute.core.wording import capitalised, counted, heading
from hubroute.instances import BaseInstance
from hubroute.report import narrative, shell
from hubroute.report.cells import objective_unit
from hubroute.report.page import how_it_was_read
from hubroute.report.style import PALETTE, shortened
from hubroute.report.subject import Subject, subject_of
from hubroute.report.web_map import web_map
from hubroute.sweeping.grid import is_number
from hubroute.sweeping.plot import lines_of
from hubroute.sweeping.sweep_result import PAGE, RESULTS, Sweep, value_cell

# A page with more would be slow to open.
_MOST_NODES_ON_MAPS = 30_000
_MOST_MAPS = 60


def _text(value: Any) -> str:
    return shell.chart_text(shortened(str(value_cell(value)), 40))


def _cost_chart(sweep: Sweep, measure: str, unit: str) -> Markup:
    numeric = all(is_number(point[0]) for point in sweep.points)
    traces = []
    for (line, marks), colour in zip(lines_of(sweep).items(), cycle(PALETTE)):
        name, symbols = _text(line), ["circle" if mark.proven else "circle-open" for mark in marks]
        for field, title, dash in (("objective", "Best network", "solid"), ("bound", "Lower bound", "dot")):
            traces.append(
                {
                    "name": f"{name}: {title.lower()}" if name else title,
                    "x": [mark.value if numeric else _text(mark.value) for mark in marks],
                    "y": [getattr(mark, field) for mark in marks],
                    "mode": "lines+markers",
                    "line": {"color": colour if name or field == "objective" else PALETTE[1], "dash": dash}
                    | ({"shape": "hv"} if sweep.proofs and field == "objective" else {}),
                    "marker": {"size": 8, "symbol": symbols} if field == "objective" else {"size": 4},
                    "hovertemplate": "%{y:,.2~f}",
                }
            )
    values = sorted({point[0] for point in sweep.points}) if numeric else []
    ticks = (
        {"tickvals": values}
        if 0 < len(values) <= 15 and not sweep.proofs
        else {}
        if numeric
        else {"type": "category"}
    )
    layout = {
        "height": 340,
        "hovermode": "x unified",
        "xaxis": {"title": {"text": _text(sweep.keys[0])}, **ticks},
        "yaxis": {"title": {"text": shell.chart_text(heading(measure) + unit)}, "tickformat": ",~r"},
    }
    caption = "At each mark, the optimum lies between the two lines. A hollow mark has no proof."
    return shell.section(
        f"{heading(measure)} and bound", shell.chart(traces, layout), shell.paragraph(caption, "caption")
    )


def _ticks(sweep: Sweep) -> list[str]:
    if sweep.proofs:
        return [f"{value:.8g}" for (value,) in sweep.points]
    return [" / ".join(str(value_cell(value)) for value in point) for point in sweep.points]


def _split_chart(sweep: Sweep) -> Markup:
    parts = dict.fromkeys(part for result in sweep.results for part in result.breakdown)
    traces = [
        {
            "type": "bar",
            "name": shell.chart_text(heading(part)),
            "x": list(map(shell.chart_text, _ticks(sweep))),
            "y": [result.breakdown.get(part) for result in sweep.results],
            "hovertemplate": "%{y:,.2~f}",
        }
        for part in parts
    ]
    across = {"type": "category", "title": {"text": " / ".join(map(_text, sweep.keys))}}
    layout = {
        "height": 340,
        "barmode": "stack",
        "hovermode": "x unified",
        "showlegend": True,
        "xaxis": across,
    }
    return shell.section("By part", shell.chart(traces, layout | {"yaxis": {"tickformat": ",~r"}}))


def _sites_table(sweep: Sweep, subjects: Sequence[Subject]) -> Table:
    labels = {site: one.instance.label(site) for one in subjects for site in one.network.sites}
    opened = [set(one.network.sites) for one in subjects]
    return [
        {
            subjects[0].rules.site: labels[site],
            **{tick: "●" if site in sites else "" for tick, sites in zip(_ticks(sweep), opened, strict=True)},
        }
        for site in sorted(labels, key=lambda site: -sum(site in sites for sites in opened))
    ]


def _in_words(sweep: Sweep, k: int, subject: Subject) -> str:
    """Name a point as "at most 3 depots", or by its keys if a value is a list or a table."""
    plain = all(isinstance(value, int | float | str) for value in sweep.points[k])
    plain &= not {"open", "closed"} & set(sweep.keys)
    changes = dict(zip(sweep.keys, sweep.points[k], strict=True))
    return narrative.changes_in_words(subject, changes) if plain else sweep.label(k)


def _maps(sweep: Sweep, subjects: Sequence[Subject]) -> Iterator[Markup]:
    solved = [k for k, one in enumerate(subjects) if one.result.solution is not None]
    most = max(2, min(_MOST_MAPS, _MOST_NODES_ON_MAPS // subjects[0].instance.size))
    maps = [
        shell.section(
            f"{capitalised(_in_words(sweep, k, one))}: {one.amount(one.result.objective)}", web_map(one)
        )
        for k in solved[:most]
        for one in [subjects[k]]
    ]
    yield from (shell.columns(*maps[first : first + 2]) for first in range(0, len(maps), 2))
    if len(solved) > most:
        yield shell.note(f"These are the first {most} maps. `hubroute report` draws any file in {RESULTS}/.")


def front_summary(sweep: Sweep) -> str:
    assert sweep.proofs is not None
    if not sweep.points:
        return "No network exists." if sweep.proofs.complete else "No network was found."
    proven, complete = sum(sweep.proofs.proven), sweep.proofs.complete
    rest = "The list is proven complete." if complete else "More may lie between or beyond them."
    return (
        f"Found {counted(len(sweep.points), 'network')}. For {proven or 'none'} of them, it is proven that "
        f"no network is better on both the objective and {sweep.keys[0]}. {rest}"
    )


def summary(sweep: Sweep, first: Subject) -> str:
    if sweep.proofs:
        return front_summary(sweep)
    costs = [(result.objective, k) for k, result in enumerate(sweep.results) if result.objective is not None]
    if not costs:
        return "No point has a network."
    proven = sum(result.status in ("optimal", "infeasible") for result in sweep.results)
    gaps = [result.gap for result in sweep.results if result.status == "feasible" and result.gap is not None]
    widest = f" The widest gap is {narrative.gap_text(max(gaps))}." if gaps else ""
    return (
        f"The lowest {first.rules.objective} found is {first.amount(min(costs)[0], period=True)}, "
        f"with {_in_words(sweep, min(costs)[1], first)}. "
        f"{proven} of {counted(len(sweep.results), 'point')} are settled by a proof.{widest}"
    )


def write_page(sweep: Sweep, instances: Sequence[BaseInstance], folder: Path) -> None:
    # Each instance has its point's changes already.
    results = [result.model_copy(update={"changes": {}}) for result in sweep.results]
    subjects = list(map(subject_of, instances, results))
    first, measure = subjects[0], subjects[0].rules.objective
    fixed = {
        key: value for key, value in sweep.results[0].changes.items() if key not in (*sweep.keys, "costs")
    }
    notes = [f"At every point: {'; '.join(f'{k} = {value_cell(v)}' for k, v in fixed.items())}."] * bool(
        fixed
    )
    notes += first.instance.reading.notices
    notes += [
        f"{sweep.label(k)}: {r.notices[0]}" for k, r in enumerate(results) if r.solution is None and r.notices
    ]
    sites = _sites_table(sweep, subjects)
    parts = [
        shell.paragraph(summary(sweep, first), "lead"),
        *map(shell.note, notes[:20]),
        shell.columns(_cost_chart(sweep, measure, objective_unit(first.instance)), _split_chart(sweep)),
        shell.section("Points", shell.table(first.with_names(sweep.rows()))),
        *(
            [shell.section(f"Open {first.rules.site}s by {' / '.join(sweep.keys)}", shell.table(sites))]
            if sites
            else []
        ),
        *_maps(sweep, subjects),
        how_it_was_read(first.instance.reading),
    ]
    subtitle = f"{sweep.title} · {narrative.subtitle(first)}"
    write_text(folder / PAGE, shell.page(first.instance.name, subtitle, *parts))
