"""Read JSON and TOML files within the limits, and write JSON."""

import codecs
import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from hubroute.core.errors import InputError
from hubroute.core.limits import MAX_FILE_BYTES, MAX_FLOWS, MAX_NESTING, MAX_NODES
from hubroute.core.output import atomic_path as atomic_path
from hubroute.core.output import require_writable as require_writable
from hubroute.core.protection import note_input

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# tomllib needs memory in the square of the parts of a dotted key, so it must not see a very long one.
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING + 1}}}"""
)
# The parsers take some 30 times a file's size in memory for "[],[],...". No instance or result has as many.
_MOST_CONTAINERS = 8 * MAX_FLOWS
_MOST_STRINGS = 20 * MAX_FLOWS
_MOST_VALUES = 2 * MAX_NODES**2


def read_bytes(path: Path) -> bytes:
    """Read a whole file, unless it is over the size limit."""
    note_input(path)
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            content = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    if too_large or len(content) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: the file is over the limit of {MAX_FILE_BYTES // 10**6} MB. Use fewer rows."
        )
    return content


def marked_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or that the zero bytes of unmarked UTF-16 do."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    for encoding, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high.count(0) > len(high) and start.count(0) < 1.1 * high.count(0):
            return encoding
    return None


def read_text(path: Path) -> str:
    """Decode a file as its byte-order mark says, or else as UTF-8."""
    content = read_bytes(path)
    try:
        return content.decode(marked_encoding(content) or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text. Save the file as UTF-8.") from None


def _too_deep(value: Any, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value
    nested = {dict, list} & set(map(type, inner))
    return levels == 0 or (
        bool(nested) and any(_too_deep(item, levels - 1) for item in inner if isinstance(item, dict | list))
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise ValueError(f"the field {key!r:.60} is given twice")
            seen.add(key)
    return fields


def _holds_too_much(text: str) -> bool:
    return (
        text.count("[") + text.count("{") > _MOST_CONTAINERS
        or text.count('"') > 2 * _MOST_STRINGS
        or text.count(",") > _MOST_VALUES
        or text.count("[[flows]]") > MAX_FLOWS
    )


def _fix(text: str, error: ValueError) -> str:
    """Name the usual causes of a syntax error, which the parsers describe only by what they expected."""
    where = re.search(r"line (\d+),? column (\d+)", str(error))
    if where is None:
        return "Correct it there."
    start = 0
    for _ in range(int(where[1]) - 1):
        start = text.find("\n", start) + 1
    at = start + int(where[2]) - 1
    before, rest = text[max(0, at - 80) : at], text[at : at + 80]
    causes = {
        "Remove the ``` lines around it.": rest.startswith("```"),
        "Remove the comment: JSON has none.": rest.startswith(("//", "/*", "#")),
        "Remove the comma after the last item.": before.rstrip().endswith(",")
        and rest.startswith(("]", "}")),
        "Type a plain space or quote in place of the typographic one.": rest.startswith(tuple("\xa0“”‘’")),
        "Write paths with /, or double each \\.": "\\" in before[-3:] + rest[:1],
        "Write numbers with a decimal point.": bool(re.match(r"\d,\d", before[-1:] + rest)),
    }
    shown = rest.partition("\n")[0].strip()[:30]
    plain = f"Correct it there, at {shown!r}." if shown else "Correct it there."
    return next((fix for fix, applies in causes.items() if applies), plain)


def read_document(path: Path) -> dict[str, Any]:
    """Parse a ``.toml`` file as TOML and any other as JSON."""
    text, toml = read_text(path), path.suffix.lower() == ".toml"
    too_deep = InputError(f"{path}: it nests more than {MAX_NESTING} levels deep. Flatten it.")
    if _holds_too_much(text):
        raise InputError(
            f"{path}: it holds more values than the limits of {MAX_NODES:,} nodes and {MAX_FLOWS:,} flows "
            "allow. Use fewer rows."
        )
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Save it again.")
    if toml and _DEEP_KEY.search(text):
        raise too_deep
    text = text if "\n" in text else text.replace("\r", "\n")
    try:
        document = tomllib.loads(text) if toml else json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise too_deep from None
    except MemoryError:
        raise InputError(f"{path}: it does not fit in memory. Put its tables in CSV files.") from None
    except ValueError as error:
        raise InputError(
            f"{path}: not valid {'TOML' if toml else 'JSON'}: {error}. {_fix(text, error)}"
        ) from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: the top level must be an object with named fields.")
    if _too_deep(document, MAX_NESTING):
        raise too_deep
    return document


def to_json(value: Any, levels: int = 3, indent: str = "") -> str:
    """Format JSON for people: one line for each field, and for each row of a table."""
    inner, items = indent + " ", value.values() if isinstance(value, dict) else value
    nested = isinstance(value, dict | list) and any(isinstance(item, dict | list) for item in items)
    if not levels or not (nested or (isinstance(value, dict) and not indent)):
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    if isinstance(value, dict):
        lines = [
            f"{inner}{to_json(str(key))}: {to_json(item, levels - 1, inner)}" for key, item in value.items()
        ]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return "[\n" + ",\n".join(inner + to_json(item, 0) for item in value) + f"\n{indent}]"


def write_text(path: str | Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_json(path: str | Path, document: dict[str, Any]) -> None:
    write_text(path, to_json(document) + "\n")
