"""The tables of the public data sets load as their authors saved them."""

import os
from pathlib import Path

import numpy as np
import pytest

import hubroute

from support.sheets import clean, noticed


@pytest.mark.needs_data
def test_the_turkish_workbook_loads_unedited():
    folder = Path(os.environ["HUBROUTE_DATA"], "turkish")

    def sheet(name, **settings):
        return {"file": folder / "Turkish_network.xls", "sheet": name} | settings

    fields = {"problem": "hndp", "max_route_time": 1, "vehicles": clean().vehicles, "flows": sheet("Flow")}
    for columns in ({"id": 1, "name": 2, "hub_cost": 3}, {"id": 2, "hub_cost": 3}):
        fields |= {"nodes": sheet("Fixed hub cost", columns=columns), "distance": sheet("Distance (km)")}
        instance, said = noticed(fields)
        assert (instance.size, len(instance.flows), said) == (81, 81 * 80, "")
        assert (instance.matrix[0, 1], instance.matrix[80, 79]) == (329, 807)
        assert instance.nodes[3].hub_cost == pytest.approx(671.636154)
        assert instance.volumes[1, 0] == pytest.approx(17173.604)
    assert instance.ids[3] == "AĞRI"
    assert instance.replace(distance=sheet("Travel time (min)")).matrix[0, 2] == 382
    assert instance.replace(distance=sheet("Fixed link cost")).matrix[80, 79] == pytest.approx(7.7991984)
    bare = instance.replace(
        distance=folder / "TurkishNetworkDist.csv", flows=folder / "TurkishNetworkFlow.csv"
    )
    assert np.array_equal(bare.matrix, hubroute.load("TR.81.2").matrix)
    assert bare.volumes[0, 1] == 17493
    first = {"problem": "phc", "hubs": 2, "nodes": ["5", "3", "70"], "distance": sheet("Distance (km)")}
    assert np.array_equal(noticed(first)[0].matrix, instance.matrix[np.ix_([4, 2, 69], [4, 2, 69])])


@pytest.mark.needs_data
@pytest.mark.parametrize(
    ("trade", "flows", "settings"), [("Baltic", 22, {}), ("WAF", 37, {"repeats": "min"})]
)
def test_the_linerlib_tables_load_unedited(trade, flows, settings):
    folder = Path(os.environ["HUBROUTE_DATA"], "linerlib")
    demand = [line.split("\t") for line in (folder / f"Demand_{trade}.csv").read_text().splitlines()[1:]]
    ports = sorted({port for row in demand for port in row[:2]})
    vessels = {"fixed_cost": "TC rate daily (fixed Cost)", "speed": "designSpeed"}
    fields = {
        "problem": "hndp",
        "max_route_time": 1000,
        "nodes": {"file": folder / "ports.csv", "where": {"id": ports}, "ignore": ["*"]},
        "distance": {"file": folder / "dist_dense.csv"} | settings,
        "flows": {"file": folder / f"Demand_{trade}.csv", "ignore": ["Revenue_1", "TransitTime"]},
        "vehicles": {"file": folder / "fleet_data.csv", "columns": vessels, "ignore": ["*"]}
        | {"defaults": {"available": 4, "cost_per_distance": 1}},
    }
    instance = noticed(fields)[0]
    assert (sorted(instance.ids), len(instance.flows)) == (ports, flows)
    assert np.isfinite(instance.matrix).all()
    assert [flow.volume for flow in instance.flows] == [float(row[2]) for row in demand]
    assert (instance.vehicles[0].id, instance.vehicles[0].capacity) == ("Feeder_450", 450)
    if trade == "Baltic":
        assert instance.nodes[instance.index["DEBRV"]].lat == 53.55
    else:
        assert instance.matrix[instance.index["BJCOO"], instance.index["DJJIB"]] == 6199
