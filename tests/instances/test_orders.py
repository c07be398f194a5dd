"""Order lines, several loads, fleets and order histories, as planners keep them."""

import datetime

import pandas as pd
import pytest

import hubroute
from hubroute.instances.scenarios.scenario_set import scenario_set

from support.scenarios import LOADS, ROUTING, Scenario, customers, depots, expected, inline, places
from support.sheets import as_csv, as_xlsx, labelled

FLEETLESS = {key: value for key, value in ROUTING.items() if key != "vehicle"}
KILOS, PALLETS = customers(800, 700, 900, 600), customers(2, 1, 3, 1)
PLAIN = places(delivery=LOADS)


@pytest.mark.parametrize(
    ("titles", "limits"),
    [
        (("Weight (kg)", "Pallets"), {"Payload (t)": 3.5, "Max pallets": 6}),
        (("Gewicht [kg]", "Paletten"), {"Nutzlast (kg)": 3500, "Pallet places": 6}),
        (("Delivery (kg)", "Delivery (pallets)"), {"Capacity (kg)": 3500, "Capacity (pallets)": 6}),
        (("delivery.kg", "delivery.pallets"), {"capacity": "t=3.5; pallets=6"}),
        (("Weight kg", "No. of pallets"), {"capacity.kg": "3.5 t", "capacity.pallets": 6}),
    ],
)
def test_columns_in_unlike_units_are_several_loads(tmp_path, titles, limits):
    nodes = places(
        **dict(zip(titles, (KILOS, PALLETS), strict=True)), **{"Returns (t)": customers(0.1, "", "", "")}
    )
    fleet = [["id", *limits], ["van", *limits.values()]]
    instance = Scenario(tmp_path, FLEETLESS, nodes=nodes, vehicles=fleet).followed()
    mill = instance.nodes[2]
    assert (mill.delivery, mill.pickup) == ({"kg": 800, "pallets": 2}, {"kg": 100})
    assert instance.fleet[0].capacity == {"kg": 3500, "pallets": 6}


def test_a_load_in_the_scenario_converts_and_the_callers_record_stays():
    vehicle = {"capacity": {"t": 3.5, "pallets": 6}}
    frame = pd.DataFrame(inline(places(**{"Weight (kg)": KILOS, "Pallets": PALLETS})))
    with pytest.warns(hubroute.InputNotice):
        instance = hubroute.load(ROUTING | {"nodes": frame, "vehicle": vehicle})
    assert (instance.vehicle.capacity["kg"], vehicle["capacity"]["t"]) == (3500, 3.5)


def test_rows_of_one_customer_add_up(tmp_path):
    rows = places(delivery=customers(5, 7, 9, 6), service_time=customers(2, "", "", ""))
    scenario = Scenario(tmp_path, ROUTING, nodes=[*rows, ["Mill", "customer", 36, 8, 3, 4]])
    assert scenario.answers() == [
        expected(ROUTING, nodes=places(delivery=LOADS, service_time=customers(4, "", "", "")))
    ]
    for row, cause in [([37, 8, 3], "row 8, column C ('x'): another row"), ([36, 8, -3], "row 8, column E")]:
        table = ([*rows, ["Mill", "customer", *row]], {"repeats": "sum"})
        assert cause in Scenario(tmp_path, ROUTING, nodes=table).refusal()


@pytest.mark.parametrize(
    "words",
    [
        ("Delivery", "Pick-up"),
        ("Lieferung", "Retoure"),
        ("D", "P"),
        ("leverans", "upphämtning"),
        ("outbound", "inbound"),
    ],
)
def test_a_column_says_which_quantities_are_pickups(tmp_path, words):
    instance = Scenario(
        tmp_path, ROUTING, nodes=places(demand=LOADS, Laji=customers(*words, *words))
    ).followed()
    assert instance == expected(
        ROUTING, nodes=places(delivery=customers(8, "", 9, ""), pickup=customers("", 7, "", 6))
    )


@pytest.mark.parametrize("title", ["Pickup", "Is pickup?"])
def test_a_tick_says_which_quantities_are_pickups(tmp_path, title):
    nodes = places(demand=LOADS, **{title: customers("no", "yes", "", "x")})
    assert Scenario(tmp_path, ROUTING, nodes=nodes).answers()[0].pickup.tolist() == [0, 0, 0, 7, 0, 6]


def test_the_role_can_be_the_kind_of_service(tmp_path):
    rows = [
        [row[0], role, *row[2:]]
        for row, role in zip(PLAIN, ["Type", "depot", "depot", *["delivery", "pickup"] * 2], strict=True)
    ]
    assert Scenario(tmp_path, ROUTING, nodes=rows).load().pickup.tolist() == [0, 0, 0, 7, 0, 6]


@pytest.mark.parametrize(
    "fleet",
    [
        [["Kennzeichen", "Nutzlast"], ["B-XY 12", 20], ["B-XY 13", 9]],
        [["Vehicle", "Capacity"], ["Berta", 20], ["Anna", 20]],
        [["Vehicle type", "Reg no.", "Capacity"], ["van", "AB", 9], ["truck", "CD", 20]],
    ],
)
def test_a_list_of_single_vehicles_is_a_question(tmp_path, fleet):
    single, types = Scenario(tmp_path, FLEETLESS, nodes=PLAIN, vehicles=fleet).answers()
    assert [vehicle.available for vehicle in (*single.fleet, *types.fleet)] == [1, 1, None, None]


def test_drivers_carriers_and_plants(tmp_path):
    nodes = places(
        delivery=LOADS,
        **{
            "Allowed vehicles": customers("Van", "all", "V1 / V3", ""),
            "Carrier price (EUR)": customers(40, "", "", ""),
        },
    )
    fleet = [
        ["Type", "Vehicle ID", "Capacity", "Available", "Shift", "Hourly wage", "Max stops"],
        *(
            [kind, name, 20, 1, "06:00-14:00", 30, 3]
            for kind, name in (("truck", "V1"), ("van", "V2"), ("van", "V3"))
        ),
    ]
    fields = FLEETLESS | {"speed": "60 km/h", "inbound_rate": 0.1, "units": {"time": "min"}}
    instance = Scenario(tmp_path, fields, nodes=[*nodes, ["Works", "Factory", 0, 50]], vehicles=fleet).load()
    assert [node.allowed_vehicles for node in instance.nodes[2:5]] == [("V2", "V3"), (), ("V1", "V3")]
    assert (instance.nodes[2].carrier_cost, instance.nodes[6].role, instance.units.currency) == (
        40,
        "plant",
        "EUR",
    )
    van = instance.fleet[1]
    assert (van.id, van.earliest, van.latest, van.cost_per_time, van.max_stops) == ("V2", 360, 840, 0.5, 3)


def test_the_sizes_of_a_depot_share_a_row_of_the_matrix(tmp_path):
    nodes = places(delivery=LOADS, capacity=depots(10, 30), fixed_cost=depots(5, 9))
    matrix = labelled(expected(ROUTING, nodes=nodes).matrix, [row[0] for row in nodes[1:]])
    (instance,) = Scenario(
        tmp_path, ROUTING, nodes=[*nodes, ["West", "depot", 0, 0, "", 30, 8]], distance=matrix
    ).answers()
    assert instance.locations == {"West": ["West/1", "West/2"]}
    assert instance.matrix[0].tolist() == instance.matrix[6].tolist()
    written = [
        [*row, place]
        for row, place in zip(nodes, ["Location", "Leeds", "Leeds", "", "", "", ""], strict=True)
    ]
    assert Scenario(tmp_path, ROUTING, nodes=written).load().locations == {"Leeds": ["West", "East"]}


ORDERS = [("Mill", 2, 5), ("Shop", 2, 4), ("mill", 2, 3), ("Mill", 1, 2), ("Farm", 1, 6), ("Inn", 1, 2)]


def days_of(instance):
    return [
        {node.id: node.delivery for node in day.nodes if node.role == "customer"}
        for day in scenario_set(instance)
    ]


@pytest.mark.parametrize(
    ("titles", "day", "save"),
    [
        (
            ["Order no.", "Customer", "Date", "Pallets"],
            lambda d: datetime.date(2026, 5, d),
            lambda rows: as_xlsx(S=rows),
        ),
        (
            ["Auftragsnr", "Kunde", "Lieferdatum", "Menge"],
            "0{}.05.2026".format,
            lambda rows: as_csv(rows, ";"),
        ),
        (["id", "customer", "Päivä", "delivery"], "2026-05-0{}T10:15:00".format, as_csv),
    ],
)
def test_each_date_of_a_table_of_orders_is_a_scenario(tmp_path, titles, day, save):
    orders = save([titles, *([k, node, day(d), load] for k, (node, d, load) in enumerate(ORDERS, 501))])
    instance = Scenario(tmp_path, ROUTING, nodes=places(), orders=orders).load()
    assert days_of(instance) == [{"Mill": 2, "Farm": 6, "Inn": 2}, {"Mill": 8, "Shop": 4}]
    assert instance.delivery.tolist() == [0, 0, 5, 2, 3, 1]
    assert hubroute.load(instance.to_dict()) == instance


def test_the_nodes_themselves_may_be_dated_orders(tmp_path):
    rows = places(
        delivery=LOADS, Day=customers("Mon", "Mon", "Tue", "Tue"), latest=customers("09:00", "", "", "")
    )
    fields = ROUTING | {"speed": "40 km/h", "scenarios": [{"id": "Tue", "weight": 4}]}
    instance = Scenario(tmp_path, fields, nodes=[*rows, ["Mill", "customer", "", "", 2, "Tue", ""]]).load()
    assert days_of(instance) == [{"Mill": 8, "Shop": 7}, {"Mill": 2, "Farm": 9, "Inn": 6}]
    assert [day.nodes[2].latest for day in scenario_set(instance)] == [9, None]
    assert scenario_set(instance).probabilities.tolist() == [0.2, 0.8]


def test_a_list_of_orders_beside_one_of_depots(tmp_path):
    where = {row[0]: row[2:4] for row in PLAIN}
    lines = [
        [k, node.title(), *where[node.title()], f"2026-05-0{d}", load]
        for k, (node, d, load) in enumerate(ORDERS)
    ]
    (tmp_path / "orders.csv").write_text(
        as_csv([["Order no.", "Customer", "x", "y", "Date", "Demand"], *lines])
    )
    (tmp_path / "depots.csv").write_text(as_csv(places()[:3]))
    nodes = ["depots.csv", {"file": "orders.csv", "defaults": {"role": "customer"}}]
    instance = Scenario(tmp_path, ROUTING | {"nodes": nodes}).load()
    assert days_of(instance) == [{"Mill": 2, "Farm": 6, "Inn": 2}, {"Mill": 8, "Shop": 4}]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            [["customer", "date", "delivery"], ["Mil", "2026-05-01", 1]],
            "row 2, column A ('customer'): no node",
        ),
        ([["customer", "date", "delivery"], ["West", "2026-05-01", 1]], "'West' is no customer"),
        ([["customer", "scenario", "delivery"], ["Mill", "a", 1], ["Inn", "", 1]], "row 3, column B"),
        ([["customer", "delivery", "latest"], ["Mill", 1, 5], ["Mill", 1, 9]], "has one window"),
        ([["customer", "date"], ["Mill", "2026-05-01"]], "no column gives"),
    ],
)
def test_a_wrong_order_is_named(tmp_path, rows, cause):
    assert cause in Scenario(tmp_path, ROUTING, nodes=places(), orders=rows).refusal()


def test_two_columns_of_dates_are_a_question(tmp_path):
    rows = [
        ["customer", "Ordered", "Shipped", "delivery"],
        *([n, f"2026-05-0{d}", f"2026-06-0{k + 1}", 1] for k, (n, d, _) in enumerate(ORDERS)),
    ]
    assert [
        len(one.scenarios) for one in Scenario(tmp_path, ROUTING, nodes=places(), orders=rows).answers()
    ] == [2, 6]


HUBS = {"problem": "hlp", "hubs": 1, "distance": "euclidean"}
TOWNS = [["id", "x", "y"], ["A", 0, 0], ["B", 3, 4], ["C", 9, 0]]


def test_dated_flows_are_scenarios(tmp_path):
    flows = [
        ["Date", "from", "to", "volume"],
        ["2026-05-01", "A", "B", 4],
        ["2026-05-02", "A", "B", 2],
        ["2026-05-02", "B", "C", 8],
    ]
    scenario = Scenario(tmp_path, HUBS, nodes=TOWNS, flows=flows)
    instance = scenario.load()
    assert [day.volumes.sum() for day in (*scenario_set(instance), instance)] == [4, 10, 7]
    assert scenario.load(flows={"ignore": ["Date"]}).volumes.sum() == 14
    later = pd.DataFrame(inline([flows[0], flows[2], ["2026-05-03", "A", "B", 5]]))
    with pytest.warns(hubroute.InputNotice):
        assert [day.volumes.sum() for day in scenario_set(instance.replace(flows=later))] == [2, 5]


def test_a_scenarios_changes_may_name_a_table(tmp_path):
    (tmp_path / "peak.csv").write_text("from,to,Weight (t)\nA,C,2\n")
    fields = HUBS | {"scenarios": [{"id": "usual"}, {"id": "peak", "changes": {"flows": "peak.csv"}}]}
    instance = Scenario(tmp_path, fields, nodes=TOWNS, flows="from,to,Weight (kg)\nA,B,900\n").load()
    assert [day.volumes.sum() for day in scenario_set(instance)] == [900, 2000]


def test_the_largest_tables_are_read_as_carefully(tmp_path):
    rows = [
        ["id", "role", "x", "y", "delivery", "Docks"],
        *([k, "customer", k, 1, 2, ""] for k in range(5001)),
    ]
    assert (
        "'Docks' holds" in Scenario(tmp_path, ROUTING, nodes=[*rows, ["A", "depot", 1, 2, "", 3]]).refusal()
    )
