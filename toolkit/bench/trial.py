"""One finished run of a campaign: its result, and what a result does not say."""

from dataclasses import dataclass
from typing import Literal

from hubroute.core import Result
from hubroute.core.limits import OPTIMALITY_GAP
from hubroute.core.records import Record
from hubroute.instances.published import Published

Failure = Literal["crashed", "hung", "refused", "rejected", "skipped"]


class Notes(Record):
    """The ``run`` field of a stored run. The rest of that file is an ordinary result."""

    failure: Failure | None = None
    message: str = ""
    #: Contradictions within the run, between a bound and a checked solution.
    faults: tuple[str, ...] = ()
    start_objective: float | None = None
    start_seconds: float | None = None
    host: str | None = None
    processor: str | None = None
    #: How many runs the campaign made at a time.
    concurrent_runs: int | None = None


@dataclass(frozen=True)
class Trial:
    """A run under its campaign's labels. ``key`` names its file in the folder ``runs``."""

    instance: str
    method: str
    seed: int
    key: str
    result: Result
    notes: Notes
    published: Published | None = None
    #: The objective at which the run was to stop, if it had one.
    target: float | None = None
    #: While a campaign runs: the best bound so far on this instance, unless that is only its simple one.
    best_bound: float | None = None

    @property
    def status(self) -> str:
        """The result's status, or else how the run failed."""
        return self.notes.failure or self.result.status

    @property
    def bound_is_simple(self) -> bool:
        """Whether the run never raised the bound that every method starts with."""
        bounds = {point.bound for point in self.result.history} - {None}
        return self.result.status != "optimal" and len(bounds) < 2

    @property
    def seconds_to_proof(self) -> float | None:
        if self.result.status == "infeasible":
            return self.result.seconds
        proven = (p for p in self.result.history if p.gap is not None and p.gap <= OPTIMALITY_GAP)
        return next((point.seconds for point in proven), None)

    def seconds_to(self, objective: float) -> float | None:
        """Return when the run first had a solution this good, or None if it never had."""
        reached = (p for p in self.result.history if p.objective is not None and p.objective <= objective)
        return next((point.seconds for point in reached), None)
