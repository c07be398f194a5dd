"""Other programs' files give the value of the same network saved as tables."""

import numpy as np
import pytest

import hubroute
from hubroute.instances.catalogue import names as catalogue
from hubroute.instances.published import published_sets

from support import ROOT, cli

FIELD = ROOT / "tests" / "field"
AUSTRALIA_POST = {"hubs": 2, "collection": 3, "alpha": 0.75, "distribution": 2}
FILES = {
    "lkh-dialect/four.vrp": 122.66,
    "vrplib-matrix-forms/four.vrp": 175.00,
    "mixed-fleet-layouts/four.vrp": 143.40,
    "smio-layout/small.txt": 177.50,
    "hub-file-layouts/ap5.txt": 4386.47,
}
pytestmark = pytest.mark.filterwarnings("ignore::hubroute.InputNotice")


def text(folder):
    return next(path for path in (FIELD / folder).iterdir() if path.is_file()).read_text()


def twin(folder):
    return hubroute.load(FIELD / folder / "twin" / "scenario.toml")


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def loaded(tmp_path):
    def load(content, name="file.txt", **overrides):
        (tmp_path / name).write_text(content)
        return hubroute.load(tmp_path / name, overrides)

    return load


@pytest.mark.parametrize(("file", "value"), FILES.items())
def test_each_file_has_its_optimum(file, value):
    overrides = AUSTRALIA_POST if file.startswith("hub") else {}
    result = hubroute.solve(FIELD / file, "mip", overrides=overrides, workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=0.005))


@pytest.mark.parametrize("side", ["UPPER", "LOWER"])
@pytest.mark.parametrize("diagonal", ["", "_DIAG"])
@pytest.mark.parametrize("order", ["ROW", "COL"])
def test_every_triangle_of_tsplib(side, diagonal, order, loaded):
    matrix, whole = twin("vrplib-matrix-forms").matrix, text("vrplib-matrix-forms")
    cells = [(a, b) if order == "ROW" else (b, a) for a in range(5) for b in range(5)]
    values = [matrix[i, j] for i, j in cells if (diagonal if i == j else (i < j) == (side == "UPPER"))]
    body = f"{side}{diagonal}_{order}\nEDGE_WEIGHT_SECTION\n{lines([values[:3], values[3:]])}"
    content = whole[: whole.index("FULL_MATRIX")] + body + whole[whole.index("DEMAND_SECTION") :]
    assert np.array_equal(loaded(content).matrix, matrix)
    with pytest.raises(hubroute.InputError, match="EDGE_WEIGHT_SECTION has"):
        loaded(content.replace("DEMAND_SECTION", "7\nDEMAND_SECTION"))


@pytest.mark.parametrize(
    ("weights", "scale", "distance"),
    [("FLOOR_2D", 10, 25.7), ("CEIL_2D", 10, 25.8), ("EUC_2D", 100, 25.71), ("EXACT_2D", 1000, 661**0.5)],
)
def test_lkhs_scale_is_the_precision_of_the_distances(weights, scale, distance, loaded):
    instance = loaded(text("lkh-dialect").replace("EXACT_2D", f"{weights}\nSCALE : {scale}"))
    assert instance.matrix[0, 2] == pytest.approx(distance, abs=1e-9)


@pytest.mark.parametrize(("kind", "latest"), [("VRPSPD", None), ("VRPSPDTW", 900)])
def test_lkhs_pickups_and_deliveries(kind, latest, loaded):
    head = text("lkh-dialect").partition("DEMAND_SECTION")[0].replace("CVRP", f"{kind}\nDISTANCE : 0")
    rows = lines([k + 1, 0, 0, 900, k, 2 * k, 3 * k] for k in range(5))
    instance = loaded(f"{head}PICKUP_AND_DELIVERY_SECTION\n{rows}", f"file.{kind.lower()}")
    node = instance.nodes[2]
    assert (node.service_time, node.pickup, node.delivery, node.latest) == (2, 4, 6, latest)
    assert instance.vehicle.max_duration is None


def test_goldens_layout_is_the_same_fleet(loaded):
    known = hubroute.load(FIELD / "mixed-fleet-layouts" / "four.vrp")
    places = lines([k, node.x, node.y, node.delivery] for k, node in enumerate(known.nodes))
    instance = loaded(content := f"4\n{places}2\n9 4 0.7 0 3\n16 12 1.1 0 1\n")
    assert (instance.fleet, instance.delivery.tolist()) == (known.fleet, known.delivery.tolist())
    assert np.array_equal(instance.matrix, known.matrix)
    with pytest.raises(hubroute.InputError, match="least number"):
        loaded(content.replace("0.7 0", "0.7 1"))


def test_smio_with_an_asymmetric_matrix(loaded):
    matrix = np.arange(36.0).reshape(6, 6) * (1 - np.eye(6))
    content = text("smio-layout").replace("COORDS", "FULL_MATRIX")
    assert np.array_equal(loaded(content.replace("EOF", f"DISTANCE_SECTION\n{lines(matrix)}")).matrix, matrix)
    with pytest.raises(hubroute.InputError, match="no DISTANCE"):
        loaded(content)


@pytest.mark.parametrize("numbered", [False, True])
def test_cab_as_a_row_for_each_pair(numbered, loaded):
    known = twin("hub-file-layouts")
    flows = np.loadtxt(text("hub-file-layouts").splitlines()[6:])
    rows = [[i + 1, j + 1] * numbered + [flows[i, j], known.matrix[i, j]] for i in range(5) for j in range(5)]
    instance = loaded(f"5\n{lines(rows)}", **AUSTRALIA_POST)
    assert hubroute.solve(instance, "mip", workers=1).objective == pytest.approx(4386.47, abs=0.005)


def test_what_a_file_does_not_state_is_asked_for_and_the_hint_works(tmp_path):
    source, out = FIELD / "hub-file-layouts" / "ap5.txt", tmp_path / "result.json"
    asked = cli("solve", source, "--set", "hubs=2")
    hint = asked.err.partition("such as:")[2].split()
    assert (asked.code, cli("solve", source, *hint, "--method", "mip", "--out", out).code) == (2, 0)
    assert cli("check", source, out).code == 0


@pytest.mark.parametrize(
    ("rounding", "distance"),
    [
        ("none", 661**0.5),
        ("nearest", 26),
        ("down", 25),
        ("nearest-thousandth", 25.71),
        ("times-100-up", 2571),
    ],
)
def test_a_rounding_replaces_the_layouts_own(rounding, distance):
    instance = hubroute.load(FIELD / "smio-layout" / "small.txt", {"rounding": rounding})
    assert instance.matrix[0, 3] == pytest.approx(distance, abs=1e-9)


@pytest.mark.parametrize("folder", [file.partition("/")[0] for file in FILES])
def test_a_damaged_file_loads_or_gets_a_message(folder, loaded):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(80):
        words = text(folder).replace("\n", " \n ").split(" ")
        words[rng.integers(len(words))] = rng.choice(["", "x", "-1", "1e99", "nan", "\n", "2.5", ":", "0"])
        try:
            loaded(" ".join(words))
        except hubroute.InputError:
            refused += 1
    assert refused > 10


@pytest.mark.needs_data
def test_the_large_sets_are_in_the_catalogue():
    sizes = [len(hubroute.load(name).customers) for name in published_sets()["smio"]]
    assert (len(sizes), min(sizes), max(sizes)) == (10, 200, 1000)
    assert len(hubroute.load("2500-3-lsm").customers) == 2500
    assert "10000-0-sss" in catalogue.names("lrpspd")


def test_pyvrps_prizes_and_allowed_clients(loaded):
    sections = (
        "PRIZE_SECTION\n1 0\n2 5\n3 0\n4 7\n5 9\nVEHICLES_ALLOWED_CLIENTS_SECTION\n1 2 3\n2 2 3\n3 3 4 5\n"
    )
    content = text("lkh-dialect").replace("DEPOT_S", f"{sections}DEPOT_S")
    instance = loaded(content)
    assert [node.carrier_cost for node in instance.nodes] == [None, 5, None, 7, 9]
    assert [node.allowed_vehicles for node in instance.nodes[1:4]] == [("type 1",), (), ("type 2",)]
    assert [vehicle.available for vehicle in instance.fleet] == [2, 1]
    with pytest.raises(hubroute.InputError, match="lists customer 5"):
        loaded(content.replace("3 3 4 5", "3 3 4"))
