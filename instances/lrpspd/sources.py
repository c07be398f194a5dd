"""Where ``lrpspd`` instances come from: the catalogue and the example."""

import re
from collections.abc import Callable
from pathlib import Path

from hubroute.core.problem import Family
from hubroute.core.validation import validate
from hubroute.instances.catalogue.cities import CITIES
from hubroute.instances.catalogue.data import data_file, sources
from hubroute.instances.lrpspd import read_barreto, read_cordeau, read_prodhon, read_schneider, read_vrplib
from hubroute.instances.lrpspd.instance import Instance
from hubroute.instances.lrpspd.layouts.smio import read_smio
from hubroute.instances.lrpspd.splits import SPLITS
from hubroute.instances.published import by_instance

_VEHICLE_COST_ON_BARRETO = 20
_EXAMPLE_DEPOTS = {
    "Madrid": (450, 1500),
    "Zaragoza": (350, 900),
    "Valencia": (300, 1000),
    "Sevilla": (300, 950),
    "Porto": (250, 800),
    "Valladolid": (300, 700),
}


def example() -> Instance:
    depots = [
        {"id": f"{city.name} depot", "lat": city.lat, "lon": city.lon, "role": "depot"}
        | dict(zip(("capacity", "fixed_cost"), _EXAMPLE_DEPOTS[city.name], strict=True))
        for city in CITIES
        if city.name in _EXAMPLE_DEPOTS
    ]
    customers = [
        {"id": city.name, "lat": city.lat, "lon": city.lon, "role": "customer"}
        | {"delivery": city.demand, "pickup": round(city.demand * (0.4, 1.3, 0.8)[position % 3])}
        for position, city in enumerate(CITIES)
    ]
    fields = {"name": "example-lrpspd", "nodes": depots + customers, "distance": "haversine"}
    return validate(Instance, fields | {"vehicle": {"capacity": 140, "fixed_cost": 150}})


def _barreto(name: str, split: str | None) -> Instance:
    row = by_instance("barreto")[name]
    customers, depots = (data_file(f"barreto/{row[key]}") for key in ("customer_file", "depot_file"))
    instance = read_barreto(customers, depots, float(row["vehicle_capacity"])).replace(name=name)
    if split is None:
        return instance
    vehicle = {"capacity": instance.fleet[0].capacity, "fixed_cost": _VEHICLE_COST_ON_BARRETO}
    return SPLITS[split](instance.replace(vehicle=vehicle))


def _classic(name: str, split: str | None) -> Instance:
    file = by_instance("clrp").get(name, {}).get("file", f"schneider/{name}.json")
    instance = (read_prodhon if file.startswith("prodhon/") else read_schneider)(data_file(file))
    return instance if split is None else SPLITS[split](instance.replace(distance="euclidean"))


def _family(label: str, description: str, stems: list[str], build: Callable[..., Instance]) -> Family:
    def names() -> list[str]:
        return stems + [name for name in by_instance("lrpspd") if name[:-2] in stems]

    return Family(label, description, f"({'|'.join(map(re.escape, stems))})(?:-([WXYZ]))?", build, names)


def _stems(folder: str) -> list[str]:
    return [name for name, row in by_instance("clrp").items() if row["file"].startswith(folder)]


def _routing(name: str) -> Instance:
    file = by_instance("routing")[name]["file"]
    if file.startswith("cordeau/"):
        return read_cordeau(data_file(file))
    instance = read_vrplib(data_file(file), rounding="tenths" if file.startswith("prizes/") else "none")
    if not file.startswith("pessoa/"):
        return instance
    # The files' vehicle costs are 100 times those of Pessoa et al. (2018).
    fleet = [
        dict(v) | {"fixed_cost": v.fixed_cost / 100, "cost_per_distance": v.cost_per_distance / 100}
        for v in instance.fleet
    ]
    return instance.replace(vehicles=fleet)


def _routing_family(label: str, description: str, folder: str) -> Family:
    names = [name for name, row in by_instance("routing").items() if row["file"].startswith(folder)]
    return Family(label, description, f"({'|'.join(map(re.escape, names))})", _routing, lambda: names)


def _files_family(
    label: str, description: str, pattern: str, file: str, read: Callable[[Path], Instance]
) -> Family:
    """A name stands for ``file`` with the name in its braces. Those that ``fetch`` knows are listed."""

    def names() -> list[str]:
        return [stem for source in sources() if source.file == file.format(stem := Path(source.file).stem)]

    return Family(label, description, f"({pattern})", lambda name: read(data_file(file.format(name))), names)


FAMILIES = (
    _family(
        "coord50-5-1[-W|X|Y|Z]",
        "Prodhon's 30 instances, 20 to 200 customers; a suffix adds Yu and Lin's pickups",
        _stems("prodhon/"),
        _classic,
    ),
    _family(
        "Gaskell67-21x5[-W|X|Y|Z]",
        "Barreto's 20 instances, 8 to 318 customers; a suffix adds Yu and Lin's pickups",
        list(by_instance("barreto")),
        _barreto,
    ),
    _family(
        "600-30-1a",
        "Schneider and Löffler's 202, 100 to 600 customers",
        list(by_instance("schneider")),
        _classic,
    ),
    _routing_family("p01, pr01", "Cordeau's 33 with several depots, 48 to 360 customers", "cordeau/"),
    _routing_family("PR11A", "14 of Vidal's with several depots and windows, 360 to 960 customers", "vidal/"),
    _routing_family("X101-FSMFD", "22 of Pessoa's with mixed fleets, 100 to 199 customers", "pessoa/"),
    _routing_family("sites-PR01", "7 in which each customer allows only some vehicles", "sites/"),
    _routing_family("prizes-C1_10_1", "6 of 1,000 customers, who may go by carrier", "prizes/"),
    _files_family(
        "clrp-small-01",
        "10 of the SMIO challenge's, 200 to 1,000 customers",
        r"clrp-[a-z]+-\d\d",
        "smio/{}.txt",
        read_smio,
    ),
    _files_family(
        "2500-3-lsm",
        "7 of Carrasco Heine's, 2,500 to 10,000 customers",
        r"\d+-\d-[sml]{3}",
        "carrasco/{}.dat",
        read_prodhon,
    ),
)
