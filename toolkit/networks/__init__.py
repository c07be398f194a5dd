"""A network that the user has: a table of nodes and sites, our workbook after editing, or a solution file."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hubroute import core
from hubroute.core import BaseSolution, Budget, InputError, Result, Verdict
from hubroute.core.checking import as_solution
from hubroute.core.documents import read_document
from hubroute.core.result import load_solution
from hubroute.instances import BaseInstance
from hubroute.instances.tables.formats.sources import SUFFIXES, is_file, is_frame


def is_table(source: object) -> bool:
    """Whether ``source`` is a planner's table, which is priced even if it breaks rules."""
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in SUFFIXES or str(source).startswith("{")
    return is_frame(source) or (isinstance(source, Mapping) and is_file(source))


def is_result_file(source: object) -> bool:
    return isinstance(source, str | Path) and not is_table(source) and Path(source).suffix.lower() != ".sol"


def is_single_network(instance: BaseInstance, source: Any) -> bool:
    """Whether the instance has scenarios and ``source`` is one solution, which is then tried on them all."""
    if not instance.has_scenarios or is_table(source):
        return False
    if is_result_file(source):
        source = read_document(Path(source)).get("solution")
    elif isinstance(source, Result):
        source = source.solution
    return source is not None and "scenarios" not in (
        dict(source) if isinstance(source, Mapping | BaseSolution) else ()
    )


def _with_settings(source: Any) -> Any:
    """On the command line, a table with settings is written as in a scenario: ``{ file = 'today.csv' }``."""
    if not isinstance(source, str | os.PathLike) or not str(source).endswith("}"):
        return source
    try:
        return tomllib.loads(f"table = {source}")["table"]
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{source}: not valid TOML: {error}. Write it like {{ file = 'today.csv' }}."
        ) from None


def read_network(
    instance: BaseInstance, source: Any, budget: Budget | None = None, name: str = "solution"
) -> BaseSolution:
    """Return the solution that ``source`` holds or describes. It may break rules.

    What a table leaves open is searched for within ``budget``.
    """
    if instance.has_scenarios and (is_table(source) or is_single_network(instance, source)):
        from hubroute.instances.scenarios.scenario_set import scenario_set
        from hubroute.networks.scenarios import on_every_scenario, outline_of
        from hubroute.networks.tables import read_outline

        base = scenario_set(instance).base
        if is_table(source):
            outline = read_outline(base, _with_settings(source))
        else:
            label = str(source) if isinstance(source, str | Path) else "The network"
            outline = outline_of(instance, read_network(base, source, name=name), label)
        outline.budget = budget or outline.budget
        return on_every_scenario(instance, outline)
    if is_table(source):
        from hubroute.networks.completion import completed
        from hubroute.networks.tables import read_outline

        outline = read_outline(instance, _with_settings(source))
        outline.budget = budget or outline.budget
        return completed(instance, outline)
    if is_result_file(source):
        return load_solution(instance, source)
    if isinstance(source, str | Path):
        from hubroute.instances.lrpspd import Instance
        from hubroute.instances.lrpspd.layouts.vrplib_solutions import read_solution_file

        if not isinstance(instance, Instance):
            raise InputError(
                f"{source}: a .sol file holds lrpspd routes, but the instance is {instance.problem}."
            )
        return read_solution_file(instance, Path(source))
    return as_solution(instance, source.solution if isinstance(source, Result) else source, name)


def check(instance: BaseInstance, solution: Any) -> Verdict:
    """Recompute a network's cost, and name every rule that it breaks.

    ``solution`` is a solution, its fields, a result, a file, or a table of nodes and their sites.
    """
    return core.check(instance, read_network(instance, solution))
