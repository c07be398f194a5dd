"""The main loop: choose a neighbourhood by what each has gained lately, and adapt its size to the solver."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.decompose.neighbourhoods.fixing import Neighbourhood
from hubroute.decompose.neighbourhoods.subproblems import Compiled, Subproblem, quick_options

_FIRST_SIZE, _GROWTH, _SHRINKING = 12.0, 1.15, 0.75
_FIRST_SECONDS, _PATIENCE, _LONGER = 0.5, 12, 1.1
_NODES_PER_SECOND = 200
_MEMORY, _LEAST_WEIGHT = 0.8, 0.1


@dataclass
class Arm:
    """One neighbourhood's size and record. ``recent`` holds its fading sums of gain and of work."""

    choose: Neighbourhood
    size: float = _FIRST_SIZE
    calls: int = 0
    improvements: int = 0
    gain: float = 0.0
    seconds: float = 0.0
    recent_gain: float = 0.0
    recent_work: float = 0.0
    work: float = 0.0


class AdaptiveSearch:
    """Improves ``point``. Several threads may call ``step``, each with its own generator.

    Work is counted in seconds, or if the search is to be ``repeatable``, in subproblems and their nodes.
    """

    def __init__(
        self,
        compiled: Compiled,
        neighbourhoods: Mapping[str, Neighbourhood],
        point: Floats,
        *,
        repeatable: bool = False,
        options: Mapping[str, float] | None = None,
    ) -> None:
        self._compiled, self._repeatable, self._options = compiled, repeatable, dict(options or {})
        self.arms = {name: Arm(choose) for name, choose in neighbourhoods.items()}
        self.point, self.objective = point, compiled.matrix.objective(point)
        #: Subproblems since the last improvement.
        self.failures = 0
        #: The work in all, and since then.
        self.work = self.idle_work = 0.0
        self._seconds, self._lock = _FIRST_SECONDS, threading.Lock()
        self._largest = max(
            _FIRST_SIZE,
            4.0 * np.count_nonzero(point[compiled.matrix.integer]),
            compiled.matrix.integer.sum() / 20,
        )

    @property
    def _usual_work(self) -> float:
        return 1.0 if self._repeatable else self._seconds

    def _choose_arm(self, rng: np.random.Generator) -> Arm:
        """Share the work in proportion to the recent gain for each unit of it, and starve none."""
        arms = list(self.arms.values())
        if untried := [arm for arm in arms if not arm.recent_work]:
            return untried[0]
        rates = np.array([arm.recent_gain / arm.recent_work for arm in arms])
        # One that cannot grow any more has little left to give.
        least = [_LEAST_WEIGHT * (0.1 if arm.size == self._largest else 1.0) for arm in arms]
        weights = (rates / (rates.max() or 1.0) + least) / [arm.work for arm in arms]
        return arms[rng.choice(len(arms), p=weights / weights.sum())]

    def take(self, point: Floats) -> bool:
        """Make a solution the incumbent if it is better."""
        with self._lock:
            if better := (objective := self._compiled.matrix.objective(point)) < self.objective:
                self.point, self.objective, self.failures, self.idle_work = point, objective, 0, 0.0
        return better

    def reprice(self) -> None:
        """Start afresh from the incumbent, after the costs have been changed."""
        self.objective = np.inf
        self.take(self.point)

    def step(self, budget: Budget, stop: Callable[[], bool], rng: np.random.Generator) -> bool:
        """Solve one subproblem, and return whether it improved the incumbent."""
        arm, start, before, compiled = self._choose_arm(rng), self.point, self.objective, self._compiled
        options = quick_options(int(rng.integers(2**31))) | self._options
        if self._repeatable:
            options["mip_max_nodes"] = round(_NODES_PER_SECOND * self._seconds)
        watch, bounds = Budget(), arm.choose(start, round(arm.size), rng)
        subproblem = Subproblem(compiled, bounds, options)
        # A large model takes a while to cut down, which a subproblem's time should be worth.
        allowed = budget.part(at_most=np.inf if self._repeatable else max(self._seconds, 6 * watch.elapsed))
        found, finished = subproblem.solve(allowed, stop, start)
        gain = 0.0 if found is None else before - compiled.matrix.objective(found)
        if found is not None and self.point is not start:
            # Another worker has moved on. Its change and this one often fit together.
            both = self.point + (found - start)
            found = both if compiled.admits(both) else found
        improved = found is not None and self.take(found)
        used = 0.25 if self._repeatable else allowed.elapsed / max(allowed.seconds, 1e-9)
        resize = _GROWTH ** (3 if used < 0.1 else 1 if used < 0.5 else 0) if finished else _SHRINKING
        self._learn(arm, gain, watch.elapsed, resize)
        if not improved and len(subproblem.columns) > compiled.width / 2:
            # The model is so small that the solver may as well take all of it.
            self.failures += _PATIENCE // 2
        return improved

    def _learn(self, arm: Arm, gain: float, seconds: float, resize: float) -> None:
        work = 1.0 if self._repeatable else seconds + 1e-3
        with self._lock:
            arm.size = min(self._largest, max(2.0, arm.size * resize))
            arm.calls, arm.improvements = arm.calls + 1, arm.improvements + (gain > 0)
            arm.gain, arm.seconds = arm.gain + gain, arm.seconds + seconds
            for other in self.arms.values():
                other.recent_gain *= _MEMORY if other is arm else _MEMORY ** (work / self._usual_work / 4)
            arm.recent_gain, arm.recent_work = arm.recent_gain + gain, _MEMORY * arm.recent_work + work
            arm.work = work if arm.calls == 1 else (arm.work + work) / 2
            self.failures += gain <= 0
            self.work, self.idle_work = self.work + work, self.idle_work + work * (gain <= 0)
            if gain <= 0 and self.idle_work > _PATIENCE * self._usual_work:
                self._seconds *= _LONGER
