"""Bound any problem by dual decomposition (Carøe and Schultz, 1999).

Each scenario is solved with sites of its own choice, by its problem's ``auto``. Multipliers on the sites,
which are cost terms, draw the scenarios together, and the tree branches where they still differ: on a site,
and then on a node's territory. Under ``risk = "worst"``, or without cost terms, it only branches.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, repeat
from typing import Any

import numpy as np

from hubroute.core import Run, check
from hubroute.core.arrays import Bools, Floats
from hubroute.core.scenario_solution import ScenarioSolution
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.scenarios.first_stage import FirstStage
from hubroute.decompose.scenarios.master import Cuts, SiteMaster, least_over
from hubroute.decompose.scenarios.multipliers import Seen, next_multipliers
from hubroute.decompose.scenarios.subproblems import Answer, Subproblem, subproblem
from hubroute.decompose.scenarios.workers import Workers
from hubroute.instances import BaseInstance, Rule
from hubroute.instances.scenarios import checker
from hubroute.instances.scenarios.variants import sites_may_idle, variant, with_barred, with_forced

_NO_SOLUTION = "No one network suits all scenarios."
# A node branches once new multipliers promise less than this share of its gap, or after so many rounds.
_LEAST_PROMISE, _MOST_ROUNDS_AT_ROOT, _MOST_ROUNDS = 0.3, 30, 5


@dataclass(frozen=True)
class _Known:
    """A scenario's solution, with the decisions that scenarios share, and its cost without multipliers."""

    solution: Any
    sites: Bools
    homes: list[tuple[str, str]]
    cost: float


@dataclass
class _Node:
    bound: float
    lower: Bools
    upper: Bools
    #: The pairs of a node and a site that must not serve it.
    barred: frozenset[tuple[str, str]]
    #: By scenario and site.
    multipliers: Floats
    #: They hold within this node.
    cuts: Cuts
    rounds: int = 0
    depth: int = 0

    def admits(self, known: _Known, idle: bool) -> bool:
        inside = (known.sites <= self.upper).all() and (idle or (known.sites >= self.lower).all())
        return bool(inside) and self.barred.isdisjoint(known.homes)


def _spares_idle(rule: Rule, undecided: set[str]) -> Iterator[Rule]:
    """Keep the limits of a rule that a solution still meets when its idle sites count as closed."""
    signs = {math.copysign(1, t.times) for t in rule.terms if t.open in undecided and t.times}
    at_least, at_most = None if 1 in signs else rule.at_least, None if -1 in signs else rule.at_most
    if at_least is not None or at_most is not None:
        yield rule.model_copy(update={"at_least": at_least, "at_most": at_most})


class DualDecomposition:
    def __init__(self, first: FirstStage, run: Run, workers: Workers, cuts: Cuts) -> None:
        """``cuts`` are valid for all sets of sites."""
        self._first, self._run, self._workers, self._scenarios = first, run, workers, first.scenarios
        instance, shares = run.instance, first.scenarios.probabilities
        self._master = SiteMaster(*first.rows(), shares if instance.risk == "expected" else None)
        self._idle, self._fixed = sites_may_idle(instance), instance.territories == "fixed"
        self._priced = instance.risk == "expected" and instance.sums_costs
        # An idle site counts as closed in a subproblem, which is a relaxation only if closing it pays.
        self._floor = -first.rents if self._idle else np.full(first.rents.shape, -np.inf)
        self._known: list[dict[Any, _Known]] = [{} for _ in first.scenarios.ids]
        self._incumbent: Any = None
        self._refusing: Counter[str] = Counter()
        start = first.rent_shares() if self._priced else np.zeros_like(first.rents)
        root = _Node(run.bound, first.required, first.allowed, frozenset(), start, cuts)
        self._tree = Tree(run, [root] if (root.lower <= root.upper).all() else [], infeasible=_NO_SOLUTION)

    def solve(self) -> None:
        self._tree.explore(self._process)
        if self._run.findings.infeasible == _NO_SOLUTION and self._refusing:
            names = ", ".join(repr(name) for name, _ in self._refusing.most_common(5))
            shared = "sites and territories" if self._fixed else "sites"
            self._run.prove_infeasible(f"{_NO_SOLUTION} Each choice of {shared} fails in one of {names}.")

    def _remember(self, number: int, scenario: BaseInstance, solution: Any, cost: float) -> _Known:
        sites = self._first.mask(checker.decisions_in(scenario, solution).open)
        known = _Known(solution, sites, checker.homes(scenario, solution) if self._fixed else [], cost)
        key = sites.tobytes(), tuple(sorted(known.homes))
        if key not in self._known[number] or cost < self._known[number][key].cost:
            self._known[number][key] = known
        return known

    def _learn_incumbent(self) -> None:
        if (best := self._run.best) is not self._incumbent:
            self._incumbent = best
            for number, name in enumerate(self._scenarios.ids):
                scenario, part = checker.paying_for(self._scenarios[number], best.sites), best.scenarios[name]
                self._remember(number, scenario, part, check(scenario, part).objective or 0.0)

    def _subinstance(self, node: _Node, number: int) -> BaseInstance:
        first, free = self._first, node.upper & ~node.lower
        scenario = with_forced(self._scenarios[number], first.names(node.lower), first.names(~node.upper))
        if not self._idle:
            scenario = variant(scenario, rules=(*scenario.rules, *first.rules))
        elif undecided := set(first.names(free)):
            rules = tuple(kept for rule in scenario.rules for kept in _spares_idle(rule, undecided))
            scenario = variant(scenario, rules=rules, min_sites=None)
        return first.with_multipliers(with_barred(scenario, node.barred), node.multipliers[number])

    def _cost_in(self, node: _Node, number: int, known: _Known) -> float:
        """Return about what a solution costs in the node, with the rent of the sites that it leaves idle."""
        return known.cost + float(self._first.rents[number] @ (node.lower & ~known.sites))

    def _best_known(self, node: _Node, number: int) -> _Known | None:
        admitted = (known for known in self._known[number].values() if node.admits(known, self._idle))
        prices = node.multipliers[number]
        return min(admitted, key=lambda k: self._cost_in(node, number, k) + prices @ k.sites, default=None)

    def _settled(self, node: _Node, number: int, known: _Known | None, gap: float) -> bool:
        """Whether earlier cuts prove a known solution optimal in the node's subproblem."""
        cuts = node.cuts[node.cuts.scenario == number]
        if known is None or not len(cuts.constant):
            return False
        bound = (
            cuts.constant + least_over(cuts.slopes + node.multipliers[number], node.lower, node.upper)
        ).max()
        verdict = check(self._subinstance(node, number), known.solution)
        cost = verdict.objective
        return verdict.feasible and cost is not None and bound >= cost - 2 * gap * abs(cost)

    def _solve_scenarios(self, node: _Node) -> list[_Known | None] | None:
        """Add a cut for each scenario that is not settled. Return their optimal solutions, as far as they are
        proven, or None if one has no solution."""
        run = self._run
        gap = 0.2 * run.tolerance / max(abs(run.objective), 1e-9) if run.best else 2e-7
        chosen = [self._best_known(node, number) for number in range(len(self._scenarios))]
        heaviest_first = np.argsort(-self._first.volumes, kind="stable").tolist()
        due = [k for k in heaviest_first if run.done or not self._settled(node, k, chosen[k], gap)]

        def tasks() -> Iterator[Subproblem]:
            for place, number in enumerate(due):
                seconds = 0.95 * run.budget.remaining / math.ceil((len(due) - place) / self._workers.count)
                start = known.solution if (known := chosen[number]) else None
                content = max(gap, 0.5 * (run.gap or 0.0) / (1 + node.rounds + node.depth))
                yield subproblem(run, self._subinstance(node, number), "auto", seconds, start, gap=content)

        answers = self._workers.map(tasks(), run.budget)
        for number, answer in zip(due, chain(answers, repeat(Answer())), strict=False):
            if answer.bound == math.inf:
                self._refuse(node, self._scenarios.ids[number], answer.reason)
                return None
            prices, chosen[number] = node.multipliers[number], None
            node.cuts = node.cuts.plus(number, answer.bound, -prices)
            if answer.solution is not None:
                scenario = checker.paying_for(self._scenarios[number], self._first.names(node.lower))
                opened = self._first.mask(checker.decisions_in(scenario, answer.solution).open)
                known = self._remember(
                    number, scenario, answer.solution, answer.objective - float(prices @ opened)
                )
                chosen[number] = known if answer.proven else None
        return chosen

    def _refuse(self, node: _Node, name: str, reason: str) -> None:
        self._refusing[name] += 1
        if not node.depth and self._run.best is None:
            self._run.prove_infeasible(f"Scenario {name!r} has no solution. {reason}")

    def _offer(self, node: _Node, chosen: list[_Known]) -> bool:
        """Offer the scenarios' solutions together, if they fit together."""
        sites = np.any([node.lower, *(known.sites for known in chosen)], axis=0)
        if not self._idle and any((known.sites != sites).any() for known in chosen):
            return False
        parts = {name: known.solution for name, known in zip(self._scenarios.ids, chosen, strict=True)}
        whole = ScenarioSolution(sites=self._first.names(sites), scenarios=parts)
        if fits := check(self._run.instance, whole).feasible:
            self._run.offer(whole)
        return fits

    def _repriced(self, node: _Node) -> bool:
        """Move the multipliers, if that promises enough."""
        gap = self._tree.cutoff - node.bound if self._run.best else 0.05 * abs(node.bound)
        if not self._priced or node.rounds >= (_MOST_ROUNDS if node.depth else _MOST_ROUNDS_AT_ROOT):
            return False
        seen = [
            Seen(number, known.sites, self._cost_in(node, number, known))
            for number, solutions in enumerate(self._known)
            for known in solutions.values()
            if node.admits(known, self._idle)
        ]
        free = node.upper & ~node.lower
        if not 0 < gap < math.inf or not seen:
            return False
        moved = next_multipliers(self._master, seen, node.multipliers, self._floor, 2 * gap, node.lower, free)
        if moved is None or moved[1] - node.bound < _LEAST_PROMISE * gap:
            return False
        changed, node.multipliers = not np.array_equal(moved[0], node.multipliers), moved[0]
        return changed

    def _children(self, node: _Node, chosen: list[_Known], point: Floats) -> list[_Node]:
        shares, free = self._scenarios.probabilities, node.upper & ~node.lower
        used = (
            np.average([known.sites for known in chosen], axis=0, weights=shares[: len(chosen)])
            if chosen
            else point
        )
        doubt = np.where(free, np.minimum(used, 1 - used) + 1e-3 * np.abs(used - point), -1.0)
        homes: dict[str, Counter[str]] = defaultdict(Counter)
        for known in chosen:
            for customer, site in known.homes:
                homes[customer][site] += 1
        torn = {customer: sites for customer, sites in homes.items() if len(sites) > 1}
        child = replace(node, rounds=0, depth=node.depth + 1)
        if free.any() and (doubt.max() > 1e-9 or not torn):
            site = np.arange(len(free)) == doubt.argmax()
            both = [replace(child, lower=node.lower | site), replace(child, upper=node.upper & ~site)]
            return both if used[site] >= 0.5 else both[::-1]
        if not torn:
            return []
        customer = max(torn, key=lambda customer: torn[customer].most_common(2)[1][1])
        home = torn[customer].most_common(1)[0][0]
        others = {(customer, site) for site in self._first.names(node.upper) if site != home}
        return [replace(child, barred=node.barred | pairs) for pairs in (others, {(customer, home)})]

    def _relax(self, node: _Node) -> Floats:
        relaxed = self._master.solve(node.cuts, node.lower, node.upper)
        node.bound = max(node.bound, relaxed.bound)
        self._tree.improve(node.bound)
        return relaxed.point

    def _process(self, node: _Node) -> list[_Node]:
        # The root's scenarios are solved even if the sites cannot suit them all, to name one that fails.
        if node.depth or self._run.best is not None:
            self._relax(node)
        if self._tree.prunes(node.bound):
            return [node] if node.bound < math.inf else []
        self._learn_incumbent()
        free = node.upper & ~node.lower
        node.multipliers = np.where(free, np.maximum(node.multipliers, self._floor), 0.0)
        if (answers := self._solve_scenarios(node)) is None:
            return []
        point, node.rounds = self._relax(node), node.rounds + 1
        chosen = [known for known in answers if known is not None]
        settled = len(chosen) == len(answers)
        fits = settled and self._offer(node, chosen)
        if self._tree.prunes(node.bound) or self._run.done or self._repriced(node):
            return [node] if node.bound < math.inf else []
        if children := self._children(node, chosen, point):
            return children
        if not settled and node.rounds < _MOST_ROUNDS:
            return [node]
        if not fits:
            self._tree.abandon()
        return []
