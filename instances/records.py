"""The validated, immutable rows and field types that every problem's instance is made of."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from hubroute.instances.limits import MAX_MAGNITUDE


def _id_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


Id = Annotated[str, Field(min_length=1), BeforeValidator(_id_as_text)]
Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE), BeforeValidator(_not_boolean)]
Amount = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE), BeforeValidator(_not_boolean)]
Positive = Annotated[float, Field(gt=0, le=MAX_MAGNITUDE), BeforeValidator(_not_boolean)]
Count = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_not_boolean)]
Whole = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_not_boolean)]


class Record(BaseModel):
    """An immutable value that refuses unknown fields, so that a misspelling is never ignored."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        validate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )


class Node(Record):
    """A place. ``name`` is shown beside the id; coordinates serve distances and maps."""

    id: Id
    name: str | None = None
    x: Number | None = None
    y: Number | None = None
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None


class Flow(Record):
    """A volume to carry between two nodes. Files call the ends ``from`` and ``to``."""

    origin: Id = Field(validation_alias="from", serialization_alias="from")
    destination: Id = Field(validation_alias="to", serialization_alias="to")
    volume: Amount
