"""Exit codes, and the arguments that several commands take."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from hubroute.instances import BaseInstance

VIOLATION, BAD_INPUT, INFEASIBLE, NO_SOLUTION = 1, 2, 3, 4


def problem_name(given: str | None) -> str | None:
    """A problem's name stands for itself, and ``module:NAME`` for that of a user's problem."""
    from hubroute.core.registry import plug_in

    return plug_in(given) if given and ":" in given else given


ProblemName = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM", callback=problem_name, help="One from `hubroute list`, or your own as module:NAME."
    ),
]
InstanceName = Annotated[
    str, typer.Argument(metavar="INSTANCE", help="A catalogue name or an instance file.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a field or a parameter, such as alpha=0.6."),
]
SOLVER_HELP = "highs, scip, gurobi, cplex, cbc, glpk, or another of Pyomo's. Default: each model's best."
SolverOptions = Annotated[
    list[str] | None, typer.Option("--option", metavar="KEY=VALUE", help="One of the solver's own options.")
]
Opened = Annotated[list[str] | None, typer.Option("--open", metavar="ID", help="Force a site in.")]
Closed = Annotated[list[str] | None, typer.Option("--close", metavar="ID", help="Force a site out.")]
FormulationName = Annotated[str, typer.Option(metavar="tight|paper", help="Our model, or the published one.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Seed of the random numbers.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]


def parse_overrides(pairs: list[str] | None, option: str = "--set") -> dict[str, Any]:
    """Read each value as JSON if it is JSON, and as text if not."""
    overrides, example = {}, ", such as alpha=0.6" * (option == "--set")
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise typer.BadParameter(f"{pair!r} is not KEY=VALUE{example}.", param_hint=option)
        try:
            overrides[key.strip()] = json.loads(text)
        except (ValueError, RecursionError):
            overrides[key.strip()] = text
    return overrides


def changed(
    instance: "BaseInstance", overrides: list[str] | None, opened: list[str] | None, closed: list[str] | None
) -> "BaseInstance":
    from hubroute.instances.schema.changes import forced_site_changes, with_changes

    instance = with_changes(instance, parse_overrides(overrides))
    return with_changes(instance, forced_site_changes(instance, opened or (), closed or ()))
