"""Where compiled kernels are kept, and when they are out of date.

Numba looks only at the file of the function that Python calls. After an upgrade it would run the old code of
callees in other files, or fail to read an index that names a module which has moved.
"""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from numba import config
from numba.core.caching import IndexDataCacheFile


class _FilesByKey(IndexDataCacheFile):
    """Names each file of machine code for its signature and processor.

    Numba takes the next free number, so two machines that compile at once into a shared folder would write
    the same file, and one could later load the other's code.
    """

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:15], 16))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


def _spare_cache() -> str | None:
    """Return a temporary folder of this user's alone. Cached code is run, so no one else may write there."""
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"hubroute-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
            return str(folder)
    return None


def _home(value: object, kernel_type: type) -> ModuleType | None:
    """Return the module that defines a kernel or a named tuple, or a module of kernels itself."""
    if isinstance(value, ModuleType):
        return value if any(isinstance(member, kernel_type) for member in vars(value).values()) else None
    compiled = isinstance(value, kernel_type) or (isinstance(value, type) and issubclass(value, tuple))
    return sys.modules.get(value.__module__) if compiled else None


@cache
def _text_digest(path: str) -> bytes:
    with suppress(OSError):
        return hashlib.sha256(Path(path).read_bytes()).digest()
    return b""


def source_digest(function: Callable[..., Any], kernel_type: type) -> str:
    """Sum up all that a kernel may compile in: the files of other kernels and tuples, and their constants."""
    parts: dict[str, bytes] = {}
    waiting = [function.__globals__]
    while waiting:
        names = waiting.pop()
        if names["__name__"] not in parts:
            numbers = [
                item for item in names.items() if item[0].isupper() and isinstance(item[1], int | float)
            ]
            parts[names["__name__"]] = _text_digest(names.get("__file__", "")) + repr(numbers).encode()
            waiting += [vars(home) for value in list(names.values()) if (home := _home(value, kernel_type))]
    return hashlib.sha256(b"".join(sorted(parts.values()))).hexdigest()


def cached(compile_function: Callable[..., Any], digest: str) -> Any:
    """Return Numba's dispatcher, with a cache for this ``digest`` if any folder can hold one."""
    for _ in range(2):
        try:
            dispatcher = compile_function(cache=True)
        except RuntimeError:
            # Numba can write neither beside the source nor in the home folder.
            config.CACHE_DIR = _spare_cache() or config.CACHE_DIR
        else:
            files = dispatcher._cache._cache_file
            files.__class__ = _FilesByKey
            # Numba compares this before it reads the rest of an index.
            files._version += f" {digest}"
            return dispatcher
    return compile_function()
