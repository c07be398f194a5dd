"""Try a given network on every scenario, such as the design for the average scenario."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hubroute.core import Run, check
from hubroute.core.network import Cell
from hubroute.core.registry import find_problem
from hubroute.decompose.scenarios.search import Pricer
from hubroute.decompose.scenarios.subproblems import Answer, Subproblem
from hubroute.instances.scenarios import checker
from hubroute.instances.scenarios.average import average_scenario
from hubroute.instances.scenarios.scenario_set import scenario_set
from hubroute.instances.scenarios.variants import on_sites, with_barred

_MOST_NAMED = 12
# More steps than this many times the fewest gain little.
_AMPLE = 10


def tried_on_all(
    pricer: Pricer, sites: Sequence[str], homes: Mapping[str, str], steps: float, starts: Mapping[str, object]
) -> list[Answer]:
    """Search each scenario on these sites and territories. The list is shorter if the time runs out."""
    barred = [(node, site) for node, home in homes.items() for site in sites if site != home]

    def task(number: int) -> Subproblem:
        scenario = with_barred(on_sites(pricer.scenarios[number], sites), barred)
        return pricer.task(scenario, steps, starts.get(pricer.scenarios.ids[number]))

    return pricer.solve(map(task, range(len(pricer.scenarios))))


@dataclass(frozen=True)
class AverageDesign:
    """The network that is best for the average scenario: what it costs there, and in the real ones."""

    sites: tuple[str, ...]
    promised: float
    #: Empty if it is the run's own network.
    answers: list[Answer]

    def report(self, run: Run, ids: Sequence[str]) -> None:
        """Add the table ``average_scenario``, whose saving is the value of the stochastic solution."""
        site, scenarios = find_problem(run.instance.problem).site, scenario_set(run.instance)
        same = not self.answers or (
            run.instance.territories == "free" and set(self.sites) == set(run.best.sites)
        )
        failing = [
            name for name, one in zip(ids, self.answers, strict=False) if one.solution is None and not same
        ]
        cost = run.objective if same else scenarios.combine(np.array([one.objective for one in self.answers]))
        row: dict[str, Cell] = {f"{site}s": ", ".join(self.sites), "cost_in_the_average": self.promised}
        if failing:
            more = f" and {len(failing) - _MOST_NAMED} more" * (len(failing) > _MOST_NAMED)
            row |= {"scenarios_it_fails": len(failing), "which": ", ".join(failing[:_MOST_NAMED]) + more}
            ours = (verdict.objective or 0.0 for verdict in checker.verdicts(run.instance, run.best))
            pairs = zip(scenarios.probabilities.tolist(), self.answers, ours, strict=True)
            served = [(p, one.objective - own) for p, one, own in pairs if one.solution is not None]
            if served and run.instance.risk == "expected":
                row["saving_in_the_others"] = sum(p * more for p, more in served) / sum(p for p, _ in served)
        else:
            row |= {"cost_in_the_scenarios": cost, "saving": (saving := max(0.0, cost - run.objective))}
            if run.instance.risk == "expected" and (plans := run.instance.units.in_a_year()):
                row["saving_in_a_year"] = plans * saving
        run.add_table("average_scenario", [row])


def design_for_average(pricer: Pricer, share: float) -> AverageDesign | None:
    """Take about this share of what is left. The design is offered to the run, in case it is better."""
    run, scenarios, first = pricer.run, pricer.scenarios, pricer.first
    if (mean := average_scenario(scenarios)) is None:
        return None
    steps = min(pricer.steps_for(share / 4, 1), 4 * _AMPLE * pricer.least)
    designed = pricer.solve([pricer.task(mean, steps)])
    if not designed or designed[0].solution is None:
        return None
    solution, fixed = designed[0].solution, run.instance.territories == "fixed"
    sites = first.names(first.mask(checker.decisions_in(mean, solution).open))
    if not fixed and set(sites) == set(run.best.sites):
        return AverageDesign(sites, designed[0].objective, [])
    if not set(first.names(first.required)) <= set(sites) <= set(first.names(first.allowed)):
        return None
    homes = dict(checker.homes(mean, solution)) if fixed else {}
    steps = min(
        pricer.steps_for(0.75 * share, len(scenarios)),
        (_AMPLE if hasattr(solution, "routes") else 1) * pricer.least,
    )
    answers = tried_on_all(pricer, sites, homes, steps, run.best.scenarios)
    if len(answers) < len(scenarios):
        return None
    if (
        pricer.cost(answers) < math.inf
        and check(run.instance, whole := pricer.whole(sites, answers)).feasible
    ):
        run.offer(whole)
    return AverageDesign(sites, designed[0].objective, answers)
