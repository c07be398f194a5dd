"""Find a problem by its name: ours, one that a package offers as an entry point, or a registered one."""

import importlib
import re
import sys
import warnings
from collections.abc import Iterator
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from hubroute.core.errors import InputError, InputNotice, suggest
from hubroute.core.problem import Problem, ProblemData
from hubroute.core.records import BaseSolution

#: Our own problems. Each is a package of this name in every layer.
PROBLEMS = ("phc", "phcrp", "lrpspd", "hndp", "mmlrp", "uphlap", "hlp")
GROUP = "hubroute.problems"

_problems: dict[str, Problem] = {}


def resolve(reference: Any) -> Any:
    """Import what ``"package.module:name"`` stands for. Anything but text stands for itself."""
    if not isinstance(reference, str):
        return reference
    module, _, name = reference.partition(":")
    return getattr(importlib.import_module(module), name)


def import_users(reference: str, kind: str) -> Any:
    """Import a user's ``package.module:name``, from the working directory too. ``kind`` says what it is."""
    # A console script does not look in the working directory, where a user's module usually is.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return resolve(reference)
    except Exception as error:
        raise InputError(
            f"Cannot import the {kind} {reference!r}: {error}. Give package.module:name."
        ) from None


def _flaw(problem: Problem) -> str | None:
    fields = getattr(problem.instance, "model_fields", {})
    if not re.fullmatch(r"[A-Za-z][\w-]*", str(problem.name)):
        return "its name must start with a letter, and hold only letters, digits, _ and -"
    if not {"problem", "nodes", "rules"} <= fields.keys():
        return "its instance must be a subclass of hubroute.instances.BaseInstance"
    if fields["problem"].default != problem.name:
        return f'its instance must have the field problem: Literal["{problem.name}"] = "{problem.name}"'
    if not (isinstance(problem.solution, type) and issubclass(problem.solution, BaseSolution)):
        return "its solution must be a subclass of hubroute.instances.BaseSolution"
    for field in ("check", *(("model", "read_solution") if problem.model is not None else ())):
        if not callable(getattr(problem, field)):
            return f"its {field} must be a function"
    return None if "auto" in problem.methods else "it needs a model, or a method called auto"


def _add(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"{problem!r:.60} is no hubroute.Problem.")
    if flaw := _flaw(problem):
        raise InputError(f"The problem {problem.name!r:.60} cannot be registered: {flaw}.")
    _problems[problem.name] = problem


def register_problem(problem: Problem) -> None:
    """Make a problem known in this process, in place of any earlier one of the same name.

    On the command line, give ``--plug-in module:NAME``, or install an entry point in ``hubroute.problems``.
    """
    if getattr(problem, "name", None) in PROBLEMS:
        raise InputError(f"{problem.name!r} is one of hubroute's own problems. Choose another name.")
    _add(problem)


def plug_in(reference: str) -> str:
    """Register the problem that ``package.module:NAME`` stands for, and return its name.

    Only the command line may name a module: a file of data never makes hubroute run code.
    """
    register_problem(problem := import_users(reference, "problem"))
    return str(problem.name)


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=GROUP) if entry.name not in PROBLEMS}


def _load_plug_in(entry: EntryPoint) -> None:
    """The entry point is a ``Problem``, or a module that registers one."""
    try:
        found = entry.load()
        if entry.name in _problems:
            return
        if isinstance(found, Problem) and found.name != entry.name:
            raise InputError(f"its Problem is called {found.name!r}; give the entry point the same name.")
        register_problem(found)
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}."
        package = entry.dist.name if entry.dist else entry.module
        raise InputError(
            f"The plug-in {entry.name!r} ({entry.value}) cannot be loaded: {cause} "
            f"Repair or uninstall the package {package}."
        ) from None


def problem_names() -> list[str]:
    """List every problem, without importing any."""
    return list(dict.fromkeys([*PROBLEMS, *_installed(), *_problems]))


def find_problem(name: object) -> Problem:
    if isinstance(name, str) and name not in _problems:
        if name in PROBLEMS:
            _add(EntryPoint(name, f"hubroute.problems.{name}:PROBLEM", GROUP).load())
        elif name in _installed():
            _load_plug_in(_installed()[name])
    if not isinstance(name, str) or name not in _problems:
        raise InputError(f"{name!r:.60} is not a problem. {suggest(str(name), problem_names())}")
    return _problems[name]


def problem_of(instance: ProblemData) -> Problem:
    """Return an instance's problem. With scenarios it has its own solutions, checker and methods."""
    problem = find_problem(instance.problem)
    if instance.has_scenarios:
        problem = resolve("hubroute.problems.scenarios:with_scenarios")(problem)
    return problem


def working_problems() -> Iterator[Problem]:
    """Yield our problems, then the users'. A broken plug-in gets a notice, and is passed over."""
    yield from map(find_problem, PROBLEMS)
    for name in problem_names()[len(PROBLEMS) :]:
        try:
            yield find_problem(name)
        except InputError as error:
            warnings.warn(str(error), InputNotice, stacklevel=2)
