"""The Pareto front of the objective and one measure: which solve comes next, and what the bounds prove.

Each solve minimises the objective plus a weight times the measure, under a limit on the measure. Weights find
the networks on the front's convex hull (Aneja and Nair, 1979), and limits the others (ε-constraints).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from hubroute.core import Result
from hubroute.sweeping.measures import Measure

# At the front's far end, the measure weighs so many times as much as the objective.
_HEAVY = 10.0


class Question(NamedTuple):
    weight: float = 0.0
    limit: float = math.inf


@dataclass(frozen=True, eq=False)
class Network:
    objective: float
    value: float
    #: Of the solve that found it.
    result: Result


class Front:
    def __init__(self, measure: Measure) -> None:
        self._measure = measure
        #: Those that no other beats on both, from the cheapest on.
        self.networks: list[Network] = []
        #: The bound that each solve gave, which is ``inf`` if no network meets its limit.
        self.bounds: dict[Question, float] = {}
        self._all_proven = True

    def add(self, question: Question, result: Result, network: Network | None) -> None:
        proven = result.status in ("optimal", "infeasible")
        bound = result.objective if proven else result.bound
        self.bounds[question] = bound if bound is not None else math.inf if proven else -math.inf
        self._all_proven &= proven
        kept: list[Network] = []
        for one in sorted(
            [*self.networks, *filter(None, [network])], key=lambda one: (one.value, one.objective)
        ):
            if not kept or one.objective < kept[-1].objective - 1e-9 * abs(kept[-1].objective):
                if kept and self._measure.below(one.value) < kept[-1].value:
                    kept.pop()
                kept.append(one)
        self.networks = kept[::-1]

    def bound_at(self, value: float) -> float:
        """Return a bound on the objective of all networks whose measure is at most ``value``."""
        if value < self._measure.least:
            return math.inf
        return max(
            (b - q.weight * value for q, b in self.bounds.items() if q.limit >= value), default=-math.inf
        )

    def _reaches(self, value: float, objective: float) -> bool:
        return self.bound_at(value) >= objective - 1e-9 * max(1.0, abs(objective))

    def is_proven(self, network: Network) -> bool:
        """Whether no network is cheaper with as little of the measure, or as cheap with less."""
        less = self.bound_at(self._measure.below(network.value))
        dearer = less > network.objective + 1e-11 * abs(network.objective)
        return dearer and self._reaches(network.value, network.objective)

    def _open_stretches(self) -> list[tuple[Network, Network | None]]:
        """Return the neighbours between which another network may lie, the widest first."""
        if not (networks := self.networks):
            return []
        costs, values = networks[-1].objective - networks[0].objective, networks[0].value - networks[-1].value

        def width(pair: tuple[Network, Network | None]) -> float:
            a, b = pair
            return (
                math.inf if b is None else (b.objective - a.objective) / costs + (a.value - b.value) / values
            )

        pairs: list[tuple[Network, Network | None]] = [*pairwise(networks), (networks[-1], None)]
        below = self._measure.below
        return sorted(
            (
                (a, b)
                for a, b in pairs
                if (
                    self.bound_at(below(a.value)) < math.inf
                    if b is None
                    else not self._reaches(below(a.value), b.objective)
                )
            ),
            key=width,
            reverse=True,
        )

    @property
    def complete(self) -> bool:
        """Whether the bounds leave room for no other network on the front."""
        first = self.networks[0].objective if self.networks else 1e300
        return (
            self.bounds.get(Question(), -math.inf) >= first - 1e-9 * abs(first) and not self._open_stretches()
        )

    def _spreading(self, a: Network, b: Network | None) -> Question | None:
        """Return a solve that would find a network well away from both."""
        measure = self._measure
        if measure.weighable and b is not None:
            return Question(weight=(b.objective - a.objective) / (a.value - b.value))
        if measure.weighable:
            first = self.networks[0]
            return Question(weight=_HEAVY * (abs(first.objective) or 1.0) / (abs(first.value) or 1.0))
        # Halve the stretch once, or twice at the far end, above the limits that have brought nothing new.
        floor = measure.least if b is None else b.value
        tried = max([floor, *(q.limit for q in self.bounds if q.limit < a.value)])
        first_try = tried == floor or (b is None and len([q for q in self.bounds if q.limit < a.value]) < 2)
        middle = measure.rounded((tried + a.value) / 2)
        return Question(limit=middle) if first_try and floor < middle < measure.below(a.value) else None

    def _questions(self) -> Iterator[Question | None]:
        yield Question()
        stretches = self._open_stretches()
        yield from (self._spreading(a, b) for a, b in stretches)
        # A limit on a sum of many terms is hard to prove, and is not tried where even the weights were.
        if self._all_proven or not self._measure.weighable:
            yield from (Question(limit=self._measure.below(a.value)) for a, _ in stretches)

    def next_question(self) -> Question | None:
        return next((one for one in self._questions() if one is not None and one not in self.bounds), None)
