"""What a result with scenarios says, in a few sentences."""

from collections.abc import Iterator
from typing import Any

from hubroute.core import Result
from hubroute.core.network import Table
from hubroute.core.wording import number
from hubroute.instances import BaseInstance
from hubroute.report.cells import objective_words

_MOST_NAMED = 12


def named(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _money(instance: BaseInstance, amount: Any) -> str:
    return objective_words(instance, round(amount) if abs(amount) > 1e4 else amount)


def _against_average(instance: BaseInstance, row: dict[str, Any]) -> str:
    design = "The design for the average scenario"
    if "scenarios_it_fails" in row:
        return f"{design} fails in {row['scenarios_it_fails']:,} of them: {row['which']}."
    if not row["saving"]:
        return f"{design} does as well."
    year = f", or {_money(instance, row['saving_in_a_year'])} a year" if "saving_in_a_year" in row else ""
    return f"Against {design.lower()} it saves {_money(instance, row['saving'])}{year}."


def sentences(instance: BaseInstance, result: Result) -> Iterator[str]:
    """Say what the scenarios cost, where the sites are tight, and what planning for them saves."""
    rows: list[dict[str, Any]] = result.tables.get("scenarios", []) if instance.has_scenarios else []
    if not (costs := {row["scenario"]: row["cost"] for row in rows if row.get("cost") is not None}):
        return
    dearest = max(costs, key=costs.__getitem__)
    kind = "the weighted mean" if instance.risk == "expected" else "the worst"
    yield (
        f"The objective is {kind} of {len(rows):,} scenarios, which run from {number(min(costs.values()))} "
        f"to {number(costs[dearest])} ({dearest})."
    )
    if year := result.tables.get("year"):
        yield f"A year comes to {_money(instance, year[-1]['year'])}."
    if failing := [row["scenario"] for row in rows if row.get("feasible") is False]:
        yield f"It fails in {len(failing):,} of them: {named(failing)}."
    elif tight := [row["scenario"] for row in rows if row.get("tight")]:
        yield f"A site is tight, at 95% of its capacity or more, in {len(tight):,} of them: {named(tight)}."
    for row in result.tables.get("average_scenario", ()):
        yield _against_average(instance, row)


def side_by_side(a: Result, b: Result) -> Table:
    """Return each scenario's cost in two networks, and where either is tight or fails."""

    def state(row: dict[str, Any]) -> str | None:
        return "fails" if row.get("feasible") is False else row.get("tight") and f"tight at {row['tight']}"

    first: dict[Any, dict[str, Any]] = {row["scenario"]: row for row in a.tables.get("scenarios", ())}
    second: list[dict[str, Any]] = b.tables["scenarios"]
    return [
        {"scenario": new["scenario"], "a": old["cost"], "b": new["cost"], "saving": old["cost"] - new["cost"]}
        | {"a_is": state(old), "b_is": state(new)}
        for new in second
        if (old := first.get(new["scenario"]))
    ]


def compared(instance: BaseInstance, a: Result, b: Result, names: tuple[str, str]) -> Iterator[str]:
    """Say what the second network saves in a year, and in which scenarios either fails or is tight."""
    years: list[Any] = [one.tables["year"][-1]["year"] for one in (a, b) if "year" in one.tables]
    if len(years) == 2:
        verb = "saves" if years[0] >= years[1] else "adds"
        yield f"In a year it {verb} {_money(instance, abs(years[0] - years[1]))}."
    for name, result in zip(names, (a, b), strict=True):
        rows = result.tables.get("scenarios", [])
        if failing := [str(row["scenario"]) for row in rows if row.get("feasible") is False]:
            yield f"{name} fails in {len(failing):,} of {len(rows):,} scenarios: {named(failing)}."
        elif tight := [str(row["scenario"]) for row in rows if row.get("tight")]:
            yield f"{name} is tight in {len(tight):,} of {len(rows):,} scenarios: {named(tight)}."
