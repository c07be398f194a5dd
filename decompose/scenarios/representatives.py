"""Choose a network on a few weighted scenarios, and price it on all."""

from collections.abc import Callable

from hubroute.core import Run, check
from hubroute.core.wording import number, percent
from hubroute.decompose.beginning import presolve
from hubroute.decompose.scenarios.appraisal import tried_on_all
from hubroute.decompose.scenarios.first_stage import FirstStage
from hubroute.decompose.scenarios.search import Pricer
from hubroute.decompose.scenarios.territories import Territories
from hubroute.decompose.scenarios.workers import Workers
from hubroute.instances.scenarios import checker, reduction

Stage = Callable[[FirstStage, Run, Workers], None]

_REPRESENTATIVES_SHARE = 0.5


def _on_all(first: FirstStage, run: Run, workers: Workers, few: Run) -> list[int]:
    """Price the network of the representatives on all scenarios. Return those in which it fails."""
    pricer = Pricer(first, run, workers).within(0.5, 1)
    sites, fixed = few.best.sites, run.instance.territories == "fixed"
    homes = checker.decisions(few.instance, few.best).assign if fixed else {}
    answers = tried_on_all(pricer, sites, homes, pricer.least, few.best.scenarios)
    if failing := [k for k, answer in enumerate(answers) if answer.solution is None]:
        return failing
    if len(answers) == len(first.scenarios):
        if fixed and not check(run.instance, pricer.whole(sites, answers)).feasible:
            # Some nodes are in none of the representatives.
            found = Territories(pricer, sites, answers)
            answers = found.answers if found.fix_in_turn(pricer.least) else []
        if answers:
            run.offer(pricer.whole(sites, answers))
    return []


def through_representatives(stage: Stage, count: int, first: FirstStage, run: Run, workers: Workers) -> Run:
    """Work on a few scenarios. One in which their network fails joins them. Return the last run on them."""
    kept, scenarios = {first.heaviest}, first.scenarios
    while True:
        weights = reduction.representatives(scenarios, count + len(kept) - 1, kept)
        few = Run(scenarios.subset(weights), run.budget.part(_REPRESENTATIVES_SHARE), **run.settings)
        with run.stage(f"{len(weights)} representative scenarios"):
            presolve(few)
            if not few.done:
                stage(FirstStage(few.instance), few, workers)
        if few.findings.infeasible is not None:
            run.prove_infeasible(few.findings.infeasible)
        elif run.instance.risk == "worst":
            run.raise_bound(few.bound)
        if few.best is None:
            return few
        with run.stage("all scenarios"):
            failing = set(_on_all(first, run, workers, few)) - kept
        if not failing or run.done:
            return few
        kept |= set(sorted(failing, key=lambda k: -first.volumes[k])[:2])


def report_reduction(run: Run, few: Run) -> None:
    last, count = few.progress(), len(few.instance.scenarios)
    rows = [{"scenario": one.id, "probability": one.weight} for one in few.instance.scenarios]
    run.add_table("representatives", rows)
    run.add_statistic("representatives", {"count": count, "objective": last.objective, "bound": last.bound})
    if last.bound is not None and last.objective is not None:
        run.notice(
            f"For the {count} representatives alone, the cost is {number(last.objective)}, the bound "
            f"{number(last.bound)} and the gap {percent(last.gap)}. The result's own figures are for all "
            "scenarios."
        )
