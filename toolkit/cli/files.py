"""``hubroute export`` and ``hubroute generate``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hubroute.cli import common


def export(
    source: common.InstanceName,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .json, .lp or .mps file.")],
    formulation: Annotated[
        str,
        typer.Option(metavar="tight|paper|master", help="Our model, the published one, or our tree's root."),
    ] = "tight",
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For a master's columns and cuts.")
    ] = 60.0,
    start: Annotated[
        str | None, typer.Option(metavar="S", help="Write this construction or result as a start file too.")
    ] = None,
    solver: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Who reads the start file; cplex and cbc have their own form."),
    ] = None,
    overrides: common.Overrides = None,
    opened: common.Opened = None,
    closed: common.Closed = None,
) -> None:
    """Write an instance as self-contained JSON, or its model as LP or MPS."""
    from hubroute import exporting
    from hubroute.instances.reading.loading import load_for

    instance = common.changed(load_for(source, common.parse_overrides(overrides)), overrides, opened, closed)
    beside = exporting.export(
        instance, out, formulation=formulation, start=start, solver=solver, time_limit=time_limit
    )
    print(f"Wrote {out}" + (f" and {beside}" if beside else ""), file=sys.stderr)


def generate(
    problem: common.ProblemName,
    nodes: Annotated[int, typer.Option(metavar="N", help="The number of nodes.")],
    out: Annotated[Path, typer.Option(metavar="FILE.json", help="Where to write the instance.")],
    seed: common.Seed = 0,
    overrides: common.Overrides = None,
) -> None:
    """Write a random instance. --set takes the generator's options and the instance's fields."""
    from hubroute import registry
    from hubroute.core.output import standard_stream
    from hubroute.core.registry import find_problem
    from hubroute.instances.schema.changes import changeable_fields, with_changes

    rules, options = find_problem(problem), common.parse_overrides(overrides)
    own = registry.parameter_defaults(rules.generate)
    fields = changeable_fields(rules.instance)
    changes = {
        key: options.pop(key) for key in list(options) if key not in own and key.split(".")[0] in fields
    }
    if options.keys() & {"problem", "seed"}:
        raise typer.BadParameter(
            "give the problem and the seed as arguments of their own.", param_hint="--set"
        )
    with_changes(registry.generate(problem, nodes, seed, **options), changes).save(out)
    print(f"Wrote {out}", file=sys.stderr if standard_stream(out) == 1 else sys.stdout)
