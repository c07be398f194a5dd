"""Get an instance from a catalogue name, a file or a mapping of fields."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hubroute.core.documents import read_bytes, read_document
from hubroute.core.errors import InputError, UnstatedError, suggest
from hubroute.core.protection import inputs_protected
from hubroute.core.reading import notices_heard
from hubroute.core.registry import PROBLEMS, find_problem, problem_names, working_problems
from hubroute.core.validation import FieldError, validate
from hubroute.instances.catalogue import names as catalogue
from hubroute.instances.reading.geography import notice_swapped_coordinates, notice_zero_distances
from hubroute.instances.schema.base import BaseInstance
from hubroute.instances.schema.changes import changed_fields, with_changes
from hubroute.instances.tables.assembly import tables_read
from hubroute.instances.tables.formats.foreign import refuse_foreign, refuse_foreign_json
from hubroute.instances.tables.formats.json_tables import is_geojson, is_json
from hubroute.instances.tables.formats.routers import service_of
from hubroute.instances.tables.formats.sources import SUFFIXES

_NEEDED_TO_READ = ("candidates", "units")


def load(source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> BaseInstance:
    """Return the instance that ``source`` names or holds. An existing file wins over a catalogue name.

    ``overrides`` are new values for its fields, as ``--set`` gives them.
    """
    return with_changes(load_for(source, overrides or {}), overrides or {})


def load_for(source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any]) -> BaseInstance:
    """Load an instance to which ``overrides`` will be applied. Some decide whether its tables can be read."""
    early = {key: value for key, value in overrides.items() if key.partition(".")[0] in _NEEDED_TO_READ}
    with notices_heard() as notices, inputs_protected() as files:
        try:
            instance = _find(source, early)
        except UnstatedError as unstated:
            if not all(key in overrides or key.partition(".")[0] in overrides for key in unstated.keys):
                raise
            fields = {key.partition(".")[0] for key in unstated.keys}
            given = {key: value for key, value in overrides.items() if key.partition(".")[0] in fields}
            instance = with_changes(unstated.draft, given)
    instance.note_reading((), notices)
    instance.note_files(files)
    return instance


def _find(source: str | Path | Mapping[str, Any], early: Mapping[str, Any]) -> BaseInstance:
    if isinstance(source, Mapping):
        return _from_fields(changed_fields(source, early), None)
    path = Path(source)
    # Unlike those of Path, these two tests do not raise for a name that is too long.
    if not os.path.isfile(path) and isinstance(source, str) and (found := catalogue.find(source)):  # noqa: PTH113
        return found
    if not os.path.exists(path):  # noqa: PTH110
        hint = suggest(str(source), catalogue.names())
        hint = hint if hint.startswith("Did") else "`hubroute list` shows the catalogue."
        raise InputError(f"{source}: there is no such file or catalogue instance. {hint}")
    return _from_file(path, early)


def _from_file(path: Path, early: Mapping[str, Any]) -> BaseInstance:
    if path.suffix.lower() not in (".json", ".toml") and (found := _from_layout(path)):
        return found
    alone = InputError(
        f"{path}: a table alone is no instance. Name it in a scenario file; `hubroute init` writes one."
    )
    if path.suffix.lower() in SUFFIXES:
        raise alone
    if path.suffix.lower() not in (".json", ".toml"):
        refuse_foreign(content := read_bytes(path), path)
        if not is_json(content, path):
            raise InputError(
                f"{path}: it is in no layout that hubroute reads. Give a .toml or .json instance, which may "
                "name your tables; or a benchmark layout, such as Prodhon's, Cordeau's or VRPLIB."
            )
    fields = read_document(path)
    if "problem" not in fields:
        if found := _from_layout(path):
            return found
        if is_geojson(fields) or service_of(fields):
            raise alone
        refuse_foreign_json(fields, path)
    return _from_fields(changed_fields({"name": path.stem} | fields, early), path)


def _from_layout(path: Path) -> BaseInstance | None:
    # Plug-ins go first: a reader of ours takes any file of bare numbers for a damaged one in its own layout.
    problems = sorted(working_problems(), key=lambda problem: problem.name in PROBLEMS)
    readers = filter(None, (problem.read_layout for problem in problems))
    return next(filter(None, (read(path) for read in readers)), None)


def _from_fields(fields: Mapping[str, Any], path: Path | None) -> BaseInstance:
    source, problem = str(path) if path else None, fields.get("problem")
    if problem not in PROBLEMS and problem not in problem_names():
        found = "this field is missing" if problem is None else f"{problem!r:.60} is unknown"
        own = "" if problem is None else " For one of your own, give --plug-in module:NAME."
        raise FieldError(("problem",), f"{found}. {suggest(str(problem), problem_names())}{own}", source)
    if (stated := fields.get("format", 1)) != 1:
        fix = (
            "Upgrade hubroute."
            if type(stated) is int and stated > 1
            else "Give the number 1, without quotes."
        )
        reason = f"this release reads format 1, not {stated!r:.20}. {fix}"
        raise FieldError(("format",), reason, source)
    kind = find_problem(problem).instance
    with tables_read(kind, fields, path) as read:
        instance = validate(kind, read.fields)
    instance.note_reading(read.tables, ())
    notice_swapped_coordinates(instance, source or instance.name)
    if source and "distance" not in read.matrices:
        notice_zero_distances(instance, source)
    return instance
