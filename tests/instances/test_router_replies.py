"""Saved replies of OSRM and Google, in the form that their documentation gives."""

import json

import numpy as np
import pytest

import hubroute

from support.scenarios import Scenario

NODES = [
    {"id": name, "lat": 52 + k / 5, "lon": 9 + k % 2}
    for k, name in enumerate(["Yard", "Mill", "Shop", "Isle"])
]
METRES = np.array(
    [[0, 7000, 4500, np.inf], [7100, 0, 7200, np.inf], [4400, 7300, 0, 9000], [np.inf, 800, 9100, 0]]
)
CENTER = {"problem": "phc", "hubs": 2, "nodes": NODES}
ROLES = [node | {"role": "customer" if k else "depot"} for k, node in enumerate(NODES)]
ROUTING = {"problem": "lrpspd", "nodes": ROLES, "vehicle": {"capacity": 9}}


def osrm(order=range(4), **changes):
    rows = [[None if (d := METRES[i, j]) == np.inf else d for j in order] for i in order]
    ends = [
        {"name": "High Street", "location": [NODES[i]["lon"] + 1e-4, NODES[i]["lat"]], "distance": 7}
        for i in order
    ]
    durations = [[d and d / 10 for d in row] for row in rows]
    return {
        "code": "Ok",
        "distances": rows,
        "durations": durations,
        "sources": ends,
        "destinations": ends,
    } | changes


def distance_matrix(order=range(4)):
    def element(d):
        found = {"status": "OK", "distance": {"text": "7 km", "value": d}, "duration": {"value": d / 10}}
        return found if d < np.inf else {"status": "ZERO_RESULTS"}

    addresses = [f"{NODES[i]['id']}, Germany" for i in order]
    rows = [{"elements": [element(METRES[i, j]) for j in order]} for i in order]
    return {"destination_addresses": addresses, "origin_addresses": addresses, "rows": rows, "status": "OK"}


def route_matrix():
    """The elements come in any order, and a distance of zero is left out."""
    return [
        {"originIndex": i, "destinationIndex": j, "status": {}, "condition": "ROUTE_NOT_FOUND"}
        | ({"condition": "ROUTE_EXISTS", "duration": f"{d / 10:g}s"} if d < np.inf else {})
        | ({"distanceMeters": d} if 0 < d < np.inf else {})
        for (i, j), d in reversed(list(np.ndenumerate(METRES)))
    ]


def google_page(rows, columns, name="{}, Germany"):
    whole = distance_matrix()
    return whole | {
        "origin_addresses": [name.format(NODES[i]["id"]) for i in rows],
        "destination_addresses": [name.format(NODES[j]["id"]) for j in columns],
        "rows": [{"elements": [whole["rows"][i]["elements"][j] for j in columns]} for i in rows],
    }


def route_page(rows, columns):
    return [
        one
        | {
            "originIndex": one["originIndex"] - rows[0],
            "destinationIndex": one["destinationIndex"] - columns[0],
        }
        for one in route_matrix()
        if one["originIndex"] in rows and one["destinationIndex"] in columns
    ]


BLOCKS = [(rows, columns) for rows in ([0, 1, 2], [3]) for columns in ([0, 1], [2, 3])]


def openrouteservice(**query):
    reply = {key: value for key, value in osrm().items() if key != "code"}
    size = {"m": 1, "km": 1000, "mi": 1609.344}[query.get("units", "m")]
    distances = [[d and d / size for d in row] for row in reply["distances"]]
    return reply | {"distances": distances, "metadata": {"query": {"profile": "driving-hgv"} | query}}


@pytest.mark.parametrize(
    "reply",
    [
        openrouteservice(),
        openrouteservice(units="km"),
        openrouteservice(units="mi"),
        {"distances": osrm()["distances"], "times": osrm()["durations"], "info": {"copyrights": []}},
    ],
)
def test_a_reply_is_in_its_own_unit(tmp_path, reply):
    tables = {"distance": json.dumps(reply), "travel_time": json.dumps(reply)}
    instance = Scenario(tmp_path, ROUTING | {"units": {"distance": "km"}}, **tables).load()
    assert np.allclose([instance.matrix, instance.times], [METRES / 1000, METRES / 600])


def test_a_reply_without_its_unit_is_a_question(tmp_path):
    reply = json.dumps(openrouteservice(units="km") | {"metadata": {}})
    answers = Scenario(tmp_path, ROUTING | {"units": {"distance": "m"}}, distance=reply).answers()
    assert [answer.matrix[0, 1] for answer in answers] == pytest.approx([7, 7000, 7 * 1609.344])


@pytest.mark.parametrize(
    "reply",
    [
        osrm(),
        osrm([2, 0, 3, 1]),
        distance_matrix(),
        distance_matrix([3, 1, 0, 2]),
        route_matrix(),
        [google_page(*block) for block in BLOCKS[::-1]],
        [google_page(*block, name="1 {} Road") for block in BLOCKS],
        [google_page(rows, range(4), name="1 {} Road") for rows in ([2, 3], [0, 1])],
        [route_page(*block) for block in BLOCKS],
    ],
)
def test_a_reply_gives_distances_and_times(tmp_path, reply):
    scenario = Scenario(tmp_path, ROUTING, distance=json.dumps(reply), travel_time=json.dumps(reply))
    instance = scenario.load()
    assert np.array_equal(instance.matrix, METRES)
    assert instance.units.time == "min"
    assert np.allclose(instance.times, METRES / 600)
    assert "3 pair(s) have no value, such as 'Mill' to 'Isle'" in scenario.notices()
    assert np.allclose(scenario.load(units={"distance": "km"}).matrix, METRES / 1000)
    with pytest.warns(hubroute.InputNotice):
        assert np.array_equal(hubroute.load(CENTER | {"distance": reply}).matrix, METRES)


def test_a_reply_can_give_the_nodes(tmp_path):
    instance = Scenario(tmp_path, {"problem": "phc", "hubs": 2}, distance=json.dumps(osrm())).load()
    assert (instance.ids, instance.nodes[1].lat) == (tuple("1234"), 52.2)
    assert np.array_equal(instance.matrix, METRES)


def test_osrm_gives_only_durations_unless_asked(tmp_path):
    (instance,) = Scenario(tmp_path, CENTER, distance=json.dumps(osrm(distances=None))).answers()
    assert np.array_equal(instance.matrix, METRES / 10)


def lost_address():
    reply = distance_matrix()
    for row in reply["rows"]:
        row["elements"][2] = {"status": "NOT_FOUND"}
    return reply


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ({"code": "TooBig", "message": "Too many table coordinates"}, "Too many table coordinates"),
        (osrm(distances=osrm()["distances"][:1]), "1 origins and 4 destinations"),
        (osrm(distances=[[0] * 4] * 4), "every value is 0"),
        (osrm(distances=[[0, 1], [2]]), "no whole OSRM table reply"),
        (osrm(sources=[{"location": [13.4, 52.5]}] * 4), "is far from it"),
        ({"rows": [], "status": "REQUEST_DENIED", "error_message": "No key"}, "'REQUEST_DENIED' ('No key')"),
        ([google_page(*block) for block in BLOCKS[:3]], "fill no square matrix"),
        ([route_page(*block) for block in BLOCKS[:3]], "fill no square matrix"),
        (lost_address(), "'NOT_FOUND' for place 3"),
        (route_matrix()[:5] + route_matrix()[6:], "15 of the 16 elements"),
        (
            [
                *route_matrix()[1:],
                {"originIndex": 3, "destinationIndex": 3, "status": {"code": 8, "message": "Quota"}},
            ],
            "Quota",
        ),
        ({"code": "Ok", "routes": [], "waypoints": []}, "a router's reply with routes"),
    ],
)
def test_a_reply_that_is_of_no_use_says_why(tmp_path, reply, cause):
    assert cause in Scenario(tmp_path, CENTER, distance=json.dumps(reply)).refusal()
