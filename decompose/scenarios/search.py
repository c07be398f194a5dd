"""Search for one set of sites for all scenarios, with free territories.

The shared site search sees a set's estimate as its cost in a few scenarios. A set that races on is solved in
more and more of them, and dropped once it is clearly dearer than the best.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from random import Random
from typing import Any

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Floats
from hubroute.core.scenario_solution import ScenarioSolution
from hubroute.decompose.scenarios.first_stage import FirstStage
from hubroute.decompose.scenarios.subproblems import Answer, Subproblem, subproblem
from hubroute.decompose.scenarios.workers import Workers
from hubroute.heuristics.sites import Candidate, Effort, Settings, SiteProblem, Sites, SiteSearch, open_search
from hubroute.instances import BaseInstance
from hubroute.instances.scenarios import checker
from hubroute.instances.scenarios.variants import on_sites

#: Sets of sites by id, the most promising first, or None for all.
Shortlist = Sequence[Sequence[str]] | None

_SAMPLED, _RACE_SHARE = 3, 0.6
# A set is dropped if it is dearer than the best by this share, and by one standard error.
_MARGIN = 0.003
# A search that chooses its sites takes this many times the steps of one on given sites.
_CHOOSING = 8


class Pricer:
    """Solves scenarios by their problem's ``search``. A step is a millisecond, or under an iteration limit
    one of that search's iterations."""

    def __init__(self, first: FirstStage, run: Run, workers: Workers, most: float = math.inf) -> None:
        self.first, self.scenarios, self.run, self.workers = first, first.scenarios, run, workers
        self.rng = Random(run.seed)
        per_node = 5.0 if run.iterations else 0.7 if first.routing else 0.2
        #: The fewest steps for a fair solution of one scenario, unless there is time for ``most`` only.
        self.least = min(most, (10 if run.iterations is None else 0) + first.template.size * per_node)

    def steps_for(self, share: float, tasks: int) -> float:
        """Return the steps for each of so many tasks, which together take this share of what is left."""
        left = self.run.iterations or 1e3 * min(self.run.budget.remaining, 1e9) * min(
            self.workers.count, tasks
        )
        return max(self.least, share * left / tasks)

    def within(self, share: float, passes: int) -> Pricer:
        """Return a pricer that can solve every scenario so many times in this share of the time left."""
        tasks = passes * math.ceil(len(self.scenarios) / self.workers.count) + _CHOOSING
        most = math.inf if self.run.iterations else 1e3 * share * self.run.budget.remaining / tasks
        return Pricer(self.first, self.run, self.workers, max(most, 1.0))

    def task(self, scenario: BaseInstance, steps: float, start: Any = None) -> Subproblem:
        run, seed = self.run, self.rng.getrandbits(31)
        if run.iterations is None:
            return subproblem(run, scenario, "search", steps / 1e3, start, seed=seed)
        return subproblem(run, scenario, "search", math.inf, start, seed=seed, iterations=math.ceil(steps))

    def solve(self, tasks: Iterable[Subproblem]) -> list[Answer]:
        return self.workers.map(tasks, self.run.budget)

    def whole(self, sites: Sequence[str], answers: Sequence[Answer]) -> ScenarioSolution:
        parts = {name: answer.solution for name, answer in zip(self.scenarios.ids, answers, strict=True)}
        return ScenarioSolution(sites=tuple(sites), scenarios=parts)

    def parts(self, solution: ScenarioSolution) -> list[Answer]:
        verdicts = zip(self.scenarios.ids, checker.verdicts(self.run.instance, solution), strict=True)
        return [Answer(solution.scenarios[name], verdict.objective or 0.0) for name, verdict in verdicts]

    def cost(self, answers: Sequence[Answer]) -> float:
        return self.scenarios.combine(np.array([answer.objective for answer in answers]))


def _stratified(first: FirstStage, worst: bool) -> list[int]:
    """Order the scenarios so that any first few are a fair sample. For the worst case, heaviest first."""
    ranked = np.argsort(-first.volumes, kind="stable")
    if worst:
        return [int(number) for number in ranked]
    quantiles = (0.5 + np.arange(4 * len(ranked)) * (math.sqrt(5) - 1) / 2) % 1
    drawn = np.searchsorted(np.cumsum(first.scenarios.probabilities[ranked]), quantiles)
    return list(dict.fromkeys(np.r_[ranked[np.minimum(drawn, len(ranked) - 1)], ranked].tolist()))


class SharedSites(SiteProblem):
    """A candidate's state is the list of the scenarios' answers."""

    def __init__(self, pricer: Pricer) -> None:
        self._pricer, self._first, self._scenarios = pricer, pricer.first, pricer.scenarios
        self._worst = pricer.run.instance.risk == "worst"
        self._order = _stratified(self._first, self._worst)
        self._sample = self._order[:_SAMPLED]
        self._order.sort(key=lambda number: number != self._first.heaviest)
        #: The scenarios' costs on the best set, at its first trial, when it had as few steps as its rivals.
        self._standard: Floats | None = None
        self._dropped: dict[Sites, float] = {}
        self._suggested = 0
        count, self.space = len(self._scenarios), self._first.space
        self.settings = Settings(
            first_round=6 * count * pricer.least,
            least_steps=pricer.least * max(1, count / 2),
            estimate_steps=pricer.least * len(self._sample),
            steps_per_second=1e3 * pricer.workers.count,
            explore_share=0.3,
            race_share=0.4,
            move_share=0.3,
            polish_from=0.7,
        )

    def _solve(
        self, sites: Sites, numbers: Sequence[int], steps: float, start: Candidate | None
    ) -> list[Answer]:
        pricer, ids = self._pricer, self._first.ids(sites)
        return pricer.solve(
            pricer.task(on_sites(self._scenarios[number], ids), steps, start and start.state[number].solution)
            for number in numbers
        )

    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        costs = [answer.objective for answer in self._solve(sites, self._sample, self._pricer.least, None)]
        return (
            float((np.max if self._worst else np.mean)(costs))
            if len(costs) == len(self._sample)
            else math.inf
        )

    def temperatures(self, sites: Sites, estimate: float) -> tuple[float, float]:
        return 0.005 * abs(estimate) + 1e-9, 0.001 * abs(estimate) + 1e-9

    def _hopeless(self, answers: dict[int, Answer]) -> bool:
        if self._standard is None or len(answers) == len(self._scenarios):
            return False
        numbers, costs = list(answers), np.array([answer.objective for answer in answers.values()])
        allowance = _MARGIN * abs(standard := self._scenarios.combine(self._standard))
        if self._worst:
            return bool(costs.max() > standard + 3 * allowance)
        excess, weights = costs - self._standard[numbers], self._scenarios.probabilities[numbers]
        error = excess.std() / math.sqrt(len(excess) - 1)
        return bool(np.average(excess, weights=weights) - error > allowance)

    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate | None:
        pricer, count = self._pricer, len(self._scenarios)
        each, again = max(pricer.least, effort.steps / count), start is not None and start.sites == sites
        answers: dict[int, Answer] = {}
        while len(answers) < count and not pricer.run.done:
            size = count if again else max(_SAMPLED, pricer.workers.count, len(answers))
            batch = self._order[len(answers) : len(answers) + size]
            answers |= zip(batch, self._solve(sites, batch, each, start), strict=False)
            effort.made = math.ceil(each * len(answers))
            failed = [number for number, answer in answers.items() if answer.solution is None]
            if not again and (failed or (len(answers) > 1 and self._hopeless(answers))):
                self._order.sort(key=lambda number: number not in failed)
                proven = any(answer.bound == math.inf for answer in answers.values())
                self._dropped[sites] = math.inf if proven else each
                return None
        if start is not None and again:
            answers = dict(enumerate(start.state)) | {
                k: a for k, a in answers.items() if a.solution is not None
            }
        if len(answers) < count:
            return None
        state = [answers[number] for number in range(count)]
        costs = np.array([answer.objective for answer in state])
        if not again and (
            self._standard is None or pricer.cost(state) < self._scenarios.combine(self._standard)
        ):
            self._standard = costs
        if all(answer.proven for answer in state):
            effort.made = 1
        return Candidate(pricer.cost(state), sites, state)

    def promising(self, sites: Sites, search: SiteSearch) -> bool:
        """Until there is a solution, a set on which a short search failed gets a longer one."""
        return sites not in self._dropped or (not search.found and self._dropped[sites] < math.inf)

    def _choices(self, count: int, steps: float) -> list[Sites]:
        """Let some scenarios choose sites that suit all, each with its share of the rents."""
        first, pricer = self._first, self._pricer
        numbers = [self._order[(self._suggested + k) % len(self._order)] for k in range(count)]
        self._suggested += count
        scenarios = [first.restricted(self._scenarios[number]) for number in numbers]
        if first.template.sums_costs and not self._worst:
            shares = first.rent_shares()[numbers]
            scenarios = list(map(first.with_multipliers, scenarios, shares))
        answers = pricer.solve(pricer.task(scenario, steps) for scenario in scenarios)
        return [
            first.positions(checker.decisions_in(scenario, answer.solution).open)
            for scenario, answer in zip(scenarios, answers, strict=False)
            if answer.solution is not None
        ]

    def first_sets(self) -> Iterator[Iterable[int]]:
        # The very first search may spend its time on loading kernels.
        for _ in range(2):
            yield from self._choices(1, _CHOOSING * self._pricer.least)
        yield self.space.free

    def suggest(self, search: SiteSearch, count: int, steps: float) -> list[Sites]:
        least = _CHOOSING * self._pricer.least
        count = max(1, min(count, int(steps / least)))
        return self._choices(count, max(least, steps / count))

    def solution(self, candidate: Candidate) -> ScenarioSolution:
        return self._pricer.whole(self._first.ids(candidate.sites), candidate.state)

    def candidate(self, solution: Any) -> Candidate:
        state = self._pricer.parts(solution)
        return Candidate(self._pricer.cost(state), self._first.positions(solution.sites), state)


def first_candidate(pricer: Pricer) -> Candidate | None:
    """Offer the run a first solution, as soon as can be."""
    with open_search(SharedSites(pricer), pricer.run.part(workers=1)) as search:
        search.begin()
    return search.incumbent


def choose_sites(pricer: Pricer, shortlist: Shortlist = None) -> list[Candidate]:
    """Search all sets, or only race a ``shortlist`` against the incumbent. Return the best on each set."""
    with open_search(SharedSites(pricer), pricer.run.part(workers=1)) as search:
        search.begin()
        if shortlist is None or search.incumbent is None:
            search.solve()
        else:
            sets = dict.fromkeys([*map(pricer.first.positions, shortlist), search.incumbent.sites])
            entries = [(sites, search.best_on.get(sites)) for sites in sets if search.space.allows(sites)]
            search.race(entries if len(entries) > 1 else [], _RACE_SHARE * search.pool.steps_left)
            search.polish()
    return search.leaders()
