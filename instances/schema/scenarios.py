"""Scenarios as an instance states them."""

from collections.abc import Collection, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator
from pydantic_core import to_jsonable_python

from hubroute.core.errors import suggest
from hubroute.core.records import Amount, Count, Id, Positive, Record, Whole, require_unique_ids
from hubroute.core.validation import FieldError

Territories = Literal["free", "fixed"]
Risk = Literal["expected", "worst"]

#: The fields that belong to the instance as a whole, with their values in a single scenario.
FIRST_STAGE: dict[str, Any] = {"scenarios": (), "sample": None, "territories": "free", "risk": "expected"}
MAX_SCENARIOS = 10_000


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.where(np.isinf(value), None, value).tolist()  # type: ignore[call-overload]
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "to_dict"):
        return value.to_dict("records")
    raise ValueError(f"{value!r:.60} is no value for a field; give a number, text, a list or an array")


class Scenario(Record):
    """The instance with ``changes``, whose keys are those of ``--set``, and without the ``absent`` nodes."""

    id: Id
    weight: Positive = 1.0
    changes: dict[str, Any] = Field(default_factory=dict)
    absent: tuple[Id, ...] = ()

    @field_validator("changes")
    @classmethod
    def _as_in_a_file(cls, changes: dict[str, Any]) -> Any:
        for key in changes:
            if key.partition(".")[0] in FIRST_STAGE:
                raise FieldError((key,), "this field is the same in all scenarios; set it on the instance.")
        return to_jsonable_python(changes, fallback=_plain, by_alias=True)


class Sample(Record):
    """``count`` equally likely scenarios, whose loads are the instance's times log-normal factors of mean 1.

    The spreads are coefficients of variation: of each node's own factor, and of one that all nodes share.
    """

    count: Annotated[Count, Field(le=MAX_SCENARIOS)]
    seed: Whole = 0
    spread: Annotated[Amount, Field(le=10)] = 0.2
    common_spread: Annotated[Amount, Field(le=10)] = 0.0
    #: The chance that a customer orders nothing.
    absence: Annotated[Amount, Field(lt=1)] = 0.0


def require_fitting_scenarios(
    scenarios: Sequence[Scenario], sample: Sample | None, customers: Collection[str]
) -> None:
    """For a validator. ``customers`` are the nodes that can be absent."""
    if scenarios and sample:
        raise FieldError(("sample",), "there are also scenarios; keep one of the two fields.")
    if len(scenarios) > MAX_SCENARIOS:
        raise FieldError(("scenarios",), f"{len(scenarios):,} are more than the limit of {MAX_SCENARIOS:,}.")
    require_unique_ids((scenario.id for scenario in scenarios), "scenarios")
    nobody = "this problem has no customers that can be absent; change its flows or loads instead."
    if sample and sample.absence and not customers:
        raise FieldError(("sample", "absence"), nobody)
    for row, scenario in enumerate(scenarios):
        for node in scenario.absent:
            if node not in customers:
                reason = f"{node!r} is no customer. {suggest(node, customers)}" if customers else nobody
                raise FieldError(("scenarios", row, "absent"), reason)
