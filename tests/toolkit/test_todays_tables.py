"""Today's routes in the forms in which planners keep them."""

import pandas as pd
import pytest

import hubroute
from hubroute.networks import read_network

from support.scenarios import LOADS, ROUTING, customers, expected, places

pytestmark = pytest.mark.filterwarnings("ignore::hubroute.InputNotice")

INSTANCE = expected(ROUTING, nodes=places(delivery=LOADS))
ROUTES = [("East", "Mill", "Farm", "East"), ("East", "Inn", "Shop", "East")]
STOPS = {"Customer": ["Mill", "Farm", "Inn", "Shop"], "Depot": ["East"] * 4}


def tours(table, instance=INSTANCE, **settings):
    return [route.tour for route in read_network(instance, {"table": pd.DataFrame(table)} | settings).routes]


@pytest.mark.parametrize(
    "table",
    [
        {"Route": ["East - Mill - Farm - East", "East - Inn - Shop - East"]},
        {"Lager": ["East"] * 2, "Kunden": ["Mill, Farm", "Inn, Shop"], "Notes": ["", "call first"]},
        {"Depot": ["East"] * 2, "Truck": ["T1", "T2"], "Sequence": ["Mill > Farm", "Inn > Shop"]},
        {"Depot": ["East"] * 2, "Stop 1": ["Mill", "Inn"], "Stop 2": ["Farm", "Shop"]},
        STOPS | {"Route": [1, 1, 2, 2], "Stop": [1, 2, 1, 2]},
        STOPS | {"LKW Nr.": [7, 7, 9, 9], "Order": [1, 2, 1, 2]},
        STOPS
        | {"Kuljettaja": ["Aino", "Aino", "Eero", "Eero"], "Order": [1, 2, 1, 2], "Postcode": [1, 2, 3, 4]},
        STOPS
        | {
            "Truck": ["T1", "T1", "T2", "T2"],
            "Trip": [1] * 4,
            "Order": [1, 2, 1, 2],
            "Delivery": [8, 9, 6, 7],
        },
    ],
)
def test_routes_are_read_as_they_are_driven(table):
    assert tours(table) == ROUTES


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ({"Route": [1, 1, 2, 2], "Pysähdys": [1, 2, 1, 2]}, "may be the order"),
        ({"Route": [1] * 4, "Nr": [1, 2, 3, 4]}, "may be the order"),
        ({"Route": [1, 1, 2, 2], "Reihenfolge": [1, 2, 1, 2]}, "order = 'Reihenfolge'"),
        ({"Route": [1, 1, 2, 2], "ETA": ["08:00", "09:00", "08:00", "09:00"]}, "holds times"),
        ({"Auto": ["A1", "A1", "A2", "A2"]}, "may tell routes apart"),
        ({"Tour-Nr": [1, 1, 2, 2]}, "route = 'Tour-Nr'"),
        ({"Route": [1, 1, 2, 2], "Line no": [10, 20, 10, 20]}, "order = 'Line no'"),
        ({"Route": [1] * 4, "Day": ["Mon", "Mon", "Tue", "Tue"]}, "may tell routes apart"),
        ({"Order": [1, 2, 3, 4], "Kuorma": ["red", "red", "blue", "blue"]}, "route = 'Kuorma'"),
        ({"Next": ["Farm", "East", "Shop", "East"]}, "holds names"),
    ],
)
def test_a_column_that_may_shape_the_routes_is_a_question(extra, cause):
    with pytest.raises(hubroute.InputError, match=cause):
        tours(STOPS | extra)


def test_a_list_of_a_depots_customers_is_no_route():
    assert len(tours({"Depot": ["East"], "Customers": ["Mill; Farm; Inn; Shop"]})) == 2
    with pytest.raises(hubroute.InputError, match="Did you mean 'Farm'"):
        tours({"Depot": ["East"], "Route": [1], "Kohteet": ["Mill > Fram"]})


def test_a_customer_without_a_depot_goes_by_carrier():
    instance = expected(ROUTING, nodes=places(delivery=LOADS, carrier_cost=customers("", "", "", 25)))
    table = pd.DataFrame(
        STOPS | {"Depot": ["East", "East", "", "East"], "Route": [1, 1, "", 2], "Order": [1, 2, "", 1]}
    )
    verdict = hubroute.check(instance, table)
    assert (verdict.violations, verdict.breakdown["carrier"]) == ((), 25)
