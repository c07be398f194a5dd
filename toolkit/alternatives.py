"""The best networks on different sets of sites, and what the bounds prove about their order.

Each further solve has a side rule against every set found so far, so its bound holds for all other sets.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubroute.core import BaseSolution, InputError, Run, check
from hubroute.core.network import Table
from hubroute.core.registry import problem_of
from hubroute.core.result import relative_gap
from hubroute.core.wording import number
from hubroute.decompose.beginning import presolve
from hubroute.instances import BaseInstance, Rule, Term

MAX_ALTERNATIVES = 100


@dataclass
class _Alternative:
    solution: BaseSolution
    objective: float
    #: Holds for every network on these sites.
    bound: float
    tolerance: float


def _sites(instance: BaseInstance, solution: BaseSolution) -> frozenset[str]:
    return frozenset(problem_of(instance).decisions(instance, solution).open)


def _without(instance: BaseInstance, sets: Iterable[frozenset[str]]) -> BaseInstance:
    sites = [instance.ids[i] for i in np.flatnonzero(instance.rule_sites)]
    rules = [
        Rule(
            name=f"other sites than alternative {rank}",
            terms=tuple(Term(open=site, times=1 if site in chosen else -1) for site in sites),
            at_most=len(chosen) - 1,
        )
        for rank, chosen in enumerate(sets, 1)
    ]
    return instance.replace(rules=(*instance.rules, *rules))


def _table(instance: BaseInstance, ranked: list[_Alternative], rest: float) -> Table:
    """A rank is proven if it and all above it cost no more than anything below them can."""
    rows: Table = []
    proven = True
    for rank, one in enumerate(ranked, 1):
        below = min([rest, *(other.bound for other in ranked[rank:])])
        proven = proven and below >= one.objective - one.tolerance
        bound = min(one.bound, one.objective) if one.bound > -math.inf else None
        sites = sorted(_sites(instance, one.solution), key=instance.index.__getitem__)
        rows.append(
            {
                "rank": rank,
                "sites": ", ".join(map(instance.label, sites)),
                "objective": one.objective,
                "bound": bound,
                "gap": relative_gap(one.objective, bound),
                "rank_proven": proven,
            }
        )
    return rows


def _report(run: Run, found: list[_Alternative], rest: float, count: int) -> None:
    instance, ranked = run.instance, sorted(found, key=lambda one: one.objective)
    rows = _table(instance, ranked, rest)
    run.add_table("alternatives", rows)
    stored = [
        row | {"sites": sorted(_sites(instance, one.solution)), "solution": one.solution.to_dict()}
        for row, one in zip(rows, ranked, strict=True)
    ]
    run.add_statistic("alternatives", stored)
    proven = sum(bool(row["rank_proven"]) for row in rows)
    order = (
        "Their order is proven."
        if proven == len(rows)
        else f"The order is proven down to rank {proven}; the rest are ranked by the costs found."
        if proven
        else "They are ranked by the costs found; the bounds do not prove that order."
    )
    others = "" if rest == -math.inf else f" No other set of sites comes below {number(rest)}."
    others = " No other set of sites is feasible." if rest == math.inf else others
    run.notice(f"Found {len(rows)} of {count} alternatives. {order}{others}")


def find_alternatives(run: Run, method: Callable[[Run], None], count: int) -> None:
    """Run a method ``count`` times within the run's budget, and add the table ``alternatives``."""
    instance = run.instance
    if type(count) is not int or not 1 <= count <= MAX_ALTERNATIVES:
        raise InputError(f"--alternatives is {count}; give a number from 1 to {MAX_ALTERNATIVES}.")
    seen: list[BaseSolution] = []

    def remember(event: str, value: Any) -> None:
        if event == "solution":
            seen.append(value)

    run.findings.listeners.append(remember)
    if not run.proven:
        method(run.part(1 / count))
    if run.best is None:
        return
    rest = run.bound
    found = {_sites(instance, run.best): _Alternative(run.best, run.objective, rest, run.tolerance)}
    while len(found) < count and not run.budget.expired:
        others = Run(_without(instance, found), run.budget.part(1 / (count - len(found))), **run.settings)
        others.findings.listeners.append(remember)
        presolve(others)
        for solution in [one for one in seen[-20:] if check(others.instance, one).feasible]:
            others.offer(solution)
        others.raise_bound(rest)
        with run.stage(f"alternative {len(found) + 1}"):
            if not others.proven:
                method(others)
        if others.findings.distrusted:
            run.fault("A bound contradicted a solution among the alternatives, so their bounds are left out.")
            for one in found.values():
                one.bound = -math.inf
        rest = math.inf if others.findings.infeasible is not None else others.bound
        if others.best is None:
            break
        found[_sites(instance, others.best)] = _Alternative(
            others.best, others.objective, rest, others.tolerance
        )
        run.offer(others.best)
    _report(run, list(found.values()), rest, count)
