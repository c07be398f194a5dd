"""Settings as a message prints them: valid TOML, so that they can be pasted into a scenario."""

import json
import re
import shlex
import tomllib
from collections.abc import Mapping
from typing import Any

from hubroute.instances.tables.settings import Settings

_STRING = r"""'[^']*'|"(?:[^"\\]|\\.)*\""""
_VALUE = rf"""{_STRING}|\[(?:{_STRING}|[^'"\]])*\]|{{(?:{_STRING}|[^'"}}])*}}|true|false"""
_SETTING = rf"(?:{'|'.join(Settings.model_fields)}) = (?:{_VALUE})"
_HINT = re.compile(rf"\b[Ss]et ({_SETTING}(?:, {_SETTING})*)")
#: In place of a field's name, for a table that is given on the command line.
ARGUMENT = "<argument>"


def toml(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_]+", key) else toml(key) for key in value)
        return "{ " + ", ".join(f"{k} = {toml(v)}" for k, v in zip(keys, value.values(), strict=True)) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml, value))}]"
    if isinstance(value, bool | int | float):
        return json.dumps(value).replace("Infinity", "inf")
    plain = str(value).isprintable() and "'" not in str(value)
    return f"'{value}'" if plain else json.dumps(str(value), ensure_ascii=False).replace("\x7f", r"\u007f")


def in_place(reason: str, field: str, settings: Settings) -> str:
    """Return a sentence that shows the first setting of ``reason`` among those that the table has already."""
    try:
        hint = tomllib.loads(f"hint = {{{found[1]}}}")["hint"] if (found := _HINT.search(reason)) else {}
    except tomllib.TOMLDecodeError:
        hint = {}
    if not hint:
        return ""
    if "file" not in settings.model_fields_set:
        return ' In Python, settings go beside the table: {"table": frame, "' + next(iter(hint)) + '": …}.'
    stated = settings.model_dump(exclude_unset=True, exclude_none=True)
    for name, value in hint.items():
        if isinstance(value, dict):
            value = stated.get(name, {}) | value
        elif isinstance(value, list):
            value = [*stated.get(name, ()), *value]
        stated[name] = value
    line = toml(stated)
    if field == ARGUMENT:
        quoted = shlex.quote(line) if re.search(r'["$`\\!]', line) else f'"{line}"'
        return f" The first, written out, to give in place of the file's name: {quoted}"
    return f" The first, written out: {f'{field} = ' if field else ''}{line}"
