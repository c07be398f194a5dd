"""Write a problem's example as a scenario. The values come from the example, the words from comments.toml."""

import json
import os
import re
import textwrap
import tomllib
import unicodedata
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from hubroute.core import InputError
from hubroute.core.output import atomic_path
from hubroute.core.registry import PROBLEMS, find_problem
from hubroute.core.wording import heading
from hubroute.instances import BaseInstance
from hubroute.instances.tables.columns import columns_of, row_type
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.records.rule_sheets import COLUMNS as RULE_COLUMNS
from hubroute.studies import showcase
from hubroute.studies.sheets import flattened, matrix_csv, records_csv

SCENARIO = "scenario.toml"
_RULE_FIELDS = ("min_sites", "max_sites", "budget", "max_service_distance", "rules")


def _derived(problem: str) -> dict[str, str]:
    """Describe a plug-in's own fields by their ``description``, and its tables by their columns."""
    found = find_problem(problem)
    words = {
        "about": f"{heading(found.title).rstrip('.')}.",
        "distance": 'A matrix or its file; or "haversine" or "euclidean", to use the coordinates.',
    }
    for name, field in found.instance.model_fields.items():
        if name == "nodes" or name not in BaseInstance.model_fields:
            record = row_type(field.annotation)
            columns = f"A table with the columns {', '.join(columns_of(record))}." if record else ""
            words[name] = field.description or columns or f"{heading(name)}."
    return words


def comments(problem: str) -> dict[str, str]:
    """Return the comment on each field, in the order of the scenario file."""
    known = tomllib.loads(resources.files(__package__).joinpath("comments.toml").read_text(encoding="utf-8"))
    own = known[problem] if problem in PROBLEMS else _derived(problem)
    return dict(
        known["first"] | own | {name: words for name, words in known["last"].items() if name not in own}
    )


def _comment(words: str) -> str:
    lines = words.strip().splitlines()
    return "".join(
        f"# {part}\n"
        for line in lines
        for part in textwrap.wrap(line, 100, subsequent_indent=" " * 4 * line.startswith(" "))
    )


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(part) for key, part in value.items() if part is not None}
    return [_without_none(part) for part in value] if isinstance(value, list) else value


def _line(field: str, value: Any) -> str:
    if isinstance(value, float):
        return f"{field} = {value:.12g}\n"
    plain = isinstance(value, str) and value.isascii() and value.isprintable()
    return f"{field} = {json.dumps(value) if plain else toml(_without_none(value))}\n"


def study_text(fields: Mapping[str, Any], offers: Mapping[str, Any], words: Mapping[str, str]) -> str:
    """A TOML section takes in all that follows it, so records are written as dotted keys or on one line."""
    values, entries = {**dict(flattened(fields)), **fields}, []
    for field in (field for field in words if field not in ("about", "tables")):
        if (value := values.get(field)) is not None and (value or field not in ("rules", "units")):
            entries.append(f"\n{_comment(words[field])}{_line(field, value)}")
        elif field in offers:
            entries.append(f"\n{_comment(words[field])}# {_line(field, offers[field])}")
        elif field not in _RULE_FIELDS:
            entries.append(f"\n{_comment(words[field])}")
    return _comment(words["about"]) + "#\n" + _comment(words["tables"]) + "".join(entries)


def _is_flat(rows: list[dict[str, Any]]) -> bool:
    cells = (cell for row in rows for _, cell in flattened(row))
    return not any(
        isinstance(part, dict | list)
        for cell in cells
        for part in (cell if isinstance(cell, list) else [cell])
    )


def _tables(instance: BaseInstance) -> dict[str, str]:
    given, tables = instance.to_dict(), {}
    for name, field in type(instance).model_fields.items():
        if isinstance(value := getattr(instance, name), np.ndarray):
            tables[name] = matrix_csv(instance.ids, value)
        elif (record := row_type(field.annotation)) and value and name != "rules" and _is_flat(given[name]):
            # Where an empty cell would mean None, the default must be written out.
            stated = {column.name for column in columns_of(record).values() if column.empty_is_none}
            rows = [
                row | one.model_dump(mode="json", include=stated)
                for row, one in zip(given[name], value, strict=True)
            ]
            contracts = ["served_by"] * (name == "nodes" and "assign" in instance.rule_terms)
            tables[name] = records_csv(rows, instance.units, contracts)
    return tables


def _starter(problem: str) -> BaseInstance:
    """Our own examples get a matrix in whole km, since a planner's roads will be one."""
    instance: BaseInstance = find_problem(problem).example()
    if problem not in PROBLEMS:
        return instance
    instance = instance.replace(distance=instance.matrix.round())
    return showcase.with_fleet(instance) if problem == "lrpspd" else instance


def _ascii(content: str) -> str:
    """Excel garbles accents in a CSV file without a byte-order mark, and many scripts trip over one."""
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", content))


def scenario_files(problem: str) -> dict[str, str]:
    """Return the text of each file by its name, the scenario first."""
    instance = _starter(problem)
    tables, offers = _tables(instance), showcase.limits(instance)
    fields = instance.model_dump(mode="json") | {name: f"{name}.csv" for name in tables}
    fields |= {"name": f"My {problem} scenario", "units": _without_none(fields["units"])}
    if not instance.rules and (rules := showcase.rule_rows(instance)):
        rows = [dict.fromkeys(name for name in RULE_COLUMNS if name != "exactly") | row for row in rules]
        tables["rules"], offers["rules"] = records_csv(rows, instance.units), "rules.csv"
    if problem == "lrpspd":
        # Every time here has its unit, so one that is added without a unit gets a question.
        fields |= {"speed": f"{fields['speed']:g} km/h", "units": None}
    files = {SCENARIO: study_text(fields, offers, comments(problem))} | {
        f"{name}.csv": table for name, table in tables.items()
    }
    return {name: _ascii(content) for name, content in files.items()} if problem in PROBLEMS else files


def write_new(files: Mapping[Path, str | bytes]) -> list[Path]:
    """Write all the files, or none if any of them is there already."""
    if taken := [path for path in files if os.path.lexists(path)]:
        raise InputError(
            f"{taken[0]}: it is there already, and init overwrites nothing. Choose another folder."
        )
    for path, content in files.items():
        with atomic_path(path) as temporary:
            temporary.write_bytes(content.encode() if isinstance(content, str) else content)
    return list(files)


def write_scenario(problem: str, folder: Path) -> list[Path]:
    """Write the scenario and its tables into ``folder``."""
    return write_new({folder / name: content for name, content in scenario_files(problem).items()})
