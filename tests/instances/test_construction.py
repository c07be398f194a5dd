"""Instances from arrays, data frames and road graphs."""

import enum
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pydantic
import pytest

import hubroute
from hubroute.instances import hndp, phc, uphlap
from hubroute.instances.fields.distance import Matrix
from hubroute.instances.fields.rows import Node

from support.sheets import DISTANCES, FLOWS, IDS, NODES, VEHICLES, clean, long, write


def frame(rows):
    return pd.DataFrame([[None if cell == "" else cell for cell in row] for row in rows[1:]], columns=rows[0])


def build(**tables):
    frames = {
        "nodes": frame(NODES),
        "distance": DISTANCES,
        "flows": frame(FLOWS),
        "vehicles": frame(VEHICLES),
    }
    return hndp.Instance(name="test", max_route_time=9000, **frames | tables)


WAYS = {
    "frames": lambda: {},
    "ids as the index": lambda: {"nodes": frame(NODES).set_index("id")},
    "unnamed index": lambda: {"nodes": frame(NODES).set_index("id").rename_axis(None)},
    "filtered rows": lambda: {"nodes": frame(NODES).set_axis([3, 5, 8, 9])},
    "nullable types": lambda: {"nodes": frame(NODES).convert_dtypes()},
    "columns": lambda: {"nodes": {name: column.to_numpy() for name, column in frame(NODES).items()}},
    "bare frame": lambda: {"distance": pd.DataFrame(DISTANCES)},
    "labelled frame": lambda: {"distance": pd.DataFrame(DISTANCES, IDS, IDS).iloc[::-1, [2, 0, 3, 1]]},
    "long frame": lambda: {"distance": frame(long())},
    "pivot": lambda: {"distance": frame(long()).pivot(index="from", columns="to", values="distance")},
    "grouped flows": lambda: {"flows": frame(FLOWS).groupby(["from", "to"], sort=False).sum()},
    "flow array": lambda: {"flows": clean().volumes},
    "flow lists": lambda: {"flows": clean().volumes.tolist()},
    "flow frame": lambda: {"flows": pd.DataFrame(clean().volumes, IDS, IDS)},
    "bare flow frame": lambda: {"flows": pd.DataFrame(clean().volumes)},
    "flow mapping": lambda: {"flows": {(a, b): volume for a, b, volume in FLOWS[1:]}},
    "graph": lambda: {
        "distance": {
            "graph": nx.from_pandas_edgelist(frame(long()), "from", "to", "distance", nx.DiGraph),
            "shortest_paths": False,
        }
    },
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", WAYS)
def test_each_way_gives_the_same_instance(way):
    assert build(**WAYS[way]()) == clean()


def test_nodes_can_be_ids_or_points_or_be_left_out():
    assert phc.Instance(distance=DISTANCES, hubs=np.int64(2)).ids == ("1", "2", "3", "4")
    assert phc.Instance(distance=pd.DataFrame(DISTANCES, IDS, IDS), hubs=2).ids == tuple(IDS)
    assert phc.Instance(nodes=np.arange(4), distance=DISTANCES, hubs=2).ids == ("0", "1", "2", "3")
    points = np.array([[0, 0], [3, 4]])
    assert phc.Instance(nodes=points, distance="euclidean", hubs=1).matrix[0, 1] == 5
    assert phc.Instance(nodes=points, distance="haversine", hubs=1).nodes[1].lat == 3
    assert phc.Instance(nodes=pd.DataFrame(points, columns=["x", "y"]), distance="euclidean", hubs=1).ids == (
        "0",
        "1",
    )


def test_whole_numbers_label_a_frame():
    labels = [30, 10, 20, 0]
    instance = phc.Instance(nodes=[0, 10, 20, 30], distance=pd.DataFrame(DISTANCES, labels, labels), hubs=2)
    assert np.array_equal(instance.matrix, DISTANCES[np.ix_([3, 1, 2, 0], [3, 1, 2, 0])])


def test_cells_of_a_frame_may_hold_lists_and_mappings():
    fields = hubroute.load("example-uphlap").to_dict()
    for nodes in (pd.DataFrame(fields["nodes"]), pd.json_normalize(fields["nodes"])):
        tables = {"nodes": nodes, "flows": pd.DataFrame(fields["flows"])}
        assert uphlap.Instance(**fields | tables) == hubroute.load("example-uphlap")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_a_road_graph_gives_shortest_paths_through_junctions(kind):
    rng, graph = np.random.default_rng(1), kind()
    graph.add_nodes_from(range(60))
    graph.add_edges_from(
        (a, b, {"length": int(rng.integers(0, 9))}) for a, b in rng.integers(0, 59, (150, 2)).tolist()
    )
    sites = [59, *range(40, 0, -1)]
    paths = dict(nx.all_pairs_dijkstra_path_length(graph, weight="length"))
    expected = [[paths[a].get(b, np.inf) for b in sites] for a in sites]
    assert phc.Instance(nodes=sites, distance=graph, hubs=2).matrix.tolist() == expected


def test_a_graph_can_give_the_nodes_too():
    graph = nx.Graph([("a", "b", {"minutes": 2, "length": 9}), ("b", "c", {"minutes": 3, "length": 9})])
    graph.nodes["b"].update(x=1, y=2, colour="red")
    instance = phc.Instance(distance={"graph": graph, "weight": "minutes"}, hubs=1)
    assert (instance.ids, instance.nodes[1].y, instance.matrix[0, 2]) == (("a", "b", "c"), 2, 5)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"nodes": frame(NODES).assign(hub_cost=[1, 2, -3, 4])},
            r"nodes: row 3, column D \('hub_cost'\): -3",
        ),
        ({"nodes": {"id": IDS, "lat": [1]}}, "nodes: its columns have from 1 to 4 values"),
        (
            {"nodes": [{"id": label, "hubcost": 1} for label in IDS]},
            "nodes, row 1, hubcost: unknown field. Did you mean",
        ),
        ({"distance": -DISTANCES}, "distance: row 1, column 2 is -505.5"),
        ({"distance": DISTANCES[:3, :3]}, "distance: the matrix has 3 rows for 4 nodes"),
        ({"flows": np.ones((5, 5))}, "flows: .*5 rows"),
        ({"flows": {("007", "Porto"): 1}}, "flows, row 1, to: no node has the id 'Porto'"),
        ({"distance": nx.complete_graph(IDS)}, "distance: no edge of the graph has the attribute"),
        ({"distance": nx.complete_graph(IDS[1:])}, "distance: the graph has no vertex '007'"),
        ({"distance": nx.Graph([(*IDS[:2], {"length": 1}), IDS[2:]])}, "'A Coruña' has the length None"),
        ({"vehicle": 1}, "vehicle: unknown field. Did you mean 'vehicles'"),
    ],
)
def test_bad_values_raise_the_same_error_as_a_file(tables, message):
    with pytest.raises(hubroute.InputError, match=message):
        build(**tables)


def test_any_record_raises_it():
    with pytest.raises(hubroute.InputError, match="x: 'east' is not allowed"):
        Node(id="a", x="east")


def test_an_instance_stays_equal_to_itself_once_used():
    used = build()
    assert used.volumes.any()
    assert used.may_open.any()
    assert used.fingerprint() == build().fingerprint()


def test_reading_text_tables_needs_no_heavy_library(tmp_path):
    code = "import sys, hubroute; hubroute.load(sys.argv[1]); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code, write(tmp_path)], capture_output=True, text=True, check=True
    )
    assert not {"pandas", "networkx", "scipy", "python_calamine", "matplotlib"} & set(done.stdout.split())


def test_a_users_own_instance_type_reads_tables_by_its_field_types(tmp_path):
    class Mode(enum.Enum):
        RAIL, SEA = "rail", "sea"

    class Link(pydantic.BaseModel):
        id: str
        mode: Mode
        toll: float = 0
        loading_time: float = 0
        goods: list[str] = []

    class Instance(hubroute.instances.BaseInstance):
        links: list[Link]
        emissions: Matrix

    (tmp_path / "links.csv").write_text("Link;Mode;Maut;Loading time;Goods\nA;Rail;2,5;1h30;coal|ore\n")
    tables = {"distance": frame(long()), "emissions": frame(long()), "links": tmp_path / "links.csv"}
    with pytest.raises(hubroute.InputError, match=r"FIELD = 'Maut' }, with one of toll"):
        Instance(problem="mine", nodes=IDS, **tables)
    tables["links"] = {"file": tables["links"], "columns": {"id": "Link", "toll": "Maut"}}
    with pytest.warns(hubroute.InputNotice):
        instance = Instance(problem="mine", nodes=IDS, **tables)
    assert instance.links == [Link(id="A", mode=Mode.RAIL, toll=2.5, loading_time=1.5, goods=["coal", "ore"])]
    assert np.array_equal(instance.emissions, DISTANCES)
    assert instance.reading.counts["mode rail"] == 1
