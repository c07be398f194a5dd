"""Hand a result over: to its file first, then to the screen, then as reports. No failure may lose it."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hubroute.cli.streams import print_json
from hubroute.cli.summary import print_result
from hubroute.core import InputError, Result
from hubroute.core.output import standard_stream
from hubroute.core.protection import SolutionKeptError
from hubroute.instances import BaseInstance
from hubroute.report.writing import write_report


def _refuges() -> Iterator[str]:
    for folder in (Path.cwd, Path.home, tempfile.gettempdir):
        with suppress(OSError, RuntimeError):
            yield str(folder())


def _rescue(result: Result, out: Path) -> str:
    """Save a result under a new name wherever that works, and say where."""
    for folder in _refuges():
        with suppress(OSError):
            descriptor, name = tempfile.mkstemp(".json", f"{out.stem[:40]}-rescued-", folder)
            os.close(descriptor)
            try:
                result.save(name)
            except InputError:
                Path(name).unlink()
            else:
                return f"The result is saved as {name} instead."
    return "No other folder could take the result, so it is printed."


def deliver(
    instance: BaseInstance, result: Result, out: Path | None, reports: list[Path], as_json: bool
) -> None:
    failures = []
    if out and standard_stream(out) == 1:
        out, as_json = None, True
    try:
        if out:
            result.save(out)
    except SolutionKeptError as kept:
        if result.method == "relaxation":
            failures.append(f"{kept} {_rescue(result, out or Path())}")
        else:
            print(f"Notice: {kept}", file=sys.stderr)
    except InputError as error:
        failures.append(
            f"{str(error).removesuffix(' Choose another path.')} {_rescue(result, out or Path())}"
        )
        as_json |= failures[0].endswith("printed.")
    try:
        if as_json:
            print_json(result.to_dict())
        else:
            print_result(instance, result)
        sys.stdout.flush()
    except OSError as error:
        # The terminal has hung up, or the pipe's reader is gone. Python would flush once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if not out and not isinstance(error, BrokenPipeError):
            failures.append(f"Cannot print the result ({error.strerror}). {_rescue(result, Path('result'))}")
    for path in reports:
        try:
            write_report(instance, result, path)
        except SolutionKeptError as kept:
            print(f"Notice: {kept}", file=sys.stderr)
        except InputError as error:
            failures.append(str(error) if out else f"{error} {_rescue(result, path)}")
        else:
            with suppress(OSError):
                print(f"Wrote {path}", file=sys.stderr)
    if failures:
        raise InputError(" ".join(failures))
