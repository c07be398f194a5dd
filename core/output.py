"""Write a file atomically, and through a link, pipe or device without replacing it."""

import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hubroute.core.errors import InputError
from hubroute.core.protection import Kind, inputs_protected, require_replaceable


def standard_stream(path: str | Path) -> int | None:
    """Return 1 or 2 if ``path`` is where standard output or standard error goes."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(Path(path).stat(), os.fstat(descriptor)):
                return descriptor
    return None


def _target(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _can_create(path: Path) -> bool:
    folder = next(parent for parent in path.parents if parent.exists())
    return folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)


def require_writable(path: str | Path, kind: Kind | None = None, inputs: Iterable[Path] = ()) -> None:
    """Refuse a path for an output of this ``kind`` now, and not after the work that was to fill it.

    ``inputs`` are files that were read earlier, as in a program or a notebook.
    """
    path = Path(path)
    try:
        if path.exists():
            writable = not path.is_dir() and (os.access(path, os.W_OK) or bool(standard_stream(path)))
        else:
            writable = not _target(path).is_symlink() and _can_create(_target(path))
        if writable and not standard_stream(path):
            with inputs_protected(*inputs):
                require_replaceable(path, kind)
    except OSError as error:
        raise InputError(f"{path}: cannot write there ({error.strerror}). Choose another path.") from None
    if not writable:
        raise InputError(f"{path}: cannot write a file there. Choose another path.")


def _replaceable(path: Path) -> bool:
    """Whether a new file in its place would be the same thing to everyone who can reach ``path``."""
    if not path.exists():
        return True
    descriptor = _target(path.parent).name == "fd" and path.name.isdigit()
    plain = path.is_file() and path.stat().st_nlink == 1 and not descriptor and not standard_stream(path)
    return plain and _can_create(_target(path))


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    target = _target(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield temporary
        with suppress(OSError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _copying(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        temporary = Path(folder, f"output{path.suffix}")
        yield temporary
        # Opening a redirected stream anew would erase what has been written to it.
        if descriptor := standard_stream(path):
            sys.stdout.flush()
        target = os.fdopen(os.dup(descriptor), "wb") if descriptor else path.open("wb")
        with target, temporary.open("rb") as source:
            shutil.copyfileobj(source, target)


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, whose content becomes ``path``'s if the block succeeds.

    Every output goes through here, so none replaces an input, or a file of another kind.
    """
    path = Path(path)
    require_writable(path)
    try:
        with (_replacing if _replaceable(path) else _copying)(path) as temporary:
            yield temporary
            if not standard_stream(path):
                require_replaceable(path, temporary)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}). Choose another path.") from None
