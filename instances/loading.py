"""Get an instance from a catalogue name, a file or a mapping of fields."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hubroute.instances import catalogue
from hubroute.instances.base import BaseInstance
from hubroute.instances.definition import PROBLEMS, definition
from hubroute.instances.documents import read_document
from hubroute.instances.errors import InputError, suggest
from hubroute.instances.geography import notice_swapped_coordinates
from hubroute.instances.tables.assembly import tables_read
from hubroute.instances.validation import FieldError, validate

_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")


def load(source: str | Path | Mapping[str, Any]) -> BaseInstance:
    """Return the instance that ``source`` names or holds. An existing file wins over a catalogue name."""
    if isinstance(source, Mapping):
        return _from_fields(source, None)
    path = Path(source)
    if not path.is_file() and isinstance(source, str) and (found := catalogue.find(source)):
        return found
    if not path.exists():
        hint = suggest(str(source), catalogue.names())
        hint = hint if hint.startswith("Did") else "`hubroute list` shows the catalogue."
        raise InputError(f"{source}: there is no such file or catalogue instance. {hint}")
    return _from_file(path)


def _from_file(path: Path) -> BaseInstance:
    if path.suffix.lower() not in (".json", ".toml") and (found := _from_layout(path)):
        return found
    if path.suffix.lower() in _TABLES:
        raise InputError(
            f"{path}: a table alone is no instance. Name it in a scenario file; `hubroute init` writes one."
        )
    fields = read_document(path)
    if "problem" not in fields and (found := _from_layout(path)):
        return found
    return _from_fields({"name": path.stem} | fields, path)


def _from_layout(path: Path) -> BaseInstance | None:
    readers = filter(None, (definition(problem).read_layout for problem in PROBLEMS))
    return next(filter(None, (read(path) for read in readers)), None)


def _from_fields(fields: Mapping[str, Any], path: Path | None) -> BaseInstance:
    source, problem = str(path) if path else None, fields.get("problem")
    if problem not in PROBLEMS:
        found = "this field is missing" if problem is None else f"{problem!r:.60} is unknown"
        raise FieldError(("problem",), f"{found}. {suggest(str(problem), PROBLEMS)}", source)
    if fields.get("format", 1) != 1:
        reason = f"this release reads format 1, not {fields['format']!r:.20}. Upgrade hubroute."
        raise FieldError(("format",), reason, source)
    kind = definition(problem).instance
    with tables_read(kind, fields, path) as plain:
        instance = validate(kind, plain)
    notice_swapped_coordinates(instance, source or instance.name)
    return instance
