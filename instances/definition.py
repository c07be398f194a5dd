"""What defines a problem before any solving: its types, rules and sources of instances."""

import importlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hubroute.instances.base import BaseInstance, BaseSolution
from hubroute.instances.errors import InputError, suggest
from hubroute.instances.network import Network
from hubroute.instances.validation import validate
from hubroute.instances.verdict import Verdict

#: Each is a package of this name in every layer.
PROBLEMS = ("phc", "phcrp", "lrpspd", "hndp", "mmlrp", "uphlap")


@dataclass(frozen=True)
class Family:
    """Catalogue instances whose names share a ``pattern``, shown to users as ``label``.

    ``build`` receives the pattern's groups. ``names`` lists the published or usual members.
    """

    label: str
    description: str
    pattern: str
    build: Callable[..., BaseInstance]
    names: Callable[[], Sequence[str]]

    def find(self, name: str) -> BaseInstance | None:
        match = re.fullmatch(self.pattern, name)
        return self.build(*match.groups()) if match else None


@dataclass(frozen=True)
class Definition:
    """One problem's entry in the instances layer."""

    name: str
    title: str
    instance: type[BaseInstance]
    solution: type[BaseSolution]
    check: Callable[[Any, Any], Verdict]
    #: Describes a solution that has passed ``check``.
    describe: Callable[[Any, Any], Network]
    #: ``generate(nodes, seed, *, option=default, ...)``; ``--set`` reaches the options.
    generate: Callable[..., BaseInstance]
    #: A small instance on the cities that ship with the package.
    example: Callable[[], BaseInstance]
    #: A valid lower bound that takes about a second at most, at any size.
    simple_bound: Callable[[Any], float]
    #: A plain proof that no solution exists, or None. As quick as ``simple_bound``.
    why_infeasible: Callable[[Any], str | None]
    families: tuple[Family, ...] = ()
    #: What a planner calls the objective, and an open site.
    objective: str = "total cost"
    site: str = "hub"
    #: Reads a file in a third party's layout, or returns None if it is in none that it knows.
    read_layout: Callable[[Path], BaseInstance | None] | None = None


def definition(problem: object) -> Definition:
    if problem not in PROBLEMS:
        raise InputError(f"{problem!r:.60} is not a problem. {suggest(str(problem), PROBLEMS)}")
    found: Definition = importlib.import_module(f"hubroute.instances.{problem}").DEFINITION
    return found


def as_solution(
    instance: BaseInstance, solution: BaseSolution | Mapping[str, Any], source: str = "solution"
) -> BaseSolution:
    """Accept a solution object, or the same fields as a mapping."""
    expected = definition(instance.problem).solution
    if isinstance(solution, expected):
        return solution
    if not isinstance(solution, Mapping):
        fields = ", ".join(expected.model_fields)
        raise InputError(f"{source}: {solution!r:.60} is no {instance.problem} solution; give its {fields}.")
    return validate(expected, solution, source)


def check(instance: BaseInstance, solution: BaseSolution | Mapping[str, Any]) -> Verdict:
    """Recompute a solution's cost, and name every rule that it breaks."""
    return definition(instance.problem).check(instance, as_solution(instance, solution))


def describe(instance: BaseInstance, solution: BaseSolution | Mapping[str, Any]) -> Network:
    """Return the sites, lines and tables of a feasible solution."""
    solution = as_solution(instance, solution)
    if violations := check(instance, solution).violations:
        raise InputError(f"The solution does not fit the instance {instance.name!r}. {violations[0]}")
    return definition(instance.problem).describe(instance, solution)
