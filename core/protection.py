"""Which existing files an output may replace: none that was read, and none of another kind."""

import json
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from hubroute.core.errors import InputError

#: Every report carries the first, and one without a network also the second.
MADE_HERE, NO_NETWORK = "Made with hubroute", "(hubroute: no network)"

_inputs: ContextVar[tuple[set[Path], ...]] = ContextVar("inputs", default=())
_own_folder: ContextVar[Path | None] = ContextVar("own_folder", default=None)


class SolutionKeptError(InputError):
    """An output without a solution was not written over one that has one."""


class Kind(NamedTuple):
    name: str
    has_solution: bool = True


RESULT, INSTANCE = Kind("a result"), Kind("an instance")
_VRPLIB_SOLUTION = Kind("a VRPLIB solution")
_REPORTS = {".html": "page", ".htm": "page", ".xlsx": "workbook", ".geojson": "map"}


def report_kind(path: Path) -> Kind:
    """Return the kind of file that a report of this name is."""
    if (suffix := path.suffix.lower()) in _REPORTS:
        return Kind(f"a {_REPORTS[suffix]} as hubroute wrote it")
    return _VRPLIB_SOLUTION if suffix == ".sol" else Kind(f"a {suffix} file")


def _json_kind(content: bytes) -> Kind | None:
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError):
        return None
    if not isinstance(fields, dict):
        return None
    if "features" in fields and isinstance(about := fields.get("hubroute"), dict):
        return Kind(report_kind(Path("a.geojson")).name, about.get("objective") is not None)
    if "problem" in fields and "nodes" in fields:
        return INSTANCE
    if "solution" in fields or {"problem", "status"} <= fields.keys():
        return Kind(RESULT.name, fields.get("solution") is not None)
    return None


def kind_of(path: Path) -> Kind:
    """Tell a file's kind by its content, or else by its suffix."""
    content, suffix = path.read_bytes(), path.suffix.lower()
    if kind := _json_kind(content):
        return kind
    if content.lstrip().startswith(b"Route"):
        return _VRPLIB_SOLUTION
    # A workbook has the mark as its zip comment, which a program that saves an edit drops.
    if suffix in _REPORTS and MADE_HERE.encode() not in content:
        return Kind(f"a {_REPORTS[suffix]} that another program has saved")
    name = report_kind(path).name if suffix in _REPORTS else f"a {suffix or 'different'} file"
    return Kind(name, NO_NETWORK.encode() not in content)


@contextmanager
def inputs_protected(*earlier: Path) -> Iterator[set[Path]]:
    """Yield the files that are read within the block. It can write over none, nor over ``earlier``."""
    inputs = set(earlier)
    token = _inputs.set((*_inputs.get(), inputs))
    try:
        yield inputs
    finally:
        _inputs.reset(token)


@contextmanager
def own_folder(folder: Path) -> Iterator[None]:
    """Within the block, the files of a folder that hubroute keeps may be read, repaired and rewritten."""
    token = _own_folder.set(folder.resolve())
    try:
        yield
    finally:
        _own_folder.reset(token)


def _is_own(path: Path) -> bool:
    return (folder := _own_folder.get()) is not None and Path(os.path.realpath(path)).is_relative_to(folder)


def note_input(path: str | Path) -> None:
    """Record a file that is read, or will be."""
    for inputs in () if _is_own(Path(path)) else _inputs.get():
        inputs.add(Path(path).absolute())


def _is_input(found: os.stat_result) -> bool:
    for path in set().union(*_inputs.get()):
        with suppress(OSError, ValueError):
            if os.path.samestat(path.stat(), found):
                return True
    return False


def require_replaceable(path: Path, kind: Kind | Path | None) -> None:
    """Refuse to replace ``path`` by a file of this kind, or by this file, if anything would be lost."""
    if not path.exists() or not stat.S_ISREG((found := path.stat()).st_mode) or not found.st_size:
        return
    if _is_input(found):
        raise InputError(f"{path}: it is an input here, so it is not written over. Choose another name.")
    if kind is None or _is_own(path):
        return
    old, new = kind_of(path), kind_of(kind) if isinstance(kind, Path) else kind
    if old.name != new.name:
        raise InputError(
            f"{path}: it is {old.name}, and would be replaced by {new.name}. "
            "Choose another name, or delete it first."
        )
    if old.has_solution and not new.has_solution:
        raise SolutionKeptError(
            f"{path} holds a solution, and this result has none, so it is left as it was."
        )
