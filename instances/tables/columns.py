"""What a record's type says about the columns of its table."""

import enum
import types
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal

from pydantic import AliasChoices, BaseModel
from pydantic.fields import FieldInfo

from hubroute.core.arrays import Floats

Kind = Literal["number", "text", "flag", "list", "mapping"]


@dataclass(frozen=True)
class Column:
    """One field of a record. A ``mapping`` holds a number for each key, and may span several columns."""

    name: str
    kind: Kind
    required: bool = True
    choices: tuple[str, ...] = ()
    #: Other headers that the record accepts, and the field of the instance that the table gives.
    aliases: tuple[str, ...] = ()
    table: str = ""
    #: Whether an empty cell means None, although a table without the column gets another default.
    empty_is_none: bool = False
    #: Whether the field holds one number, or one for each of several loads.
    by_load: bool = False


def alternatives(annotation: Any) -> Iterator[Any]:
    """Yield the types that an annotation allows, without None and without constraints."""
    origin = typing.get_origin(annotation)
    if origin is Annotated:
        yield from alternatives(typing.get_args(annotation)[0])
    elif origin in (typing.Union, types.UnionType):
        for member in typing.get_args(annotation):
            yield from alternatives(member)
    elif annotation is not type(None):
        yield annotation


def _column(name: str, field: FieldInfo, table: str) -> Column:
    allowed = {typing.get_origin(member) or member: member for member in alternatives(field.annotation)}
    kinds: dict[Kind, set[Any]] = {
        "mapping": {dict, Mapping},
        "list": {tuple, list, frozenset},
        "number": {int, float},
        "flag": {bool},
    }
    # Of "number or mapping" the first decides: amounts by load are numbers, and costs by product a mapping.
    kind: Kind = next((kind for member in allowed for kind in kinds if member in kinds[kind]), "text")
    enums = [member for member in allowed if isinstance(member, enum.EnumType)]
    choices = (*typing.get_args(allowed.get(Literal)), *(item.value for one in enums for item in one))  # type: ignore[var-annotated]
    given = field.validation_alias.choices if isinstance(field.validation_alias, AliasChoices) else ()
    aliases = tuple(alias for alias in given if isinstance(alias, str))
    empty_is_none = type(None) in typing.get_args(field.annotation) and field.default is not None
    by_load = kind == "number" and dict in allowed
    return Column(name, kind, field.is_required(), choices, aliases, table, empty_is_none, by_load)


@lru_cache(256)
def columns_of(record: type[BaseModel], table: str = "") -> Mapping[str, Column]:
    """Return the columns by the names that files use."""
    fields = {field.serialization_alias or name: field for name, field in record.model_fields.items()}
    return {name: _column(name, field, table) for name, field in fields.items()}


def is_matrix(annotation: Any) -> bool:
    return Floats in alternatives(annotation)


def record_type(annotation: Any) -> type[BaseModel] | None:
    """Return the type of a field that is one record, such as a vehicle."""
    plain = (member for member in alternatives(annotation) if not typing.get_origin(member))
    return next(
        (member for member in plain if isinstance(member, type) and issubclass(member, BaseModel)), None
    )


def row_type(annotation: Any) -> type[BaseModel] | None:
    """Return ``R`` for a field of type ``tuple[R, ...]`` or ``list[R]``, if it is a record."""
    for member in alternatives(annotation):
        if typing.get_origin(member) in (tuple, list) and typing.get_args(member):
            item = next(alternatives(typing.get_args(member)[0]), None)
            if isinstance(item, type) and not typing.get_origin(item) and issubclass(item, BaseModel):
                return item
    return None
