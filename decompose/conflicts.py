"""Name a small set of side rules that no solution meets together, by a deletion filter."""

from collections.abc import Callable
from contextlib import suppress

from hubroute.core import BaseSolution, InputError, Run, check
from hubroute.decompose.beginning import presolve
from hubroute.decompose.chain import Method
from hubroute.instances import BaseInstance
from hubroute.instances.rules.subsets import StatedRule, stated_rules, with_only

_TRIAL_SHARE = 0.3
_MOST_NAMED = 10


class _Trials:
    """Decides sets of rules, and keeps each solution that it meets: one of them may settle a later set."""

    def __init__(self, run: Run, method: Method) -> None:
        self._run, self._method = run, method
        self._solutions: list[BaseSolution] = []
        self._undecided: list[set[StatedRule]] = []

    def is_met(self, instance: BaseInstance) -> bool:
        return any(check(instance, solution).feasible for solution in reversed(self._solutions))

    def _begin(self, rules: list[StatedRule]) -> Run:
        run = self._run
        trial = Run(with_only(run.instance, rules), run.budget.part(_TRIAL_SHARE), **run.settings)
        presolve(trial, bound=False)
        return trial

    def plainly_conflict(self, rules: list[StatedRule]) -> bool:
        return not self._run.budget.expired and self._begin(rules).proven

    def conflict(self, rules: list[StatedRule]) -> bool:
        """Return True only on a proof."""
        if self._run.budget.expired or set(rules) in self._undecided:
            return False
        trial = self._begin(rules)
        if not trial.proven and not self.is_met(trial.instance):
            trial.findings.listeners.append(lambda event, _: event == "solution" and trial.budget.cancel())  # type: ignore[func-returns-value]
            with suppress(InputError):
                self._method(trial.instance, trial.part())
            if trial.best is None:
                self._undecided.append(set(rules))
            else:
                self._solutions.append(trial.best)
        return trial.findings.infeasible is not None


def _filtered(rules: list[StatedRule], conflict: Callable[[list[StatedRule]], bool]) -> list[StatedRule]:
    """Drop halves, then quarters and so on down to single rules, wherever the rest still conflict."""
    size = len(rules)
    while True:
        size, first = max(1, (size + 1) // 2), 0
        while first < len(rules):
            if conflict(rest := rules[:first] + rules[first + size :]):
                rules = rest
            else:
                first += size
        if size == 1:
            return rules


def _sentence(rules: list[StatedRule], least: bool) -> str:
    names = ", ".join(rule.label for rule in rules[:_MOST_NAMED])
    names += f" and {len(rules) - _MOST_NAMED} more" * (len(rules) > _MOST_NAMED)
    if len(rules) == 1:
        return f"No network meets the rule {names}. " + (
            "One exists without the side rules." if least else "Whether one exists without it is not known."
        )
    return f"No network meets these rules together: {names}. " + (
        "Any smaller set of them can be met." if least else "Fewer of them may conflict too."
    )


def explain_conflict(run: Run, method: Method) -> None:
    """Say which rules make the run's instance infeasible. ``method`` must be able to prove that."""
    trials, rules, reason = _Trials(run, method), stated_rules(run.instance), run.findings.infeasible
    with run.stage("conflict"):
        if trials.plainly_conflict(rules):
            rules = _filtered(rules, trials.plainly_conflict)
        rules = _filtered(rules, trials.conflict)
        if not rules:
            run.notice("The instance has no solution even without its side rules.")
            return
        others = ([other for other in rules if other != rule] for rule in rules)
        least = len(rules) <= 50 and all(trials.is_met(with_only(run.instance, rest)) for rest in others)
    run.prove_infeasible(f"{reason} {_sentence(rules, least)}")
    run.add_table("conflicting_rules", [{"rule": rule.label} for rule in rules])
