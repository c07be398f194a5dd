"""Make the lists and mappings in a table of nodes agree with the words, such as products, that flows use."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from hubroute.instances.errors import InputNotice, suggest
from hubroute.instances.tables.columns import Column, columns_of


def flow_words(flows: Sequence[Any], record: type[BaseModel]) -> list[str]:
    """Return the values of the flows' text columns, other than their two ends."""
    words: dict[Any, None] = {}
    for name, column in columns_of(record).items():
        if column.kind == "text" and name not in ("from", "to"):
            default = record.model_fields[name].default
            rows = (dict(flow) if isinstance(flow, BaseModel) else flow for flow in flows)
            given = (row.get(name, default) for row in rows if isinstance(row, Mapping))
            words |= dict.fromkeys(word for word in given if isinstance(word, str))
    return list(words)


def align_keys(
    nodes: list[dict[str, Any]], columns: Mapping[str, Column], words: list[str], table: str
) -> None:
    """Respell "PARCEL" as the flows' "parcel", and give a mapping's lone number to every word."""
    known, spelling = set(words), {word.casefold(): word for word in words}
    strangers: dict[str, str] = {}

    def respelt(key: Any, name: str) -> Any:
        if not isinstance(key, str) or key in known:
            return key
        if key.casefold() not in spelling:
            strangers.setdefault(key, name)
        return spelling.get(key.casefold(), key)

    for node in nodes:
        for name in [name for name in node if columns[name].kind in ("list", "mapping")]:
            if isinstance(cell := node[name], float):
                node[name] = dict.fromkeys(words, cell)
            elif isinstance(cell, Mapping):
                node[name] = {respelt(key, name): value for key, value in cell.items()}
            elif isinstance(cell, list | tuple):
                node[name] = [respelt(item, name) for item in cell]
    for key, name in list(strangers.items())[:3]:
        message = f"{table}: {name} names {key!r:.40}, which no flow has. {suggest(key, words)}"
        warnings.warn(message, InputNotice, stacklevel=2)
