"""The solution of an instance with scenarios."""

from collections.abc import Mapping
from typing import Any

from pydantic import field_serializer

from hubroute.core.records import BaseSolution, Id
from hubroute.core.validation import FieldError, validate


class ScenarioSolution(BaseSolution):
    """The ``sites`` that all scenarios share, and by each scenario's id a solution of the problem."""

    sites: tuple[Id, ...]
    scenarios: dict[Id, Any]

    @field_serializer("scenarios")
    def _plain(self, scenarios: dict[str, BaseSolution]) -> dict[str, Any]:
        return {name: solution.to_dict() for name, solution in scenarios.items()}


def scenario_solution(kind: type[BaseSolution], given: Any, source: str | None = None) -> ScenarioSolution:
    """Validate a solution, and each scenario's part of it as a ``kind``."""
    if not isinstance(given, ScenarioSolution) and not (isinstance(given, Mapping) and "scenarios" in given):
        reason = "the instance has scenarios, so a solution has its sites, and one for each of its scenarios."
        raise FieldError((), reason, source)
    whole = given if isinstance(given, ScenarioSolution) else validate(ScenarioSolution, given, source)
    if all(isinstance(part, kind) for part in whole.scenarios.values()):
        return whole
    parts = {}
    for name, part in whole.scenarios.items():
        try:
            parts[name] = part if isinstance(part, kind) else validate(kind, part)
        except FieldError as error:
            raise FieldError(("scenarios", name, *error.location), error.reason, source) from None
    return ScenarioSolution(sites=whole.sites, scenarios=parts)
