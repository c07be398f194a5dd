"""Times as people type them, and units that differ."""

import datetime
import pickle

import numpy as np
import pytest

import hubroute
from hubroute.instances.fields.units import Units
from hubroute.instances.schema.changes import with_changes
from hubroute.instances.tables.cells.quantities import read_time

from support import case
from support.scenarios import LOADS, ROUTING, Scenario, customers, depots, expected, places
from support.sheets import as_xlsx, labelled

DRIVING = ROUTING | {"speed": "40 km/h"}
FLEETLESS = {key: value for key, value in ROUTING.items() if key != "vehicle"}
IDS = [row[0] for row in places()[1:]]
MINUTES = 6 * (np.add.outer(range(6), range(0, 12, 2)) + 1) * (1 - np.eye(6, dtype=int))


@pytest.mark.parametrize(
    ("minutes", "cells"),
    [
        (
            510,
            [
                "08:30",
                "8:30",
                "8:30:00",
                "8:30 AM",
                "8.30 a.m.",
                "8h30",
                "08:30 h",
                "8.30 Uhr",
                "2025-05-01 08:30",
                datetime.time(8, 30),
            ],
        ),
        (
            90,
            [
                "1h30",
                "1 h 30 min",
                "1 hour, 30 minutes",
                "1,5 Std.",
                "90 min",
                "90m",
                "90'",
                "5400 s",
                "PT1H30M",
                datetime.timedelta(minutes=90),
            ],
        ),
        (15, ["12:15 am", "15 Minuten", "0:15"]),
        (780, ["1 PM", "1:00pm", "13 Uhr"]),
        (1560, ["26:00", "1 d 2 h", datetime.datetime(1900, 1, 1, 2)]),
        (None, ["8", "8:75", "13 pm", "30 min 1 h", "15 kg", "soon", "8:30-9:00", "1h 2h"]),
    ],
)
def test_ways_to_write_a_time(minutes, cells):
    assert [(time := read_time(cell)) and time.value * time.units[0].size / 60 for cell in cells] == [
        minutes
    ] * len(cells)


def test_a_time_is_shown_as_it_is_typed():
    hours, unknown = Units(time="hours"), Units()
    assert [hours.clock(t) for t in (8.5, 25 + 1 / 6, 8.9999)] == ["08:30", "25:10", "09:00"]
    assert [hours.duration(t) for t in (0, 0.005, 0.25, 1.5, 10)] == [
        "0 min",
        "18 s",
        "15 min",
        "1 h 30 min",
        "10 h",
    ]
    assert (unknown.clock(8.5), unknown.duration(1200)) == ("8.5", "1,200")


def test_a_fleet_from_one_workbook_is_the_instance_of_plain_numbers(tmp_path):
    instance, _ = case("fleet-5")

    def sheet(rows):
        def cell(field, value):
            if value is not None and field in ("earliest", "latest"):
                return datetime.time(int(value), int(value % 1 * 60))
            return f"{value * 60:g} min" if value and field in ("service_time", "max_duration") else value

        records = [row.model_dump(exclude={"allowed_vehicles"}) for row in rows]
        return [list(records[0]), *([cell(*item) for item in record.items()] for record in records)]

    book = as_xlsx(Sites=sheet(instance.nodes), Fleet=sheet(instance.fleet))
    fields = instance.to_dict(full_matrix=True) | {"vehicle": None, "units": {"time": "h"}}
    read = Scenario(tmp_path, fields, nodes=book, vehicles=book).load()
    assert read.nodes == instance.nodes
    assert [v.model_dump(exclude={"id"}) for v in read.fleet] == [
        v.model_dump(exclude={"id"}) for v in instance.fleet
    ]


@pytest.mark.parametrize(
    "columns",
    [
        {"earliest": customers("08:30", "", "1 pm", ""), "latest": customers("12:00", "", "5 pm", "")},
        {"Time window": customers("08:30-12:00", "", "1-5 pm", "-")},
        {"Aikaikkuna": customers("8:30 – 12:00", "", "13:00 to 17:00", "")},
        {"Von": customers("8:30", "", "13:00", ""), "Bis": customers("12:00", "", "17:00", "")},
        {"Ready time (h)": customers(8.5, "", 13, ""), "Due time (h)": customers(12, "", 17, "")},
    ],
)
def test_windows(tmp_path, columns):
    instance = Scenario(tmp_path, DRIVING, nodes=places(delivery=LOADS, **columns)).followed()
    plain = places(delivery=LOADS, earliest=customers(8.5, "", 13, ""), latest=customers(12, "", 17, ""))
    assert instance == expected(ROUTING | {"speed": 40}, nodes=plain)
    assert pickle.loads(pickle.dumps(instance.replace(name="other"))).units.time == "h"


def timed(**columns):
    return places(delivery=LOADS, latest=customers(*["12:00"] * 4), **columns)


@pytest.mark.parametrize(
    "table",
    [
        labelled(MINUTES, IDS, "Driving time (min)"),
        [["Travel times in hours"], *labelled(MINUTES / 60, IDS)],
        labelled([[f"{m // 60}:{m % 60:02}" for m in row] for row in MINUTES], IDS),
        [[f"{m} min" for m in row] for row in MINUTES],
        [
            ["from", "to", "km", "seconds"],
            *([a, b, 5, 60 * MINUTES[i, j]] for i, a in enumerate(IDS) for j, b in enumerate(IDS)),
        ],
        (MINUTES.tolist(), {"unit": "min"}),
        MINUTES.tolist(),
    ],
)
def test_a_matrix_of_travel_times(tmp_path, table):
    instance = Scenario(tmp_path, ROUTING, nodes=timed(), travel_time=table).followed()
    assert np.allclose(instance.times / instance.latest[2], MINUTES / 720)


def test_plain_numbers_beside_clock_times_are_a_question(tmp_path):
    scenario = Scenario(tmp_path, DRIVING, nodes=timed(service_time=customers(10, 15, 10, 20)))
    assert "the numbers of 'service_time' have none" in scenario.refusal()
    minutes, hours = scenario.answers()
    assert (minutes.latest[2], minutes.service_time[2], minutes.speed) == (720, 10, pytest.approx(40 / 60))
    assert (hours.latest[2], hours.service_time[2], hours.speed) == (12, 10, 40)


def test_a_plain_speed(tmp_path):
    assert (
        "40 is read as the distance in one hour"
        in Scenario(tmp_path, ROUTING | {"speed": 40}, nodes=timed()).notices()
    )
    assert [(one.latest[2], one.speed) for one in Scenario(tmp_path, ROUTING, nodes=timed()).answers()] == [
        (12, 50),
        (720, 1),
        (12, 1),
    ]
    nodes = timed(**{"Service time (min)": customers(10, 15, 10, 20)})
    assert [one.speed for one in Scenario(tmp_path, ROUTING | {"speed": 30}, nodes=nodes).answers()] == [
        0.5,
        30,
    ]


def test_a_clash_of_times_is_an_error(tmp_path):
    nodes = places(delivery=LOADS, **{"Service time (min)": customers(10, 15, 10, 20)})
    for title in ("Shift (h)", "max_duration"):
        fleet = [["Vehicle", "capacity", title], ["van", 20, 8]]
        assert "units.time" in Scenario(tmp_path, FLEETLESS, nodes=nodes, vehicles=fleet).refusal()
    fleet = [["Vehicle", "capacity", "Shift (h)"], ["van", 20, 8]]
    assert Scenario(tmp_path, FLEETLESS, nodes=nodes, vehicles=fleet).followed().fleet[0].max_duration == 480
    for title, cells, cause in [
        ("Service time (min)", ("2 h", 5, 5, 5), "clashes"),
        ("service_time", ("2 kg", 5, 5, 5), "is no time"),
        ("earliest", ("8.30", "9.00", "8.15", ""), "with a colon"),
        ("earliest", ("0830", "0900", "1015", ""), "with a colon"),
        ("earliest", ("2025-05-01 08:00", "2025-05-02 09:00", "", ""), "different dates"),
    ]:
        assert cause in Scenario(tmp_path, DRIVING, nodes=timed(**{title: customers(*cells)})).refusal()


def test_distances_are_no_travel_times(tmp_path):
    scenario = Scenario(tmp_path, ROUTING, nodes=timed(), travel_time=labelled(MINUTES, IDS, "km"))
    assert "these are distances" in scenario.refusal()
    assert np.array_equal(scenario.followed().times, MINUTES)


def test_a_vehicle_sheet_loses_no_column(tmp_path):
    fleet = [
        ["Type", "Capacity", "Number", "Speed (km/h)", "Shift start", "Year"],
        ["van", 20, 3, 60, "06:00", 2021],
    ]
    scenario = Scenario(tmp_path, FLEETLESS | {"speed": 40}, nodes=places(delivery=LOADS), vehicles=fleet)
    assert "'Speed (km/h)' holds speeds" in scenario.refusal()
    assert scenario.followed().fleet[0].model_dump(exclude_defaults=True) == {
        "id": "van",
        "capacity": 20,
        "available": 3,
        "earliest": 6,
    }


def test_times_in_the_scenario_and_in_changes(tmp_path):
    vehicle = {"capacity": 20, "max_duration": "7h30"}
    instance = Scenario(tmp_path, DRIVING | {"vehicle": vehicle}, nodes=timed()).load()
    changed = with_changes(instance, {"nodes.Mill.latest": "10:15", "speed": "30 km/h"})
    assert (changed.fleet[0].max_duration, changed.latest[2], changed.speed) == (7.5, 10.25, 30)
    assert hubroute.load(changed.to_dict()).units.time == "h"
    changed.replace(vehicle=vehicle)
    assert vehicle["max_duration"] == "7h30"


@pytest.mark.parametrize(
    "header",
    [
        [["Delivery (kg)", "Pickup (t)"]],
        [["delivery_kg", "pickup_tonnes"]],
        [["Lieferung", "Abholung"], ["kg", "Tonnen"]],
        [["Delivery [kg]", "Pickup [1000 kg]"]],
    ],
)
def test_loads_in_two_units(tmp_path, header):
    rows = places(delivery=customers(800, 700, 900, 600), pickup=customers(1.1, 1.8, 1.5, 0.4))
    top = [[*(rows[0][:4] if k == 0 else [""] * 4), *titles] for k, titles in enumerate(header)]
    instance = Scenario(tmp_path, ROUTING, nodes=[*top, *rows[1:]]).followed()
    assert (instance.delivery[2], instance.pickup[2], instance.fleet[0].capacity) == (800, 1100, 20)


def test_a_table_that_is_swapped_in_is_converted(tmp_path):
    instance = Scenario(tmp_path, ROUTING, nodes=places(**{"Delivery (kg)": LOADS})).load()
    with pytest.warns(hubroute.InputNotice, match="converted"):
        swapped = instance.replace(vehicle=None, vehicles={"id": ["van"], "Capacity (t)": [1.5]})
    assert swapped.fleet[0].capacity == 1500


def test_units_across_tables(tmp_path):
    nodes = places(**{"Delivery (kg)": LOADS})
    fleet = [["id", "Payload (t)", "Cost per mile", "Range (km)"], ["van", 0.02, 1.609344, 300]]
    van = Scenario(tmp_path, FLEETLESS, nodes=nodes, vehicles=fleet).followed().fleet[0]
    assert (van.capacity, van.cost_per_distance, van.max_distance) == (20, 1, 300)


@pytest.mark.parametrize(
    ("columns", "clash"),
    [
        ({"Delivery (kg)": LOADS, "Capacity (pallets)": depots(5, 5)}, "is in pallets"),
        ({"Delivery (kg/day)": LOADS, "Capacity (kg/year)": depots(5, 5)}, "is for a year"),
        ({"delivery": LOADS, "Fixed cost (EUR)": depots(5, 5), "Unit cost ($)": depots(1, 1)}, "is in USD"),
        ({"delivery": LOADS, "Fixed cost (k€)": depots(5, 5)}, "units of 1000"),
    ],
)
def test_what_does_not_convert_takes_a_factor(tmp_path, columns, clash):
    scenario = Scenario(tmp_path, ROUTING, nodes=places(**columns))
    assert clash in scenario.refusal()
    assert scenario.answers()[0].depot_cost[0] == (5000 if "1000" in clash else 5 * ("USD" in clash))


@pytest.mark.parametrize(
    ("cell", "ends"),
    [
        ("(8, 9.5)", (8, 9.5)),
        ("[[8,9]]", (8, 9)),
        ("8,5-12", (8.5, 12)),
        ("between 8 and 10 am", (8, 10)),
        ("von 8 bis 12 Uhr", (8, 12)),
        ("by noon", (None, 12)),
        ("no later than 9 am", (None, 9)),
        ("not before 13:00", (13, None)),
        ("nach 13 Uhr", (13, None)),
        ("antes de las 10:30", (None, 10.5)),
        ("<= 08:30", (None, 8.5)),
        ("13:00-", (13, None)),
        ("22:00-00:00", (22, 24)),
        ("2026-05-11T08:00-05:00/2026-05-11T15:00Z", (8, 10)),
        ("11/05/2026 23:00 - 12/05/2026 02:00", (23, 26)),
        ("08:00-12:00, 14:00-17:00", "more than one window"),
        ("before 9 or after 15", "is not one window"),
        ("closed 12:00-13:00", "is not one window"),
    ],
)
def test_ways_to_write_a_window(tmp_path, cell, ends):
    nodes = places(delivery=LOADS, Window=customers(cell, "", "", ""))
    scenario = Scenario(tmp_path, DRIVING | {"units": {"time": "h"}}, nodes=nodes)
    if isinstance(ends, str):
        assert ends in scenario.refusal()
    else:
        mill = scenario.load().nodes[2]
        assert (mill.earliest, mill.latest) == ends


def test_times_after_midnight(tmp_path):
    def night(*windows):
        return Scenario(tmp_path, DRIVING, nodes=places(delivery=LOADS, Window=customers(*windows)))

    instance = night("22:00-23:00", "11 pm - 2 am", "01:00-03:00", "before 05:00").load()
    assert instance.latest[2:].tolist() == [23, 26, 27, 29]
    assert with_changes(instance, {"nodes.Mill.latest": "00:30"}).latest[2] == 24.5
    for unclear in (night("22:00-23:00", "01:00-03:00", "", ""), night("20:00-01:00", "08:00-09:00", "", "")):
        next_day, same_day = unclear.answers()
        assert next_day.latest[3] == same_day.latest[3] + 24
    assert "Swap the two" in night("14:00-09:00", "", "", "").refusal(units={"time": "h"})


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Service time [min:sec]", "15:30"),
        ("Standzeit (mm:ss)", datetime.time(15, 30)),
        ("Service time (mm:ss)", datetime.time(0, 15, 30)),
        ("Service time", "15:30"),
    ],
)
def test_minutes_and_seconds(tmp_path, title, cell):
    nodes = as_xlsx(S=timed(**{title: customers(cell, "", "", "")}))
    assert Scenario(tmp_path, DRIVING, nodes=nodes).followed().service_time[2] == pytest.approx(15.5 / 60)


@pytest.mark.parametrize(
    ("title", "daily"),
    [
        ("Fixed cost p.a.", 12),
        ("Jahresmiete", 12),
        ("Rent (k€/month)", 144_000),
        ("Loyer mensuel", 144),
        ("Fixed cost (EUR/vuosi)", 3000),
    ],
)
def test_a_rent_is_converted_to_the_plans_period(tmp_path, title, daily):
    scenario = Scenario(tmp_path, ROUTING, nodes=places(delivery=LOADS, **{title: depots(3000, 3000)}))
    assert scenario.refusal()
    scenario.fields["units"] = {"currency": "€"}
    assert scenario.followed().depot_cost[0] == pytest.approx(daily)


def test_a_rent_may_carry_its_period(tmp_path):
    fields = ROUTING | {"candidates": {"fixed_cost": "1000 EUR per month"}}
    scenario = Scenario(tmp_path, fields, nodes=places(delivery=LOADS, fixed_cost=depots("30000/year", 7)))
    assert scenario.answers()[0].depot_cost[[0, 1, -1]].tolist() == [120, 7, 48]


def test_figures_that_are_all_for_a_year_stay(tmp_path):
    nodes = places(**{"Demand per year": LOADS, "Fixed cost (EUR/year)": depots(3000, 3000)})
    instance = Scenario(tmp_path, ROUTING, nodes=nodes).load()
    assert (instance.depot_cost[0], instance.units.money) == (3000, "EUR per year")


@pytest.mark.parametrize("title", ["Cost per km (pence)", "Cost per km (c/km)", "Kosten pro km [Cent]"])
def test_cents_beside_whole_units(tmp_path, title):
    fleet = [["id", "capacity", "Fixed cost (£)", title], ["van", 20, 10, 60]]
    assert (
        Scenario(tmp_path, FLEETLESS, nodes=places(delivery=LOADS), vehicles=fleet)
        .load()
        .fleet[0]
        .cost_per_distance
        == 0.6
    )
    fleet[0][3] = "Cost per km (öre)"
    assert (
        "do not convert"
        in Scenario(tmp_path, FLEETLESS, nodes=places(delivery=LOADS), vehicles=fleet).refusal()
    )
