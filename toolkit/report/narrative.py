"""A result in plain sentences, for a reader who has never heard of a bound."""

import json
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from hubroute.core import Result
from hubroute.core.network import Table
from hubroute.core.reading import Reading
from hubroute.core.wording import counted, heading, listed, number, percent
from hubroute.report import scenario_summary
from hubroute.report.style import shortened
from hubroute.report.subject import Subject

STATUS = {
    "optimal": "Proven optimal",
    "feasible": "Feasible",
    "infeasible": "No network possible",
    "unknown": "No network found",
}
FITTED = "Laid out from the distances: near on the map means near by road, but directions mean nothing."
_MOST_SITES_NAMED = 12
_COUNTS = {"max_sites": "at most ", "min_sites": "at least ", "sites": "", "hubs": ""}


def status(subject: Subject) -> str:
    return (
        f"Breaks {counted(len(subject.breaches), 'rule')}"
        if subject.breaches
        else STATUS[subject.result.status]
    )


def gap_text(gap: float | None) -> str:
    """Never round an open gap down to nothing."""
    return "under 0.01%" if gap and 1e-6 < gap < 5e-5 else percent(gap)


def subtitle(subject: Subject) -> str:
    title = subject.rules.title
    return f"{title if title[1] == '-' else heading(title)}, {counted(subject.instance.size, 'node')}"


def headline_figures(subject: Subject) -> dict[str, str]:
    result, network, rules = subject.result, subject.network, subject.rules
    routes = sum(line.kind == "route" for line in network.lines)
    figures = {
        heading(rules.objective): result.objective is not None
        and subject.amount(result.objective, period=True),
        "Lower bound": result.bound is not None and subject.amount(result.bound),
        "Gap": result.gap is not None and gap_text(result.gap),
        f"{heading(rules.site)}s": result.solution is not None and number(len(network.sites)),
        "Routes": not subject.instance.has_scenarios and routes and number(routes),
    }
    return {label: text for label, text in figures.items() if text}


def network_sentence(subject: Subject) -> str:
    sites, site = subject.network.sites, subject.rules.site
    names = f": {listed([subject.instance.label(node) for node in sites])}"
    opened = counted(len(sites), site) if sites else f"no {site}"
    return f"The network uses {opened}{names if 0 < len(sites) <= _MOST_SITES_NAMED else ''}."


def gap_sentence(subject: Subject) -> str:
    """Say what the status and the gap mean."""
    result, measure = subject.result, subject.rules.objective
    if result.status == "infeasible":
        return "No network can keep all the rules. This is proven, so the data or the rules must change."
    if result.solution is None:
        return "No network was found. One may still exist: allow more time, or try another method."
    if result.status == "optimal":
        return (
            f"It is proven optimal: no network that keeps the same rules can bring the {measure} any lower."
        )
    if result.objective is None or result.bound is None:
        return (
            "It keeps every rule. No lower bound is known, so nothing says how much better another could be."
        )
    return (
        f"It keeps every rule, and no network can bring the {measure} below {subject.amount(result.bound)}. "
        f"So a better one, if there is one, saves at most {subject.amount(result.objective - result.bound)}: "
        f"that is the gap, {gap_text(result.gap)}."
    )


def start_sentence(subject: Subject) -> str | None:
    """Compare with the solution that the user gave as a start, such as today's network."""
    result, start = subject.result, str(subject.result.parameters.get("start"))
    constructed = any(stage.name == f"start {start}" for stage in result.stages)
    first = result.history[0].objective if result.history else None
    if result.parameters.get("start") is None or constructed or not first or result.objective is None:
        return None
    name = "the given start" if start == "given" else f"the start ({_file_name(start)})"
    if (saving := first - result.objective) <= 1e-9 * first:
        return f"Nothing better than {name} was found."
    return (
        f"Against {name}, the {subject.rules.objective} falls from {subject.amount(first)} to "
        f"{subject.amount(result.objective, period=True)}, or by {saving / first:.1%}."
    )


def rules_sentence(subject: Subject) -> str | None:
    if not (rules := subject.network.tables.get("rules")):
        return None
    if not (binding := [str(rule["rule"]) for rule in rules if rule["binds"]]):
        return "No side rule is at its limit."
    names = f": {listed(binding)}" if len(binding) <= _MOST_SITES_NAMED else ""
    return f"{counted(len(binding), 'side rule')} {'binds' if len(binding) == 1 else 'bind'}{names}."


def _cost_terms(subject: Subject) -> str:
    names = [cost.name for cost in subject.instance.costs]
    return f"cost terms for {listed(names)}" if names else "no cost terms"


def changes_sentence(subject: Subject) -> str | None:
    """Say how a what-if differs from the instance's own data."""
    parts = []
    for key, value in subject.result.changes.items():
        if key == "rules":
            parts.append(counted(len(subject.instance.rules), "side rule"))
        elif key == "costs":
            parts.append(_cost_terms(subject))
        elif key in _COUNTS and isinstance(value, int):
            parts.append(_COUNTS[key] + counted(value, subject.rules.site))
        elif key not in ("open", "closed"):
            parts.append(f"{key} = {_value_text(value)}")
        elif sites := getattr(subject.instance, key):
            parts.append(f"{listed([subject.instance.label(site) for site in sites])} forced {key}")
    if not parts:
        return None
    return f"What-if: {'; '.join(parts)}. Every figure here is for the problem with these changes."


def changes_in_words(subject: Subject, changes: Mapping[str, Any]) -> str:
    """Return what sets a what-if apart, to follow "the network with": "at most 5 depots"."""
    instance, site, parts = subject.instance, subject.rules.site, []
    for key, value in changes.items():
        if key in _COUNTS and isinstance(value, int):
            parts.append(_COUNTS[key] + counted(value, site))
        elif key in ("open", "closed"):
            sites = list(map(instance.label, getattr(instance, key)))
            parts += [f"{listed(sites) if len(sites) <= 3 else counted(len(sites), site)} {key}"] * bool(
                sites
            )
        elif key == "demand_factor":
            parts.append(f"{value:.0%} of the demand")
        elif key == "rules":
            parts.append(counted(len(instance.rules), "side rule"))
        elif key == "costs":
            parts.append(_cost_terms(subject))
        elif isinstance(value, int | float | str):
            parts.append(
                f"{key.removeprefix('nodes.').replace('.', ' ').replace('_', ' ')} {_value_text(value)}"
            )
    return listed(parts)


def sentences(subject: Subject) -> list[str]:
    """Return the summary that opens a report."""
    opening = None if subject.result.solution is None else network_sentence(subject)
    scenarios = scenario_summary.sentences(subject.instance, subject.result)
    if subject.breaches:
        return [str(opening), *scenarios, "It is priced as it stands, but does not keep every rule."]
    closing = (gap_sentence(subject), start_sentence(subject), rules_sentence(subject))
    return list(filter(None, (opening, *scenarios, *closing)))


def notes(subject: Subject) -> list[str]:
    """Return what a reader must know that the figures do not show."""
    stopped = "The solve was stopped before its time limit." if subject.result.interrupted else None
    said = (changes_sentence(subject), *subject.result.notices, *reading_of(subject).notices, stopped)
    return list(dict.fromkeys(filter(None, said)))


def reading_of(subject: Subject) -> Reading:
    """Return how the data was read for the solve, or else for this report."""
    return getattr(subject.result, "reading", None) or subject.instance.reading


def run_facts(result: Result) -> dict[str, str]:
    """Return what it takes to repeat the solve."""
    settings = {"method": result.method, "seed": result.seed} | result.parameters
    if settings.get("start"):
        settings["start"] = _file_name(str(settings["start"]))
    facts = {heading(name): _value_text(value) for name, value in settings.items() if value is not None}
    if result.seconds is not None:
        facts["Seconds taken"] = number(result.seconds)
    if result.versions:
        facts["Versions"] = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    return facts


def stage_rows(result: Result) -> Table:
    starts = {None: None, True: "accepted", False: "refused"}
    return [
        {"stage": s.name, "seconds": s.seconds, "solver": s.solver, "warm_start": starts[s.warm_start]}
        for s in result.stages
    ]


def progress_range(result: Result) -> tuple[float, float] | None:
    """Return the values worth showing over time: a wild first incumbent must not flatten the rest."""
    values = [v for point in result.history for v in (point.objective, point.bound) if v is not None]
    if not values:
        return None
    final = result.objective or max(values)
    low, high = min(values), min(max(values), 2 * final)
    margin = 0.06 * (high - low) or 0.05 * abs(high) or 1.0
    return low - margin, high + margin


def _file_name(path: str) -> str:
    # A report is forwarded, and its reader has no business with the author's folders.
    return PureWindowsPath(path).name


def _value_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return shortened(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False), 80)
