"""A solution as tables: each scenario's cost, each site's load, the vehicles needed, and a year's totals."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from math import fsum, inf
from typing import Any

from hubroute.core.checking import describe_checked
from hubroute.core.network import Cell, Network, Table
from hubroute.core.registry import find_problem
from hubroute.core.scenario_solution import ScenarioSolution
from hubroute.core.verdict import Verdict
from hubroute.instances.scenarios import checker
from hubroute.instances.scenarios.loads import site_loads
from hubroute.instances.scenarios.scenario_set import scenario_set
from hubroute.instances.schema.base import BaseInstance

#: A site is tight from this share of its capacity on.
TIGHT = 0.95
# Past this many nodes in all scenarios together, only the dearest scenario's routes and stops are listed.
_MOST_LISTED = 30_000


@dataclass
class _Outcome:
    """How one scenario went."""

    name: str
    probability: float
    verdict: Verdict
    #: By site: its figures, and the largest share of a capacity that it uses.
    figures: dict[str, dict[str, float]]
    utilisation: dict[str, float]
    #: The largest share that the open sites use of their joint capacity.
    overall: float | None
    vehicles: Counter[str]


def _share(load: float, capacity: float) -> float:
    return load / capacity if capacity else float(load > 0)


def _outcome(
    scenario: BaseInstance,
    name: str,
    probability: float,
    verdict: Verdict,
    sites: Iterable[str],
    solution: Any,
) -> _Outcome:
    figures: dict[str, dict[str, float]] = {site: {} for site in sites}
    outcome = _Outcome(name, probability, verdict, figures, {}, None, Counter())
    if verdict.objective is None:
        return outcome
    members, at = defaultdict(list), scenario.index
    for node, site in checker.decisions_in(scenario, solution).assign.items():
        members[site].append(at[node])
    routes = getattr(solution, "routes", ())
    homes = Counter(getattr(route, "depot", None) or getattr(route, "hub", None) for route in routes)
    outcome.vehicles.update(getattr(route, "vehicle", None) or "all" for route in routes)
    for site, row in figures.items() if members else ():
        row["served"] = len(members[site])
        if homes and None not in homes:
            row["routes"] = homes[site]
    for load in site_loads(scenario) if members else ():
        for site, row in figures.items():
            row[load.name] = fsum(load.amounts[members[site]])
            if (capacity := float(load.capacity[at[site]])) < inf:
                share = _share(row[load.name], capacity)
                outcome.utilisation[site] = max(share, outcome.utilisation.get(site, 0.0))
        if (room := fsum(load.capacity[at[site]] for site in figures)) < inf:
            share = _share(fsum(row[load.name] for row in figures.values()), room)
            outcome.overall = max(share, outcome.overall or 0.0)
    return outcome


def _without_empty_columns(rows: Table) -> Table:
    used = {column for row in rows for column, cell in row.items() if cell is not None} | {"cost", "tight"}
    return [{column: cell for column, cell in row.items() if column in used} for row in rows]


def _scenarios(outcomes: list[_Outcome]) -> Table:
    failing = any(one.verdict.violations for one in outcomes)
    return [
        {
            "scenario": one.name,
            "probability": one.probability,
            "cost": one.verdict.objective,
            "routes": one.vehicles.total() or None,
            "fill": one.overall,
            "tight": ", ".join(site for site, share in one.utilisation.items() if share >= TIGHT) or None,
            "feasible": one.verdict.feasible if failing else None,
        }
        for one in outcomes
    ]


def _mean_and_peak(outcomes: list[_Outcome], label: str, values: list[float]) -> dict[str, Cell]:
    mean = fsum(one.probability * value for one, value in zip(outcomes, values, strict=True))
    return {f"mean_{label}": mean, f"peak_{label}": max(values)}


def _sites(outcomes: list[_Outcome], word: str) -> Table:
    rows: Table = []
    for site in outcomes[0].figures:
        row: dict[str, Cell] = {word: site}
        labels = list(dict.fromkeys(label for one in outcomes for label in one.figures[site]))
        for label in labels:
            row |= _mean_and_peak(outcomes, label, [one.figures[site].get(label, 0) for one in outcomes])
        if labels:
            peak = max(
                outcomes, key=lambda o: (o.utilisation.get(site, 0), o.figures[site].get(labels[-1], 0))
            )
            row["peak_scenario"] = peak.name
            row["peak_fill"] = peak.utilisation.get(site)
        rows.append(row)
    return rows


def _site_loads(outcomes: list[_Outcome], word: str) -> Table:
    return [
        {"scenario": one.name, word: site, **row, "fill": one.utilisation.get(site)}
        for one in outcomes
        for site, row in one.figures.items()
        if row
    ]


def _vehicles(outcomes: list[_Outcome]) -> Table:
    return [
        {
            "vehicle": kind,
            **_mean_and_peak(outcomes, "routes", [one.vehicles[kind] for one in outcomes]),
            "peak_scenario": max(outcomes, key=lambda one: one.vehicles[kind]).name,
        }
        for kind in dict.fromkeys(kind for one in outcomes for kind in one.vehicles)
    ]


def _year(instance: BaseInstance, outcomes: list[_Outcome]) -> Table:
    plans = instance.units.in_a_year()
    if not plans or not instance.sums_costs or any(one.verdict.objective is None for one in outcomes):
        return []
    parts = dict.fromkeys(part for one in outcomes for part in one.verdict.breakdown)
    means = {
        part: fsum(o.probability * o.verdict.breakdown.get(part, 0.0) for o in outcomes) for part in parts
    }
    means["total"] = fsum(one.probability * (one.verdict.objective or 0.0) for one in outcomes)
    return [{"part": part, "mean": mean, "year": plans * mean} for part, mean in means.items()]


def scenario_network(instance: BaseInstance, solution: ScenarioSolution, number: int) -> Network:
    """Describe one scenario, whose solution the checker has priced."""
    scenarios = scenario_set(instance)
    scenario = checker.paying_for(scenarios[number], solution.sites)
    return describe_checked(scenario, solution.scenarios[scenarios.ids[number]], broken=True)


def describe(instance: BaseInstance, solution: ScenarioSolution) -> Network:
    """The lines are those of the dearest scenario."""
    scenarios, word = scenario_set(instance), find_problem(instance.problem).site
    each = zip(scenarios, scenarios.ids, scenarios.probabilities.tolist(), strict=True)
    outcomes = [
        _outcome(scenario, name, probability, verdict, solution.sites, solution.scenarios.get(name))
        for (scenario, name, probability), verdict in zip(
            each, checker.verdicts(instance, solution), strict=True
        )
    ]
    costs = {k: one.verdict.objective for k, one in enumerate(outcomes) if one.verdict.objective is not None}
    dearest = sorted(costs, key=costs.__getitem__)[-1:]
    listed = list(costs) if len(scenarios) * instance.size <= _MOST_LISTED else dearest
    networks = {number: scenario_network(instance, solution, number) for number in listed}
    tables = {
        f"{word}s": _sites(outcomes, word),
        "scenarios": _scenarios(outcomes),
        "year": _year(instance, outcomes),
        "vehicles": _vehicles(outcomes),
        f"{word}_loads": _site_loads(outcomes, word),
    }
    if instance.territories == "fixed":
        served = checker.decisions(instance, solution).assign
        tables["territories"] = [
            {"node": node, word: served[node]} for node in scenarios.base.ids if node in served
        ]
    tables = {name: _without_empty_columns(rows) for name, rows in tables.items() if rows}
    details: dict[str, Table] = defaultdict(list)
    for number, network in networks.items():
        for name, rows in network.tables.items():
            if name not in tables:
                details["rules_by_scenario" if name == "rules" else name] += [
                    {"scenario": scenarios.ids[number], **row} for row in rows
                ]
    shown = networks[dearest[0]] if dearest else Network(solution.sites, ())
    return Network(shown.sites, shown.lines, tables | details)
