"""The file layouts of the routing and location-routing benchmarks, and how each is recognised."""

import re
from collections.abc import Callable
from pathlib import Path

from hubroute.core.documents import marked_encoding, read_bytes, read_document
from hubroute.core.reading import TableReading
from hubroute.instances.lrpspd.instance import Instance
from hubroute.instances.lrpspd.layouts.cordeau import read_cordeau
from hubroute.instances.lrpspd.layouts.golden import read_golden
from hubroute.instances.lrpspd.layouts.location_routing import read_barreto_pair, read_prodhon, read_schneider
from hubroute.instances.lrpspd.layouts.smio import read_smio
from hubroute.instances.lrpspd.layouts.solomon import read_solomon
from hubroute.instances.lrpspd.layouts.vrplib_instances import read_vrplib

_VRPLIB = re.compile(r"^[ \t]*(DIMENSION|EDGE_WEIGHT_TYPE)\s*:", re.MULTILINE)
_SMIO = re.compile(r"^[ \t]*(DISTANCE_FORMAT|ROUTE_FIXED_COST|CUSTOMERS)\s*:", re.MULTILINE)
_SOLOMON = re.compile(r"^[ \t]*VEHICLE\s+NUMBER\s+CAPACITY", re.MULTILINE)
_SUFFIXES = re.compile(r"|\.(dat|txt|json|tsp|\w*vrp\w*)")
_LAYOUTS: dict[Callable[..., Instance], str] = {
    read_barreto_pair: "Barreto's layout; distances not rounded",
    read_cordeau: "Cordeau's layout; distances not rounded; depots numbered first",
    read_golden: "Golden's layout for mixed fleets; distances not rounded",
    read_prodhon: "Prodhon's layout; distances rounded as its last number says",
    read_schneider: "Schneider's layout; distances times 100, rounded up",
    read_smio: "The SMIO challenge's layout; distances from coordinates rounded to one decimal",
    read_solomon: "Solomon's layout; distances not rounded",
    read_vrplib: "VRPLIB; distances by EDGE_WEIGHT_TYPE, and EUC_2D not rounded",
}


def _reader(path: Path) -> Callable[[Path], Instance] | None:
    suffix = path.suffix.lower()
    if not _SUFFIXES.fullmatch(suffix):
        return None
    content = read_bytes(path)[:1_000_000]
    start = content.decode(marked_encoding(content) or "utf-8", "replace").replace("\r", "\n").lstrip()
    if start.startswith("{"):
        return read_schneider if {"depots", "customers"} <= read_document(path).keys() else None
    if suffix == ".json":
        return None
    for pattern, read in ((_SOLOMON, read_solomon), (_VRPLIB, read_vrplib), (_SMIO, read_smio)):
        if pattern.search(start):
            return read
    if not start[:1].isdigit():
        return read_vrplib if suffix == ".vrp" else None
    widths = [len(words) for line in start.splitlines() if (words := line.split())]
    if widths[:2] == [4, 2]:
        return read_cordeau
    if widths[0] > 3 and ("Cli" in path.name or "Dep" in path.name):
        return read_barreto_pair
    if (
        widths[:2] == [1, 4]
        and next((width for width in widths[1:] if width != 4), None) == 1
        and 5 in widths
    ):
        return read_golden
    if widths[0] == 1 and widths[1:2] > [1]:  # A hub file: a count, then a point or a row of flows.
        return None
    return read_prodhon if all(count.isdigit() for count in start.split(maxsplit=2)[:2]) else None


def read_layout(path: Path) -> Instance | None:
    """Read a file in any of the layouts, or return None if it looks like none of them."""
    if (read := _reader(path)) is None:
        return None
    instance = read(path)
    instance.note_reading(
        [TableReading(field="nodes", source=path.name, layout=_LAYOUTS[read], rows=instance.size)], ()
    )
    return instance
