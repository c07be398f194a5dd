"""The answer to one solve, and its file."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_serializer, field_validator

from hubroute.core import display
from hubroute.core.checking import as_solution
from hubroute.core.documents import read_document, write_json
from hubroute.core.errors import InputError
from hubroute.core.network import Table
from hubroute.core.problem import ProblemData
from hubroute.core.reading import Reading
from hubroute.core.records import BaseSolution, Record
from hubroute.core.registry import find_problem
from hubroute.core.scenario_solution import scenario_solution
from hubroute.core.validation import validate
from hubroute.core.wording import percent

if TYPE_CHECKING:
    import pandas

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """Return (objective − bound) / objective, or None if either is absent."""
    if objective is None or bound is None or not math.isfinite(objective - bound):
        return None
    return 0.0 if bound >= objective else (objective - bound) / max(abs(objective), 1e-9)


class Progress(Record):
    """The incumbent and the bound at one moment."""

    seconds: float
    objective: float | None = None
    bound: float | None = None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


class Stage(BaseModel):
    """One step of a method. ``warm_start`` says whether its start was accepted; None if it had none."""

    model_config = ConfigDict(defer_build=True)

    name: str
    seconds: float = 0.0
    solver: str | None = None
    warm_start: bool | None = None


class Price(Record):
    """What the side rules add to the cost."""

    #: The difference between the best networks found with and without them.
    price: float
    #: The bounds prove that the difference between the two optima lies within these.
    at_least: float
    at_most: float | None
    objective_without: float
    bound_without: float | None


class Result(Record):
    """A checked solution, a valid lower bound and the gap between them, with how they were found."""

    model_config = ConfigDict(extra="ignore")

    format: Literal[1] = 1
    problem: str
    instance: str
    #: What reports and comparisons call this network.
    label: str | None = None
    status: Status
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    solution: Any = None
    breakdown: dict[str, float] = Field(default_factory=dict)
    tables: dict[str, Table] = Field(default_factory=dict)
    notices: tuple[str, ...] = ()
    method: str | None = None
    #: The settings of the solve, and the method's own parameters.
    parameters: dict[str, Any] = Field(default_factory=dict)
    #: The instance fields that ``--set``, ``--open`` and ``--close`` changed for this solve.
    changes: dict[str, Any] = Field(default_factory=dict)
    #: Of the instance with those changes, so that a report can tell when the data has been edited since.
    fingerprint: str | None = None
    #: How the instance's data was read.
    reading: Reading | None = None
    price_of_rules: Price | None = None
    seed: int | None = None
    #: How long the caller waited, and how much of that was one-off compilation, which no limit counts.
    seconds: float | None = None
    compile_seconds: float = 0.0
    interrupted: bool = False
    stages: tuple[Stage, ...] = ()
    history: tuple[Progress, ...] = ()
    statistics: dict[str, Any] = Field(default_factory=dict)
    versions: dict[str, str] = Field(default_factory=dict)

    @field_validator("solution")
    @classmethod
    def _typed(cls, solution: Any, info: ValidationInfo) -> Any:
        if solution is None or isinstance(solution, BaseSolution):
            return solution
        kind = find_problem(info.data.get("problem")).solution
        if isinstance(solution, dict) and "scenarios" in solution.keys() - kind.model_fields:
            return scenario_solution(kind, solution)
        return validate(kind, solution)

    @field_serializer("solution")
    def _plain(self, solution: BaseSolution | None) -> dict[str, Any] | None:
        return None if solution is None else solution.to_dict()

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def _all_tables(self) -> dict[str, Table]:
        return self.tables | (self.reading.as_tables() if self.reading else {})

    def frames(self) -> dict[str, pandas.DataFrame]:
        """Return the ``tables`` as data frames, with the ``breakdown``, ``history`` and ``stages``."""
        import pandas

        history = [(point.seconds, point.objective, point.bound, point.gap) for point in self.history]
        stages = [stage.model_dump() for stage in self.stages]
        return {name: pandas.DataFrame(rows) for name, rows in self._all_tables().items()} | {
            "breakdown": pandas.DataFrame(list(self.breakdown.items()), columns=["part", "value"]),
            "history": pandas.DataFrame(
                history, columns=["seconds", "objective", "bound", "gap"], dtype=float
            ),
            "stages": pandas.DataFrame(stages, columns=list(Stage.model_fields)),
        }

    def save(self, path: str | Path) -> None:
        """Write the result as JSON, atomically."""
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: str | Path) -> Result:
        return validate(cls, read_document(Path(path)), str(path))

    def __repr__(self) -> str:
        return (
            f"<Result {self.instance!r}: {self.status}, objective {self.objective}, "
            f"bound {self.bound}, gap {self.gap}>"
        )

    __str__ = __repr__

    def _repr_html_(self) -> str:
        figures: Table = [
            {
                "status": self.status,
                "objective": self.objective,
                "bound": self.bound,
                "gap": percent(self.gap),
                "method": self.method,
                "seconds": self.seconds,
            }
        ]
        breakdown: Table = [dict(self.breakdown)] if self.breakdown else []
        tables = {"breakdown": breakdown} | self._all_tables()
        return display.notebook_html(f"{self.instance} ({self.problem})", figures, self.notices, tables)


def load_solution(instance: ProblemData, path: str | Path) -> BaseSolution:
    """Read the ``solution`` of a result file. Its other fields may be absent."""
    document = read_document(Path(path))
    if document.get("problem", instance.problem) != instance.problem:
        raise InputError(
            f"{path}: it solves {document['problem']!r:.40}, but the instance is {instance.problem}."
        )
    if document.get("solution") is None:
        fields = ", ".join(find_problem(instance.problem).solution.model_fields)
        raise InputError(f'{path}: it has no "solution". Add that field, with its {fields}.')
    return as_solution(instance, document["solution"], f"{path}: solution")
