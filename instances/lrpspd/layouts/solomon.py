"""The layout of Solomon (1987), which Gehring and Homberger's instances share."""

from pathlib import Path

from hubroute.core.documents import read_text
from hubroute.core.errors import InputError
from hubroute.core.validation import validate
from hubroute.instances.lrpspd.instance import Instance
from hubroute.instances.lrpspd.layouts.keywords import Entry
from hubroute.instances.schema.rounding import with_rounding

_COLUMNS = ("x", "y", "delivery", "earliest", "latest", "service_time")


def read_solomon(path: str | Path, *, rounding: str = "none") -> Instance:
    """Read the layout of Solomon (1987). The cost is distance alone, and nodes keep the file's numbers."""
    path = Path(path)
    numbered = enumerate(map(str.split, read_text(path).splitlines()), 1)
    # The name, two lines of headings, the fleet, two more lines of headings, and the nodes.
    lines = [(number, words) for number, words in numbered if words and not words[0].startswith("#")]
    try:
        available, capacity = Entry("The line below NUMBER CAPACITY", lines[3:4]).numbers(2).tolist()
        nodes = []
        for k, (number, words) in enumerate(lines[6:]):
            values = Entry(f"line {number}", [(number, words)]).numbers(7)[1:].tolist()
            role = "customer" if k else "depot"
            nodes.append({"id": words[0], "role": role, **dict(zip(_COLUMNS, values, strict=True))})
        fields = {"name": path.stem, "nodes": nodes, "distance": "euclidean"}
        instance = validate(Instance, fields | {"vehicle": {"capacity": capacity, "available": available}})
        return with_rounding(instance, rounding)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
