"""The ``hubroute`` command. Commands import what they need when they run, to keep ``--help`` quick."""

import argparse
import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer

from hubroute import __version__
from hubroute.cli import (
    bench,
    catalogue,
    check,
    claims,
    compare,
    files,
    init,
    inspect,
    peers,
    report,
    solve,
    sweep,
)
from hubroute.cli.common import BAD_INPUT
from hubroute.cli.streams import forgive_encodings

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("init")(init.init)
app.command("inspect")(inspect.inspect)
app.command("solve")(solve.solve)
app.command("check")(check.check)
app.command("report")(report.report)
app.command("sweep")(sweep.sweep)
app.command("compare")(compare.compare)
app.command("export")(files.export)
app.command("generate")(files.generate)
app.command("list")(catalogue.list_catalogue)
app.command("fetch")(catalogue.fetch)
app.command("bench")(bench.bench)
app.command("claims")(claims.claims)
app.command("peers")(peers.peers)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hubroute {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    plug_ins: Annotated[
        list[str] | None,
        typer.Option(
            "--plug-in",
            metavar="MODULE:NAME",
            envvar="HUBROUTE_PLUG_IN",
            help="A Problem of your own, in a module that need not be installed.",
        ),
    ] = None,
) -> None:
    """Hub location and routing: a checked network, a valid lower bound and the gap between them.

    Exit codes: 0 a solution; 1 `check` found a violation; 2 bad input or usage; 3 proven infeasible;
    4 no solution in time.
    """
    from hubroute.core.protection import inputs_protected

    context.with_resource(inputs_protected())
    for reference in plug_ins or ():
        from hubroute.core.registry import plug_in

        plug_in(reference)


def _plug_ins_first(arguments: list[str]) -> list[str]:
    """Let ``--plug-in`` stand after the command too."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--plug-in", action="append", default=[], nargs="?", const="")
    found, others = parser.parse_known_args(arguments)
    return (
        [*(f"--plug-in={reference}" for reference in found.plug_in), *others] if found.plug_in else arguments
    )


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Notice: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its code."""
    # Imports and model building make many objects and little garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    forgive_encodings()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(_plug_ins_first(sys.argv[1:] if arguments is None else arguments), prog_name="hubroute")
        except ValueError as error:
            from hubroute.core import InputError

            if not isinstance(error, InputError):
                raise
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(BAD_INPUT)
        except MemoryError:
            print("Error: out of memory. Use a smaller instance, or --method search.", file=sys.stderr)
            sys.exit(BAD_INPUT)
