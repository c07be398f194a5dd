"""``hubroute list`` and ``hubroute fetch``."""

from typing import Annotated

import typer

from hubroute.cli import common
from hubroute.cli.streams import print_json


def list_catalogue(
    problem: Annotated[
        str | None,
        typer.Argument(
            metavar="[PROBLEM]",
            callback=common.problem_name,
            help="Also list this problem's instances by name.",
        ),
    ] = None,
    as_json: common.AsJson = False,
) -> None:
    """Show the problems, their methods and starts, and the catalogue of instances."""
    from hubroute import registry
    from hubroute.cli.summary import print_line
    from hubroute.core.registry import find_problem, working_problems
    from hubroute.instances.catalogue import names as catalogue

    problems = [find_problem(problem)] if problem else list(working_problems())
    listing = {
        one.name: {
            "methods": registry.methods(one.name),
            "starts": list(one.starts),
            "instances": catalogue.names(one.name),
        }
        for one in problems
    }
    if as_json:
        print_json(listing)
        return
    for one, entry in zip(problems, listing.values(), strict=True):
        print_line(f"{one.name}: {one.title}", "bold")
        for kind in ("methods", "starts"):
            if entry[kind]:
                print_line(f"  {kind:<24}{', '.join(entry[kind])}")
        for family in catalogue.families(one):
            print_line(f"  {family.label:<23} {family.description}")
        print_line()
        if problem:
            print("\n".join(entry["instances"]))


def fetch(
    groups: Annotated[
        list[str] | None, typer.Argument(metavar="[SET]...", help="Such as turkish or ap. Default: all.")
    ] = None,
    mirror: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="HUBROUTE_MIRROR", help="A copy of GitHub's raw files."),
    ] = None,
) -> None:
    """Download the benchmark data into HUBROUTE_DATA, or else your cache."""
    from hubroute.instances.catalogue import data

    fetched = data.fetch(groups or (), mirror=mirror or data.GITHUB, on_file=print)
    print(f"Fetched {len(fetched)} file(s); the data is in {data.data_folder()}")
