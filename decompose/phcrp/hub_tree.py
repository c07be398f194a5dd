"""The bound for few, long routes: branch on where the hubs are.

The candidates are halved again and again into regions, and a branch says how many hubs each region holds.
Two relaxations bound it: the way between the two worst-placed nodes, and the mean route plus the mean
line-haul. Where every hub is known, the whole model settles the branch.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from hubroute.core import Run
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.exact import solve_in_run
from hubroute.decompose.phcrp.aggregated import LengthBound
from hubroute.decompose.phcrp.regions import Regions
from hubroute.instances.phcrp import Instance
from hubroute.instances.phcrp.bounds import NO_ROUTES, length_share
from hubroute.models import read_solution
from hubroute.models.phcrp import tight_model
from hubroute.models.phcrp.whole import nonzeros

_FIRST_TRY_SECONDS = 4.0


@dataclass(frozen=True)
class _Branch:
    bound: float
    #: Each hub's region.
    slots: list[int]
    #: A bound on the sum of all M, and how often this branch has been worked on.
    length: float = 0.0
    visits: int = 0


class _HubBranching:
    def __init__(self, instance: Instance, run: Run, tree: Tree[_Branch]) -> None:
        self.instance, self.run, self.tree, self.regions = instance, run, tree, Regions(instance)
        self.relaxation, self.share = LengthBound(instance, self.regions.members), length_share(instance)
        #: Whether the least bound is that of a branch which is too large for the whole model.
        self.stuck = False

    def process(self, branch: _Branch) -> list[_Branch]:
        placed = not any(region in self.regions.halves for region in branch.slots)
        if branch.visits < 1 + placed:
            return [self.relaxed(branch, thorough=branch.visits == 1)]
        if not placed:
            return list(self.children(branch))
        self.stuck = nonzeros(self.instance) > 3e4 * self.run.budget.remaining
        return [branch] if self.stuck else self.solved(branch)

    def children(self, branch: _Branch) -> Iterator[_Branch]:
        for slots in self.regions.split(branch.slots):
            bound = max(branch.bound, self.regions.worst_pair(slots))
            if not self.tree.prunes(bound):
                bound = max(bound, self.share * branch.length + self.regions.mean_linehaul(slots))
            yield _Branch(bound, slots, branch.length)

    def relaxed(self, branch: _Branch, thorough: bool) -> _Branch:
        linehaul = self.regions.mean_linehaul(branch.slots)
        if linehaul == math.inf:
            return replace(branch, bound=math.inf)
        enough = (self.tree.cutoff - linehaul) / self.share
        length = self.relaxation.least_length(
            Counter(branch.slots), enough, self.run.budget, thorough=thorough
        )
        length = max(length, branch.length)
        return _Branch(
            max(branch.bound, self.share * length + linehaul), branch.slots, length, branch.visits + 1
        )

    def solved(self, branch: _Branch) -> list[_Branch]:
        """Give the whole model, with these hubs, twice as long as it had last time."""
        instance, run, hubs = self.instance, self.run, [self.regions.members[g][0] for g in branch.slots]
        if not instance.side_rules.allows_sites(hubs):
            return []
        model = tight_model(instance.replace(open=[instance.ids[k] for k in hubs]), upper_bound=run.objective)
        seconds = math.inf if run.iterations else _FIRST_TRY_SECONDS * 2 ** (branch.visits - 2)
        cutoff = run.objective - run.tolerance / 2 if run.best else math.inf
        outcome = solve_in_run(
            run,
            model,
            time_limit=run.budget.part(at_most=seconds),
            cutoff=cutoff if run.best else None,
            on_solution=lambda found: run.offer(read_solution(found)),
        )
        bound = (
            cutoff if outcome.status == "infeasible" else max(branch.bound, min(outcome.bound or 0.0, cutoff))
        )
        if (outcome.status == "optimal" or outcome.failure) and not self.tree.prunes(bound):
            self.tree.abandon(bound)
            return []
        return [replace(branch, bound=bound, visits=branch.visits + 1)]


def branch_on_hubs(instance: Instance, run: Run) -> None:
    """Raise the run's bound until the time is up, or until a branch is too large for the whole model."""
    with run.stage("branch on hubs"):
        if instance.side_rules.contradictory or instance.side_rules.may_open.sum() < instance.hubs:
            run.prove_infeasible(NO_ROUTES)
            return
        tree = Tree(run, [_Branch(max(run.bound, 0.0), [0] * instance.hubs)], infeasible=NO_ROUTES)
        branching = _HubBranching(instance, run, tree)
        tree.explore(branching.process, until=lambda: branching.stuck)
