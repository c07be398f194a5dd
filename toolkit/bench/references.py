"""What each instance's runs are measured against: its best solution, best bound and target."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hubroute.bench.trial import Trial
from hubroute.core.limits import OPTIMALITY_GAP


@dataclass(frozen=True)
class Reference:
    #: The lowest objective of the campaign's runs and the confirmed published one.
    best_known: float | None
    #: The highest bound that no solution contradicts, and whose it is.
    bound: float | None
    bound_from: str | None
    #: Whether no run has tried for a better bound, so that a gap to it says little.
    bound_is_simple: bool
    #: The objective that counts as reached in time-to-target figures.
    target: float | None
    faults: tuple[str, ...]
    #: Says so if the published value lies below the bound. It is unchecked, so that is no fault.
    doubt: str | None


@dataclass(frozen=True)
class _Claim:
    """A lower bound; ``inf`` claims that there is no solution."""

    bound: float
    owner: str
    source: str
    tolerance: float


def _name(trial: Trial) -> str:
    return f"{trial.method!r} (seed {trial.seed})"


def _claims(trials: Sequence[Trial]) -> Iterator[_Claim]:
    for trial in trials:
        if trial.status == "infeasible":
            yield _Claim(math.inf, trial.method, _name(trial), 0.0)
        elif (bound := trial.result.bound) is not None:
            yield _Claim(bound, trial.method, _name(trial), 10 * OPTIMALITY_GAP * max(1.0, abs(bound)))
    if (values := trials[0].published) and values.confirmed and values.bound is not None:
        yield _Claim(values.bound, "published", values.citation.partition(". ")[0], values.tolerance)


def _fault(best: Trial, claim: _Claim) -> str:
    found = f"{best.instance}: {_name(best)} has a checked solution of {best.result.objective:.10g}"
    if claim.bound == math.inf:
        return f"{found}, but {claim.source} calls the instance infeasible."
    return f"{found}, below the lower bound of {claim.bound:.10g} from {claim.source}."


def _doubt(trial: Trial, claim: _Claim | None) -> str | None:
    values = trial.published
    if not (values and claim) or values.objective + values.tolerance >= claim.bound - claim.tolerance:
        return None
    return (
        f"{trial.instance}: the published value of {values.objective:.10g} is below the lower bound of "
        f"{claim.bound:.10g} from {claim.source}. The instances differ, or one value is wrong."
    )


def _target(trials: Sequence[Trial], lowest: float | None, within: float | None) -> float | None:
    if within is None and (given := [trial.target for trial in trials if trial.target is not None]):
        return max(given)  # Every run was allowed to get this far.
    if (values := trials[0].published) and values.confirmed:
        return values.objective * (1 + (within or 0.0)) + values.tolerance
    return None if lowest is None else lowest * (1 + (within or 0.0) + OPTIMALITY_GAP)


def _reference(trials: Sequence[Trial], within: float | None) -> Reference:
    solved = [trial for trial in trials if trial.result.objective is not None]
    best = min(solved, key=lambda trial: trial.result.objective or 0.0, default=None)
    lowest = best.result.objective if best else None
    faults = [f"{t.instance}: {_name(t)}: {fault}" for t in trials for fault in t.notes.faults]
    valid, blamed = [], set()
    for claim in sorted(_claims(trials), key=lambda claim: -claim.bound):
        if lowest is None or claim.bound - claim.tolerance <= lowest:
            valid.append(claim)
        elif best and claim.owner not in blamed:
            blamed.add(claim.owner)
            faults.append(_fault(best, claim))
    highest = next((claim for claim in valid if claim.bound < math.inf and claim.owner not in blamed), None)
    values = trials[0].published
    doubt = _doubt(trials[0], highest)
    known = [lowest, values.objective if values and values.confirmed and not doubt else None]
    return Reference(
        best_known=min((value for value in known if value is not None), default=None),
        bound=min(highest.bound, math.inf if lowest is None else lowest) if highest else None,
        bound_from=highest.owner if highest else None,
        bound_is_simple=all(t.bound_is_simple for t in trials)
        and (not highest or highest.owner != "published"),
        target=_target(trials, lowest, within),
        faults=tuple(faults),
        doubt=doubt,
    )


def doubts(trials: Sequence[Trial]) -> list[str]:
    return [reference.doubt for reference in references(trials).values() if reference.doubt]


def references(trials: Sequence[Trial], within: float | None = None) -> dict[str, Reference]:
    """Return the reference of each instance. ``within`` puts the target that share above the usual one."""
    by_instance: dict[str, list[Trial]] = {}
    for trial in trials:
        by_instance.setdefault(trial.instance, []).append(trial)
    return {instance: _reference(own, within) for instance, own in by_instance.items()}
