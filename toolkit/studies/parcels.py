"""Write a parcel network's scenario around a carrier's own volumes, depots and distances."""

import re
import warnings
from pathlib import Path
from typing import Any

from hubroute.core import InputError, InputNotice
from hubroute.instances.fields.units import Units
from hubroute.instances.reading.loading import load
from hubroute.instances.tables.formats.sources import file_grid
from hubroute.instances.tables.matrices.implied import nodes_of
from hubroute.studies.sheets import records_csv
from hubroute.studies.writing import SCENARIO, comments, study_text, write_new

_EXAMPLES: dict[str, Any] = {
    "truck": {"capacity": 1200, "cost_per_distance": 1.2, "fixed_cost": 90, "speed": 70, "whole": True},
    "candidates": {"fixed_cost": 2000, "handling_cost": 0.05, "processing_time": 2},
    "max_hub_touches": 2,
    "min_hub_touches": 0,
    "new_hubs": "any",
}
_ABOUT = "A parcel network. The figures for the truck and the candidates are examples: put in your own."


def _refusal(fields: dict[str, Any]) -> str | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputNotice)
        try:
            load(fields)
        except InputError as error:
            return str(error)
    return None


def write_parcel_study(
    folder: Path, flows: Path, nodes: Path | None, distance: Path | None
) -> tuple[list[Path], list[str]]:
    """Return the files written, and what is left for the user to do. Tables from elsewhere are copied."""
    given = {
        name: path for name, path in (("flows", flows), ("nodes", nodes), ("distance", distance)) if path
    }
    fields = {"problem": "uphlap", "name": "My parcel network", "distance": "haversine", **_EXAMPLES}
    fields |= {name: str(path) for name, path in given.items()}
    files, advice = (
        dict[Path, str | bytes](),
        [f"The truck and the hubs in {SCENARIO} are examples: put in your own."],
    )
    if nodes is None and distance is None:
        depots = nodes_of(file_grid(str(flows), Path(), ("flows",), "flows"), "flows")
        files[folder / "nodes.csv"], fields["nodes"] = (
            records_csv(depots, Units(), ["lat", "lon"]),
            "nodes.csv",
        )
        advice.append("Fill in lat and lon in nodes.csv, or name a table of road distances as distance.")
    else:
        if re.search(r"\blat\b", (refusal := _refusal(fields)) or "") and distance is None:
            fields["distance"] = "euclidean"
            refusal = _refusal(fields)
        advice += [f"The tables cannot be read yet. {refusal}"] * bool(refusal)
    for name, path in given.items():
        if path.resolve().parent == folder.resolve():
            fields[name] = path.name
        else:
            fields[name] = copy = name + path.suffix
            files[folder / copy] = path.read_bytes()
    words = comments("uphlap") | {"about": _ABOUT}
    words["tables"] = words["tables"].split("\n", 1)[1]
    del words["truck.fixed_share"], words["format"]
    return write_new({folder / SCENARIO: study_text(fields, {}, words)} | files), advice
