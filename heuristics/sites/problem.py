"""What a problem supplies to the search over sets of sites: above all, an estimate and a kernel."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from hubroute.core import BaseSolution
from hubroute.heuristics.sites.space import Sites, SiteSpace
from hubroute.heuristics.workers import Effort


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solution in the problem's own form, the ``state``, which nothing may change afterwards.

    One that is not ``feasible`` has a penalised cost. It can be worked on, and is never offered.
    """

    cost: float
    sites: Sites
    state: Any = None
    feasible: bool = True

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.feasible, self.cost


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How the search spends its steps. A step is an iteration of the problem's kernel."""

    #: The steps of each worker in the first round, how they grow with each, and the most that they grow.
    first_round: float
    growth: float = 1.5
    most_growth: float = 300.0
    #: The fewest steps that tell anything about a set.
    least_steps: float = 1.0
    #: About as many steps as take the time of one estimate. Proposing a set takes about 10 µs.
    estimate_steps: float = 1.0
    #: Whether estimates are random, so that a set deserves another.
    noisy_estimates: bool = False
    #: A guess, until the first tasks have been timed.
    steps_per_second: float = 1e4
    #: The shares of a round for estimating, racing, and moving to neighbours. ``intensify`` gets the rest.
    explore_share: float = 0.3
    race_share: float = 0.45
    move_share: float = 0.25
    #: The number of new sets in the first race and in the largest, and of elite sets that race again.
    first_race: int = 4
    largest_race: int = 48
    elite: int = 8
    #: One in so many goes on to the next rung of successive halving.
    reduction: int = 2
    #: From this share of the limit on, only the best solution is improved.
    polish_from: float = 0.85


class SiteEvaluator(ABC):
    """Estimates and solves the subproblem that is left once the sites are chosen.

    ``estimate`` and ``improve`` run on all workers at once: keep work arrays for each call or thread.
    """

    space: SiteSpace
    settings: Settings

    @abstractmethod
    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        """Judge a set quickly; ``inf`` is hopeless. Past ``limit``, any value above it will do."""

    @abstractmethod
    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate | None:
        """Work on ``sites`` for the steps of ``effort``, and return the best solution met, if any.

        The ``start`` may be on other sites; without one, construct. With no steps, only construct. A kernel
        may move sites itself, and return a solution on other allowed sites.
        """

    @abstractmethod
    def solution(self, candidate: Candidate) -> BaseSolution:
        """Restate a feasible candidate for the checker."""

    @abstractmethod
    def candidate(self, solution: Any) -> Candidate:
        """Restate a checked solution, the run's start."""

    def first_sets(self) -> Iterable[Iterable[int]]:
        """Return sets to construct on at once, until one is feasible. The search repairs forbidden ones."""
        return ()

    def temperatures(self, sites: Sites, estimate: float) -> tuple[float, float] | None:
        """Return the first and last temperature for annealing on estimates, or None to have them measured."""
        return None

    def observe(self, candidate: Candidate) -> None:  # noqa: B027
        """See each outcome of ``improve``, on the search's own thread."""
