"""What a checker says about a solution, and the rules that several checkers share."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf

from hubroute.instances.base import BaseInstance


@dataclass(frozen=True)
class Verdict:
    """A solution's cost, the parts that add up to it, and every rule that it breaks.

    ``objective`` is None when the solution is too broken to price.
    """

    objective: float | None
    breakdown: dict[str, float] = field(default_factory=dict)
    violations: tuple[str, ...] = ()

    @property
    def feasible(self) -> bool:
        return not self.violations


def priced(breakdown: dict[str, float], violations: Iterable[str] = ()) -> Verdict:
    """Return the verdict whose objective is the sum of ``breakdown``."""
    parts = {part: float(cost) for part, cost in breakdown.items()}
    total = sum(parts.values())
    return Verdict(total, parts, tuple(violations)) if total < inf else unpriced(violations)


def unpriced(violations: Iterable[str]) -> Verdict:
    return Verdict(None, {}, tuple(violations))


def exceeds(amount: float, limit: float) -> bool:
    """Compare with a limit, forgiving only the rounding error of a floating-point sum."""
    return amount > limit + 1e-9 * max(1.0, abs(limit))


def unknown_nodes(instance: BaseInstance, used: Iterable[str]) -> list[str]:
    return [f"No node has the id {node!r}." for node in dict.fromkeys(used) if node not in instance.index]


def not_visited_once(expected: Iterable[str], visited: Iterable[str]) -> list[str]:
    visits = Counter(visited)
    return [
        f"Node {node!r} is visited {visits[node]} times; it must be on exactly one route."
        for node in expected
        if visits[node] != 1
    ]


def missing_roads(instance: BaseInstance, stops: Sequence[str], owner: str) -> list[str]:
    """Name each pair of consecutive ``stops`` that has no direct road. ``owner`` is, say, "Route 2"."""
    return [
        f"{owner} drives from {a!r} to {b!r}, where there is no road."
        for a, b in pairwise(stops)
        if instance.matrix[instance.index[a], instance.index[b]] == inf
    ]


def forced_sites_broken(instance: BaseInstance, opened: Collection[str]) -> list[str]:
    return [f"Site {site!r} must be open, and is not." for site in instance.open if site not in opened] + [
        f"Site {site!r} must stay closed, and is open." for site in instance.closed if site in opened
    ]


def path_length(instance: BaseInstance, stops: Sequence[str]) -> float:
    return sum(
        (float(instance.matrix[instance.index[a], instance.index[b]]) for a, b in pairwise(stops)), 0.0
    )
