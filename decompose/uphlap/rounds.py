"""Rule choices of new hubs out with ever dearer bounds, before any MIP is solved."""

import math
from itertools import combinations
from random import Random

import numpy as np

from hubroute.core import Budget, Run
from hubroute.core.arrays import Bools
from hubroute.decompose.uphlap.decomposition import Decomposition
from hubroute.decompose.uphlap.joint import Joint
from hubroute.decompose.uphlap.relaxation import Cooling
from hubroute.heuristics.stopping import stop_flag
from hubroute.heuristics.uphlap.starts import joined
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.graph import Choice

_BASE = Cooling(1.0, 0.006, 20, 4)
_JOINT = Cooling(0.6, 0.01, 50, 2)
_ROUNDS = Cooling(0.08, 0.02, 10, 3), Cooling(0.05, 0.003, 16, 6)
_RUNNERS_UP, _PLACED = 4, 12
_MOST_CHOICES = 200_000
# The share of the time that screening may take without a joint relaxation before it.
_LEISURE = 0.2
_MOST_JOINT_PATHS = 1e9
_REPORT_SECONDS = 0.2


def _screening_seconds(instance: Instance, candidates: int) -> float:
    """Estimate the time to screen all choices among so many optional candidates."""
    count = math.comb(candidates, instance.fewest_new - len(instance.forced))
    hubs = len(instance.existing) + instance.fewest_new
    # Pruning leaves about a quarter of the hubs for each touch after the second.
    paths = min(1000, instance.fewest_new * hubs * (1 + hubs / 4) ** (min(instance.max_hub_touches, 9) - 2))
    return math.inf if count > _MOST_CHOICES else count * (5e-4 + 6e-8 * len(instance.flows) * (10 + paths))


def _wants_joint(instance: Instance, run: Run) -> bool:
    """Whether the choices are too many to screen at leisure, and one relaxation of them all is in reach."""
    free, hubs = (
        instance.fewest_new - len(instance.forced),
        len(instance.existing) + len(instance.candidate_hubs),
    )
    paths, seconds = len(instance.flows) * hubs**2, run.budget.remaining
    many = _screening_seconds(instance, len(instance.optional)) > _LEISURE * seconds * run.workers
    return free > 1 and many and paths <= _MOST_JOINT_PATHS and min(10.0, 1e-6 * paths) < seconds


def can_bound(instance: Instance, run: Run) -> bool:
    """Whether there is time for the decomposition to beat the simple bound."""
    screening = _screening_seconds(instance, len(instance.optional)) / run.workers
    return screening < max(1.0, 0.7 * run.budget.remaining) or _wants_joint(instance, run)


def _hurried(cooling: Cooling, run: Run, share: float) -> Cooling:
    """Fit a cooling into a share of the time, unless a seed has to repeat."""
    return cooling._replace(within=run.budget.part(share) if run.iterations is None else None)


def _relax_base(decomposition: Decomposition, run: Run) -> None:
    decomposition.take_best(run)
    decomposition.set_scales()
    cooling = _hurried(_BASE, run, 0.15)
    with run.stage("bound without new hubs"), stop_flag(lambda: run.budget.expired) as stop:
        decomposition.relax(run, (), cooling, stop, fully=True)


def _relax_jointly(decomposition: Decomposition, run: Run) -> None:
    instance, table = decomposition.instance, decomposition.table
    assert decomposition.archive.base
    cooling = _hurried(_JOINT, run, 0.7)
    with run.stage("bound with all candidates"), stop_flag(lambda: run.budget.expired) as stop:
        joint = Joint(decomposition.graphs, decomposition.scales, decomposition.archive.base, stop)
        for bound in joint.cool(cooling):
            run.raise_bound(min(bound, run.objective))
        if stop[0]:
            return
        table.hub_bounds = dict(zip(instance.optional, joint.hub_bounds().tolist(), strict=True))
        likeliest = np.array(instance.optional)[np.argsort(-joint.log_odds(), kind="stable")].tolist()
        wanted = joined(instance.forced, *likeliest[: instance.fewest_new - len(instance.forced)])
        if (sites := table.space.repair(wanted, Random(run.seed))) is not None:
            decomposition.relax(run, tuple(sorted(sites)), _ROUNDS[1], stop, fully=True)


def _list_choices(decomposition: Decomposition, run: Run) -> None:
    """List the choices among the candidates that are left, if there is time to screen them all."""
    instance, table = decomposition.instance, decomposition.table
    out = {hub: bound for hub, bound in table.hub_bounds.items() if bound >= table.above(table.best_cost)}
    left = [hub for hub in instance.optional if hub not in out]
    if _screening_seconds(instance, len(left)) / run.workers < max(1.0, 2 * run.budget.remaining):
        picks = combinations(left, instance.fewest_new - len(instance.forced))
        decomposition.choices = list(filter(table.allows, (joined(instance.forced, *hubs) for hubs in picks)))
        decomposition.rest = min(out.values(), default=math.inf)


def _unpriced(decomposition: Decomposition) -> list[Choice]:
    """Return choices that give a cost to each candidate that the search has not reached."""
    instance, table, wanted = decomposition.instance, decomposition.table, []
    priced = {hub for choice in table.plans if len(choice) == instance.fewest_new for hub in choice}
    for choice in sorted(decomposition.choices, key=table.bound):
        if not priced.issuperset(choice) and choice not in table.stranded:
            wanted.append(choice)
            priced.update(choice)
    if table.leader and instance.fewest_new > len(instance.forced):
        dropped = next(hub for hub in table.leader.choice if hub not in instance.forced)
        kept = tuple(hub for hub in table.leader.choice if hub != dropped)
        wanted += [joined(kept, hub) for hub in instance.optional if hub not in priced and hub not in kept]
    return list(filter(table.allows, wanted))


def _screen(decomposition: Decomposition, run: Run) -> None:
    with run.stage("screen candidates"):
        decomposition.each(run, filter(None, decomposition.undecided()), decomposition.screen)
        decomposition.report(run)
        decomposition.each(
            run,
            _unpriced(decomposition),
            lambda choice, stop: decomposition.build(run, choice, decomposition.table.plans.get(()), stop),
        )


def _relax_each(decomposition: Decomposition, run: Run, cooling: Cooling) -> None:
    """Relax the undecided choices: the leader first, and then from the lowest bound up."""
    leader, quiet = decomposition.table.leader, Budget(0.0)

    def work(choice: Choice, stop: Bools) -> None:
        nonlocal quiet
        if not decomposition.settled(choice):
            decomposition.relax(run, choice, cooling, stop)
        if quiet.expired:
            quiet = Budget(_REPORT_SECONDS)
            decomposition.report(run)

    if choices := sorted(decomposition.undecided(), key=lambda choice: not leader or choice != leader.choice):
        with run.stage("dual ascent by candidate"):
            decomposition.each(run, choices, work)


def rule_out(decomposition: Decomposition, run: Run) -> None:
    _relax_base(decomposition, run)
    if _wants_joint(decomposition.instance, run) and not run.done:
        _relax_jointly(decomposition, run)
    _list_choices(decomposition, run)
    _screen(decomposition, run)
    for cooling in _ROUNDS:
        _relax_each(decomposition, run, cooling)
    decomposition.report(run)


def _rough(decomposition: Decomposition, count: int) -> list[Choice]:
    """Return those of the first few runners-up whose cost is not proven."""
    table = decomposition.table
    ranked = [plan.choice for plan in table.ranked()[1 : 1 + count]]
    return [choice for choice in ranked if table.above(table.bound(choice)) < table.cost(choice)]


def sharpen_ranking(decomposition: Decomposition, run: Run) -> None:
    """Improve the plans and bounds of the runners-up, which were dropped as soon as a bound allowed."""
    table = decomposition.table
    if run.budget.expired or table.leader is None:
        return

    def rebuild(choice: Choice, stop: Bools) -> None:
        decomposition.build(run, choice, table.leader, stop, kick=True)

    def relax(choice: Choice, stop: Bools) -> None:
        decomposition.relax(run, choice, _ROUNDS[0], stop, fully=True)

    with run.stage("rank the runners-up"):
        decomposition.each(run, _rough(decomposition, _PLACED) + [()] * (() in table.plans), rebuild)
        decomposition.each(run, _rough(decomposition, _RUNNERS_UP), relax)
