"""Check what ``solve`` was asked for, before any time goes into it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from hubroute import registry
from hubroute.core import BaseSolution, InputError, Run, check
from hubroute.core.errors import suggest
from hubroute.core.reading import notices_heard
from hubroute.core.records import Amount, Count, Positive, Record
from hubroute.core.registry import problem_of
from hubroute.core.wording import number
from hubroute.instances import BaseInstance
from hubroute.instances.schema.changes import changeable_fields, with_changes
from hubroute.networks import is_single_network, is_table, read_network

#: A construction's name, a file, a result, a solution or its fields, or a data frame.
Start = Any

_TABLE_SHARE = 0.4
_MOST_BREACHES = 20


class Settings(Record):
    formulation: Literal["tight", "paper"]
    solver: str | None
    time_limit: Positive
    iterations: Count | None
    seed: Annotated[int, Field(ge=0, lt=2**62)]
    workers: Annotated[int, Field(ge=1, le=1024)]
    gap: Annotated[Amount, Field(lt=1)] | None
    options: dict[str, bool | int | float | str]
    log: bool


def usable_solver(name: str | None, options: Mapping[str, Any]) -> str | None:
    """Return the solver to use, once it is known to be installed and licensed, and to take the options."""
    name = name and name.lower()
    if name in (None, "highs", "scip") and not options:
        return name
    from hubroute.models.solvers.choosing import require_solver

    return require_solver(name, options)


def taken_apart(model: Any, rules: Any) -> tuple[BaseInstance, Any]:
    from hubroute.models.user_rules import decisions_of

    if rules is not None:
        raise InputError("A model brings its own rules. Pass its instance instead, or leave `rules` out.")
    return decisions_of(model).instance, model


def split_overrides(
    overrides: Mapping[str, Any], instance: BaseInstance, function: registry.Method, method: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Sort overrides into changes to the instance and the method's parameters."""
    own, fields = registry.parameter_defaults(function), changeable_fields(type(instance))
    for key in overrides:
        if key not in own and key.partition(".")[0] not in fields:
            hint = suggest(key, [*own, *fields])
            raise InputError(f"--set {key}: neither the instance nor the method {method!r} has it. {hint}")
    given = {key: value for key, value in overrides.items() if key in own}
    changes = {key: value for key, value in overrides.items() if key not in own}
    return changes, registry.validate_parameters(function, given, f"the method {method!r}")


def given_start(run: Run, start: Start) -> BaseSolution | None:
    """Read a start. One that breaks a rule is refused, but a planner's table is priced and set aside."""
    instance = run.instance
    if isinstance(start, str | Path) and not Path(start).exists():
        hint = suggest(str(start), problem_of(instance).starts)
        raise InputError(f"--start {start}: there is no such file or construction. {hint}")
    with notices_heard() as notices:
        solution = read_network(instance, start, run.budget.part(_TABLE_SHARE), "start")
    for notice in notices:
        run.notice(notice)
    verdict = check(instance, solution)
    if verdict.violations and (is_table(start) or is_single_network(instance, start)):
        cost = "cannot be priced" if verdict.objective is None else f"comes to {number(verdict.objective)}"
        run.notice(f"The network given as the start {cost}, and breaks rules, so the solve began without it.")
        for violation in verdict.violations[:_MOST_BREACHES]:
            run.notice(f"In the start: {violation}")
        if (more := len(verdict.violations) - _MOST_BREACHES) > 0:
            run.notice(f"The start breaks {more:,} more rules. `hubroute check` lists them all.")
        return None
    if violations := verdict.violations:
        source = f"{start}: the" if isinstance(start, str | Path) else "The"
        raise InputError(
            f"{source} start is not feasible. {' '.join(violations[:5])} Correct it, or leave it out."
        )
    return solution


def rule_changes(instance: BaseInstance, rules: Any) -> dict[str, Any]:
    """Return the changes that add a Pyomo model's constraints and objectives, or rules as a file has them."""
    if rules is None:
        return {}
    added = {"rules": rules}
    if not isinstance(rules, list | tuple):
        from hubroute.models.user_costs import added_costs
        from hubroute.models.user_rules import added_rules

        added = {"rules": added_rules(rules), "costs": added_costs(rules)}
    every = {field: [*getattr(instance, field), *rows] for field, rows in added.items() if rows}
    changed = with_changes(instance, every)
    return {
        field: [row.model_dump(mode="json", exclude_defaults=True) for row in getattr(changed, field)]
        for field in every
    }
