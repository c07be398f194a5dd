"""The rows of the two tables that problems share: nodes and flows."""

from pydantic import Field, model_validator

from hubroute.core.records import Amount, Id, Number, Record, Text
from hubroute.core.validation import FieldError


class Node(Record):
    """A place. ``name`` is shown beside the id; coordinates serve distances and maps.

    ``served_by`` is a side rule: the site that must serve this node.
    """

    id: Id
    name: Text | None = None
    x: Number | None = None
    y: Number | None = None
    lat: Number | None = None
    lon: Number | None = None
    served_by: Id | None = None

    @model_validator(mode="after")
    def _on_the_globe(self) -> "Node":
        lat, lon = self.lat or 0.0, self.lon or 0.0
        if 90 < abs(lat) <= 180 and abs(lon) <= 90:
            reason = (
                f"{lat:g} is no latitude (-90 to 90). Latitude and longitude look swapped; swap them back."
            )
            raise FieldError(("lat",), reason)
        for field, degrees, most in (("lat", lat, 90), ("lon", lon, 180)):
            if abs(degrees) > most:
                reason = f"{degrees:g} is not allowed: give degrees from -{most} to {most}, or use x and y."
                raise FieldError((field,), reason)
        return self


class Flow(Record):
    """A volume to carry between two nodes. Files call the ends ``from`` and ``to``."""

    origin: Id = Field(validation_alias="from", serialization_alias="from")
    destination: Id = Field(validation_alias="to", serialization_alias="to")
    volume: Amount
