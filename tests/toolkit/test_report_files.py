"""The workbook, GeoJSON, pictures and plots, each read back."""

import json
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from matplotlib import image
from matplotlib.figure import Figure
from matplotlib.path import Path
from scipy.spatial.distance import cdist

import hubroute
from hubroute.report.basemap import basemap
from hubroute.report.labels import LIFT, place_labels
from hubroute.report.layout import fit_to_distances, lay_out

from support import awkward_distances, case
from support.reports import AWKWARD_NAMES, PLACES, delivery_network

PACIFIC = [(-36.8, 174.8), (-33.9, 151.2), (-13.8, -171.8), (-18.1, 178.4), (-21.1, -175.2), (-22.3, 166.5)]


def written(folder, name, instance, result):
    hubroute.write_report(instance, result, folder / name)
    return folder / name


def without_coordinates():
    return delivery_network(places=(), distance=delivery_network()[0].matrix)


def test_the_workbook_keeps_names_as_text_and_numbers_as_numbers(tmp_path):
    instance, result = delivery_network(AWKWARD_NAMES, name="=SUM(A1)\x07")
    book = openpyxl.load_workbook(written(tmp_path, "a.xlsx", instance, result))
    summary = dict(book["Summary"].values)
    assert summary["Instance"] == "=SUM(A1)\ufffd"
    assert (summary["Total cost"], summary["Gap"]) == pytest.approx((result.objective, 0.1))
    assert [row[0] for row in book["Nodes"].values][1:] == AWKWARD_NAMES
    assert [row[-1] for row in book["Map lines"].values] == ["Load", 10, 4, 30, 24, 18, 12]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_a_methods_own_tables_get_sheets_whatever_their_names(tmp_path):
    instance, result = delivery_network()
    tables = {name: [{"value": "x" * 40_000}] for name in ("a/b: [c]?", "nodes", "long " * 20, "long " * 21)}
    result = result.model_copy(update={"tables": tables})
    book = openpyxl.load_workbook(written(tmp_path, "a.xlsx", instance, result))
    own = [sheet for sheet in book if sheet["A1"].value == "Value"]
    assert len(own) == 4
    assert all(len(sheet.title) <= 31 and sheet["A2"].value.endswith("…") for sheet in own)


def test_a_workbook_replaces_an_earlier_report_but_never_the_planners_own(tmp_path):
    for name in ("first", "second"):
        report = written(tmp_path, "a.xlsx", *delivery_network(name=name))
        assert openpyxl.load_workbook(report)["Summary"]["B1"].value == name
    openpyxl.Workbook().save(own := tmp_path / "own.xlsx")
    before = own.read_bytes()
    with pytest.raises(hubroute.InputError, match="another program has saved"):
        written(tmp_path, "own.xlsx", *delivery_network())
    assert own.read_bytes() == before


def test_geojson_has_a_point_for_each_node_and_a_line_for_each_leg(tmp_path):
    document = json.loads(written(tmp_path, "a.geojson", *delivery_network(AWKWARD_NAMES)).read_bytes())
    points, lines = document["features"][:6], document["features"][6:]
    assert [point["geometry"]["coordinates"] for point in points] == [[lon, lat] for lat, lon in PLACES]
    assert [point["properties"]["id"] for point in points] == AWKWARD_NAMES
    assert [point["properties"]["kind"] for point in points[:3]] == ["depot", "candidate depot", "node"]
    assert [line["properties"]["load"] for line in lines] == [10, 4, 30, 24, 18, 12]
    assert lines[0]["geometry"] == {"type": "LineString", "coordinates": [[-3.70, 40.42], [-9.14, 38.72]]}


def test_a_pacific_network_stays_in_one_piece(tmp_path):
    instance, result = delivery_network(places=PACIFIC)
    assert np.ptp(lay_out(instance).points[:, 0]) == pytest.approx(37)
    leg = json.loads(written(tmp_path, "a.geojson", instance, result).read_bytes())["features"][6]
    west, east = leg["geometry"]["coordinates"]
    assert (west[0], east[1]) == ([174.8, -36.8], [-171.8, -13.8])
    assert (west[1][0], east[0][0]) == (180, -180)
    assert west[1][1] == east[0][1] == pytest.approx(-36.8 + 23 * 5.2 / 13.4)


def test_geojson_never_passes_off_other_positions_as_places_on_earth(tmp_path):
    with pytest.warns(hubroute.InputNotice, match="not longitude and latitude"):
        written(tmp_path, "a.geojson", *case("phc-1"))
    with pytest.raises(hubroute.InputError, match="GeoJSON needs coordinates, and node 'A' has none"):
        written(tmp_path, "b.geojson", *without_coordinates())


def test_an_svg_holds_names_as_text(tmp_path):
    ids = [name[:20] for name in AWKWARD_NAMES]
    tree = ElementTree.parse(written(tmp_path, "a.svg", *delivery_network(ids, name="$\\bad$\x00")))
    texts = {element.text for element in tree.iterfind(".//{*}text")}
    assert {*ids, "$\\bad$\ufffd", "Route 2"} <= texts


def test_a_png_shows_the_routes_without_coordinates(tmp_path):
    pixels = image.imread(written(tmp_path, "a.png", *without_coordinates()))
    red, _, blue, _ = pixels[: -len(pixels) // 10].T
    assert (blue - red > 0.4).sum() > 1000
    assert (red - blue > 0.6).sum() > 1000


def test_plots_draw_on_the_axes_they_are_given():
    instance, result = delivery_network()
    figure = Figure()
    left, middle, right = figure.subplots(1, 3)
    assert hubroute.plot_network(instance, result.solution, left, labels=False, legend=False) is left
    assert hubroute.plot_progress(result, middle, label="_$a^$") is middle
    assert hubroute.plot_progress(result, middle, label="second") is middle
    assert hubroute.plot_breakdown(result, right) is right
    figure.draw_without_rendering()
    route = next(lines for lines in left.collections if lines.get_label() == "Route 2")
    assert route.get_segments()[0][0] == pytest.approx(PLACES[0][::-1])
    assert (list(left.texts), left.get_legend()) == ([], None)
    assert middle.get_legend().get_texts()[0].get_text() == "_$a^$: best network"
    assert middle.lines[0].get_color() != middle.lines[2].get_color()
    assert middle.lines[1].get_ydata()[-1] == result.bound
    assert [bar.get_width() for bar in right.patches] == list(result.breakdown.values())


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.filterwarnings("error")
def test_nodes_on_one_spot_can_be_drawn(size):
    nodes = [{"id": str(i)} for i in range(size)]
    instance = hubroute.load(
        {"problem": "phc", "hubs": 1, "nodes": nodes, "distance": np.zeros((size, size))}
    )
    ax = hubroute.plot_network(instance, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.texts] == ["0", "1"][:size]


@pytest.mark.parametrize("size", [3, 40, 600])
def test_a_layout_from_true_distances_restores_them(size):
    points = np.random.default_rng(size).random((size, 2)) * 1000
    fitted = fit_to_distances(cdist(points, points))
    assert cdist(fitted, fitted) == pytest.approx(cdist(points, points), abs=1)


@pytest.mark.parametrize("missing", [0, 0.8, 1])
def test_a_layout_parts_the_nodes_whatever_the_roads(missing):
    matrix = awkward_distances(np.random.default_rng(1), 15, missing=missing) + 1 - np.eye(15)
    fitted = fit_to_distances(matrix)
    assert (cdist(fitted, fitted) + np.eye(15) > 1e-3).all()


@pytest.mark.parametrize("scale", [100, 400, 3000])
def test_labels_that_are_shown_together_never_overlap(scale):
    rng = np.random.default_rng(scale)
    points, sizes = rng.random((80, 2)).round(1), rng.uniform(10, 40, (80, 2))
    above, scales = place_labels(points, sizes, rng.random(80) < 0.5, rng.permutation(80), 100)
    shown, lifts = scales <= scale, np.where(above, LIFT, -LIFT)
    middles, sizes = (points * scale + np.outer(lifts, [0, 1]))[shown], sizes[shown]
    overlap = (np.abs(middles[:, None] - middles) < (sizes[:, None] + sizes) / 2).all(axis=2)
    assert overlap.sum() == shown.sum() > 1


def test_coasts_are_drawn_around_a_country_but_not_around_a_town():
    land = [Path(ring) for ring in basemap(lay_out(delivery_network()[0])).land]
    assert any(ring.contains_point((-3.7, 40.4)) for ring in land)
    assert not any(ring.contains_point((-5, 45)) for ring in land)
    town = [(40 + lat / 100, lon / 100) for lat, lon in PLACES]
    assert basemap(lay_out(delivery_network(places=town)[0])) is None
