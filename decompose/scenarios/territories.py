"""Fixed territories on one set of sites: from solutions with free ones by progressive fixing, then moves."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, eye_array, kron, vstack

from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.scenarios.reassignment import detour, reassigned
from hubroute.decompose.scenarios.search import Pricer
from hubroute.decompose.scenarios.subproblems import Answer
from hubroute.instances import BaseInstance, Rule, Term
from hubroute.instances.scenarios import checker
from hubroute.instances.scenarios.loads import site_loads
from hubroute.instances.scenarios.variants import on_sites, variant, with_barred

# The shares of the disputed nodes that are fixed after each round.
_FIXED_SHARES = (0.7, 1.0)
# What a node's usual distance to its nearest site counts, beside the vote of all scenarios.
_DISTANCE_WEIGHT = 0.15
_MIP_SECONDS = 2.0
# Scenarios that agree only roughly need a little room at the peak.
_PEAK_SHARE = 0.97
# A sample gives each scenario a random weight of mean 1, and a node's present site this many votes more.
_SAMPLE_SHAPE, _INERTIA = 0.5, 0.05
_NEAR_SITES, _TRIED_PLACES = 2, 4


class Territories:
    """One set of sites, with each scenario's solution. ``homes`` gives the nodes that have a fixed site."""

    def __init__(self, pricer: Pricer, sites: Sequence[str], answers: Sequence[Answer]) -> None:
        self._pricer, self._scenarios, self.sites = pricer, pricer.scenarios, tuple(sites)
        self.answers, self.homes = list(answers), dict[str, str]()
        #: The scenarios' choices before any were fixed, and the territories that have been tried.
        self._wishes: Floats | None = None
        self._tried: set[tuple[str, ...]] = set()
        base = self._scenarios.base
        self._nodes = [base.ids[i] for i in np.flatnonzero(base.served)]
        self._row = {node: row for row, node in enumerate(self._nodes)}
        at, served = np.array([base.index[site] for site in self.sites], int), np.flatnonzero(base.served)
        ways = (base.matrix[np.ix_(served, at)] + base.matrix[np.ix_(at, served)].T) / 2
        self._distance: Floats = np.minimum(ways, 2 * ways.max(where=np.isfinite(ways), initial=1.0))

    @property
    def cost(self) -> float:
        return self._pricer.cost(self.answers)

    def _homes_in(self, number: int) -> list[tuple[str, str]]:
        return checker.homes(self._scenarios[number], self.answers[number].solution)

    def _scenario(self, number: int) -> BaseInstance:
        barred = [(node, site) for node, home in self.homes.items() for site in self.sites if site != home]
        return with_barred(on_sites(self._scenarios[number], self.sites), barred)

    def solve(self, steps: float, numbers: Sequence[int] | None = None) -> bool:
        """Search each scenario within the territories. Return whether all have a solution that keeps them."""
        pricer, numbers = self._pricer, range(len(self.answers)) if numbers is None else numbers
        found = pricer.solve(pricer.task(self._scenario(k), steps, self.answers[k].solution) for k in numbers)
        for number, answer in zip(numbers, found, strict=False):
            if answer.solution is not None:
                self.answers[number] = answer
        return len(found) == len(numbers) and all(answer.solution is not None for answer in found)

    def _as_at_peak(self, number: int, penalty: float) -> BaseInstance:
        """Return a scenario with soft rules that keep each site to its share of the peak's capacity."""
        scenario, first = on_sites(self._scenarios[number], self.sites), self._pricer.first
        assert first.peak
        weights, room = first.peak.in_scenario(scenario)
        loaded = [
            (node, weight) for node, weight in zip(scenario.ids, weights.tolist(), strict=True) if weight
        ]
        rules = (
            Rule.model_construct(
                name=f"{site} at the peak",
                terms=tuple(
                    Term.model_construct(assign=(node, site), times=weight) for node, weight in loaded
                ),
                at_most=_PEAK_SHARE * float(limit),
                penalty=penalty,
            )
            for site, limit in zip(first.sites, room, strict=True)
            if site in self.sites and limit < weights.sum()
        )
        return variant(scenario, rules=(*scenario.rules, *rules))

    def _anticipate_peak(self, steps: float) -> None:
        """Solve again as if capacities were as tight as at the peak, so that light scenarios vote for
        territories that can be kept."""
        pricer, peak = self._pricer, self._pricer.first.peak
        if peak is None:
            return
        penalty, every = abs(self.cost) / peak.total, range(len(self.answers))
        found = pricer.solve(
            pricer.task(self._as_at_peak(k, penalty), steps, self.answers[k].solution) for k in every
        )
        for number, answer in enumerate(found):
            if answer.solution is not None:
                cost = checker.check_scenario(self._scenarios[number], self.sites, answer.solution).objective
                self.answers[number] = Answer(answer.solution, cost or 0.0)

    def _straying(self) -> list[int]:
        every = range(len(self.answers))
        return [
            k for k in every if any(self.homes.get(node, site) != site for node, site in self._homes_in(k))
        ]

    def _choices(self) -> Floats:
        """Return by scenario, node and site whether the one is served from the other."""
        chosen = np.zeros((len(self.answers), *self._distance.shape))
        for number in range(len(self.answers)):
            for node, site in self._homes_in(number):
                if node in self._row:
                    chosen[number, self._row[node], self.sites.index(site)] = 1
        return chosen

    def _votes(self) -> Floats:
        return np.tensordot(self._scenarios.probabilities, self._choices(), 1)

    def _capacity_rows(self) -> Iterator[LinearConstraint]:
        for number, scenario in enumerate(self._scenarios):
            served = {node for node, _ in self._homes_in(number)} & self._row.keys()
            members = [i for i, order in enumerate(scenario.order_ids) if order in served]
            rows = [self._row[scenario.order_ids[i]] for i in members]
            for load in site_loads(scenario):
                amounts = np.bincount(rows, load.amounts[members], len(self._nodes))
                room = load.capacity[[scenario.index[site] for site in self.sites]]
                if (tight := room < amounts.sum()).any():
                    lines = csr_array(kron(amounts[None, :], eye_array(len(room))))[tight]
                    yield LinearConstraint(lines, ub=room[tight])

    def _plan(self, votes: Floats, allowed: Bools) -> Floats | None:
        """Assign the nodes, close to the votes and to their sites, within every scenario's capacities."""
        distance, (nodes, sites) = self._distance, votes.shape
        presence, nearest = votes.sum(axis=1, keepdims=True), distance.min(axis=1).mean() or 1.0
        costs = presence - votes + _DISTANCE_WEIGHT * presence * distance / nearest
        rows = [LinearConstraint(kron(eye_array(nodes), np.ones((1, sites))), 1, 1), *self._capacity_rows()]
        whole = LinearConstraint(
            vstack([row.A for row in rows]),
            *(np.concatenate([getattr(r, s) for r in rows]) for s in ("lb", "ub")),
        )
        run = self._pricer.run
        limit = (
            {"node_limit": 200} if run.iterations else {"time_limit": min(_MIP_SECONDS, run.budget.remaining)}
        )
        for upper in (allowed, self._keeping_homes(np.ones_like(allowed))):
            bounds, options = Bounds(0, upper.ravel()), {"mip_rel_gap": 2e-3, **limit}
            solved = milp(costs.ravel(), integrality=1, bounds=bounds, constraints=whole, options=options)
            if solved.x is not None:
                return np.asarray(solved.x.reshape(votes.shape))
        return None

    def _keeping_homes(self, allowed: Bools) -> Bools:
        for node, home in self.homes.items():
            allowed[self._row[node]] = [site == home for site in self.sites]
        return allowed

    def fix_progressively(self, steps: float) -> bool:
        """Fix the nodes on which the scenarios agree most, solve again, and so on. Return if it worked."""
        self.homes = {}
        self._anticipate_peak(steps)
        self._wishes = self._choices()
        for share in _FIXED_SHARES:
            votes = self._votes()
            # A site that is nearer than one that served a node can most likely serve it too.
            farthest = self._distance.max(axis=1, where=votes > 0, initial=0.0, keepdims=True)
            nearer = self._distance <= np.maximum(farthest, self._distance.min(axis=1, keepdims=True))
            if (plan := self._plan(votes, self._keeping_homes(nearer))) is None:
                return False
            against = votes.sum(axis=1) - (votes * plan).sum(axis=1)
            doubt = against / np.maximum(votes.sum(axis=1), 1e-9)
            sure = doubt <= np.quantile(doubt[doubt > 1e-9], share) if (doubt > 1e-9).any() else doubt < 1
            self.homes = {self._nodes[i]: self.sites[plan[i].argmax()] for i in np.flatnonzero(sure)}
            if not self.solve(steps, self._straying()):
                return False
        return True

    def fix_in_turn(self, steps: float) -> bool:
        """Let each scenario, the heaviest first, fix the nodes that are still free."""
        self.homes = {}
        for number in np.argsort(-self._pricer.first.volumes, kind="stable").tolist():
            strays = any(self.homes.get(node, site) != site for node, site in self._homes_in(number))
            if strays and not self.solve(steps, [number]):
                return False
            self.homes = dict(self._homes_in(number)) | self.homes
        return self.solve(steps, self._straying())

    def adopt(self) -> None:
        """Take the territories that the solutions already keep."""
        self.homes |= dict(home for number in range(len(self.answers)) for home in self._homes_in(number))

    def redraw_border(self, steps: float) -> None:
        """Let a random sample of scenarios vote on two sites' nodes, and keep the outcome if it pays."""
        rng, shares = np.random.default_rng(self._pricer.rng.getrandbits(31)), self._scenarios.probabilities
        if self._wishes is None:
            free = Territories(self._pricer, self.sites, self.answers)
            (free._anticipate_peak if self._pricer.first.peak else free.solve)(steps)
            self._wishes = free._choices()
        for node, nearest in zip(self._nodes, self._distance.argmin(axis=1).tolist(), strict=True):
            self.homes.setdefault(node, self.sites[nearest])
        current = self._keeping_homes(np.zeros(self._distance.shape, dtype=bool))
        # By a node's site and the site that some scenario would rather have.
        disputes = current.T @ np.tensordot(shares, self._wishes, 1) * (1 - np.eye(len(self.sites)))
        if not disputes.any():
            return
        pair = list(
            divmod(int(rng.choice(disputes.size, p=disputes.ravel() / disputes.sum())), len(self.sites))
        )
        votes = np.tensordot(
            shares * rng.gamma(_SAMPLE_SHAPE, 1 / _SAMPLE_SHAPE, len(shares)), self._wishes, 1
        )
        released = np.outer(current[:, pair].any(axis=1), np.isin(np.arange(len(self.sites)), pair))
        plan = self._plan(votes + _INERTIA * current, current | (released & (votes > 0)))
        homes = () if plan is None else tuple(self.sites[k] for k in plan.argmax(axis=1))
        self._tried.add(tuple(self.homes[node] for node in self._nodes))
        if homes and homes not in self._tried:
            self._tried.add(homes)
            trial = copy.copy(self)
            trial.answers, trial.homes = list(self.answers), dict(zip(self._nodes, homes, strict=True))
            if trial.solve(steps, trial._straying()) and trial.cost < self.cost:
                self.answers, self.homes = trial.answers, trial.homes

    def _moves(self, scenarios: list[BaseInstance]) -> list[tuple[str, str]]:
        """Return each node with the nearest other sites, by the distance that the move would add."""
        added, shares = {}, self._scenarios.probabilities.tolist()
        for node, home in self.homes.items():
            nearest = (
                self.sites[k] for k in np.argsort(self._distance[self._row[node]]) if self.sites[k] != home
            )
            for site in islice(nearest, 0 if node in self.sites or self._pricer.run.done else _NEAR_SITES):
                each = zip(shares, scenarios, self.answers, strict=True)
                added[node, site] = sum(
                    p * detour(one, answer.solution, node, site) for p, one, answer in each
                )
        return sorted(added, key=added.__getitem__)

    def _moved(self, scenarios: list[BaseInstance], node: str, site: str) -> list[Answer] | None:
        answers = list(self.answers)
        for number in np.argsort(-self._pricer.first.volumes, kind="stable").tolist():
            if node in (scenario := scenarios[number]).index:
                tried = islice(reassigned(scenario, answers[number].solution, node, site), _TRIED_PLACES)
                judged = ((checker.check_scenario(scenario, self.sites, one), one) for one in tried)
                fitting = (Answer(one, v.objective or 0.0) for v, one in judged if v.feasible)
                if (answer := next(fitting, None)) is None:
                    return None
                answers[number] = answer
        return answers

    def move_nodes(self, seconds: float, patience: int) -> bool:
        """Give single nodes another site in all scenarios at once, where that pays. Return if any did."""
        run, before, failures = self._pricer.run, self.cost, 0
        budget = run.budget.part(at_most=math.inf if run.iterations else seconds)
        scenarios = [on_sites(scenario, self.sites) for scenario in self._scenarios]
        for node, site in self._moves(scenarios):
            if budget.expired or failures >= patience:
                break
            answers, failures = self._moved(scenarios, node, site), failures + 1
            if answers is not None and self._pricer.cost(answers) < self.cost - 1e-9 * abs(self.cost):
                self.answers, self.homes[node], failures = answers, site, 0
        return self.cost < before
