"""``hubroute check``."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from hubroute.cli import common
from hubroute.cli.streams import print_json

NETWORK = "A result, a VRPLIB .sol file, a table of nodes and their sites, or an edited workbook."


def check(
    source: common.InstanceName,
    result: Annotated[Path, typer.Argument(metavar="NETWORK", help=NETWORK)],
    overrides: common.Overrides = None,
    opened: common.Opened = None,
    closed: common.Closed = None,
    as_json: common.AsJson = False,
) -> None:
    """Recompute a solution's cost, and name every rule that it breaks."""
    from hubroute.cli.summary import print_breakdown, print_line
    from hubroute.core import checking
    from hubroute.core.documents import read_document
    from hubroute.instances.reading.loading import load_for
    from hubroute.instances.schema.changes import with_changes
    from hubroute.networks import is_result_file, is_single_network, read_network
    from hubroute.report.cells import objective_words

    stated = read_document(result) if is_result_file(result) else {}
    changes = stated["changes"] if isinstance(stated.get("changes"), dict) else {}
    instance = load_for(source, changes | common.parse_overrides(overrides))
    if changes:
        tables = (key for key in ("rules", "costs") if isinstance(changes.get(key), list))
        shown = changes | {key: f"{len(changes[key])} {key[:-1]}(s)" for key in tables}
        print(f"Notice: applying the changes that the result was solved with: {shown}", file=sys.stderr)
    instance = common.changed(with_changes(instance, changes), overrides, opened, closed)
    verdict = checking.check(instance, read_network(instance, result))
    claimed, actual = stated.get("objective"), verdict.objective
    if (
        isinstance(claimed, float | int)
        and actual is not None
        and not is_single_network(instance, result)
        and not math.isclose(claimed, actual, rel_tol=1e-6)
    ):
        print(f"Notice: {result} states an objective of {claimed}, but it is {actual}.", file=sys.stderr)
    if as_json:
        report = {"feasible": verdict.feasible, "objective": actual, "breakdown": verdict.breakdown}
        print_json(report | {"violations": list(verdict.violations)})
    else:
        print_line("Feasible." if verdict.feasible else "Not feasible:", "bold")
        for violation in verdict.violations:
            print_line(f"- {violation}")
        print_breakdown(instance, verdict.breakdown)
        print_line()
        print_line(f"Objective  {objective_words(instance, actual, period=True)}")
    if not verdict.feasible:
        raise typer.Exit(common.VIOLATION)
