"""The page in a real browser, used as its reader would."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

import hubroute

from support import case
from support.reports import AWKWARD_NAMES, delivery_network

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1280,1400"
)


@pytest.fixture
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    driver = shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS.split() + ["--no-sandbox"] * root:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


class Reader:
    def __init__(self, browser, folder):
        self.browser, self.folder = browser, folder

    def open(self, instance, result):
        page = self.folder / f"{instance.problem}-{instance.size}.html"
        hubroute.write_report(instance, result, page)
        self.browser.get(page.as_uri())

    def find(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(element => element.textContent)"
        return [text for text in self.browser.execute_script(script, selector) if text.strip()]

    def wait(self, condition):
        WebDriverWait(self.browser, 60, poll_frequency=0.05).until(lambda _: condition())


def draws_every_problem(reader):
    for problem in hubroute.PROBLEMS:
        instance, result = case(f"{problem}-1")
        reader.open(instance, result)
        reader.wait(lambda: reader.find(".canvas .textpoint") and reader.find(".canvas .js-line"))
        sites = hubroute.describe(instance, result.solution).sites
        assert set(sites) <= set(reader.texts(".canvas .textpoint"))


def follows_a_route_among_awkward_names(reader):
    depot, _, first, *others = names = [name[:28] for name in AWKWARD_NAMES]
    reader.open(*delivery_network(names, name=AWKWARD_NAMES[0]))
    reader.wait(lambda: sorted(reader.texts(".canvas .textpoint")) == sorted(names))
    assert reader.texts("h1") == AWKWARD_NAMES[:1]
    assert reader.texts(".chart .legendtext") == ["Best network", "Lower bound"]

    ActionChains(reader.browser).move_to_element(reader.find(".canvas .point")[-1]).perform()
    reader.wait(lambda: any(text.startswith(f"{depot}Depot") for text in reader.texts(".hovertext")))

    reader.find(".groups button")[1].click()
    assert reader.texts(".legs td:last-child") == ["30", "24", "18", "12"]
    reader.find(".map input")[0].send_keys(first)
    assert reader.texts(".legs td:first-child") == [f"{depot} → {first}", f"{first} → {depot}"]

    assert reader.browser.execute_script("return window.broken") is None
    assert set(others) <= set(reader.texts(".table td"))


def zooms_sorts_and_filters_at_200_nodes(reader):
    instance = hubroute.generate("phc", 200, hubs=1)
    reader.open(instance, {"allocation": dict.fromkeys(instance.ids, "1")})
    reader.wait(lambda: len(reader.texts(".canvas .textpoint")) > 1)
    named = len(reader.texts(".canvas .textpoint"))
    assert named < 50
    reader.find('.canvas [data-title="Zoom in"]')[0].click()
    reader.wait(lambda: len(reader.texts(".canvas .textpoint")) > named)

    for _ in range(2):
        reader.find("input + .scroll th")[2].click()
    assert reader.texts("input + .scroll td")[0] == instance.ids[instance.matrix[0].argmax()]
    reader.find(".table input")[0].send_keys("200")
    rows = reader.texts("input + .scroll tbody tr:not([hidden])")
    assert rows
    assert all("200" in row for row in rows)


def shows_a_timeline(reader):
    instance, result = case("fleet-4")
    truck, names = AWKWARD_NAMES[1][:16], {"truck": AWKWARD_NAMES[1][:16], "van": "van"}
    fleet = [dict(vehicle) | {"id": names[vehicle.id]} for vehicle in instance.fleet]
    routes = [dict(route) | {"vehicle": names[route.vehicle]} for route in result.solution.routes]
    reader.open(instance.replace(vehicles=fleet, units={"time": "h"}), {"routes": routes})
    reader.wait(lambda: f"Route 1 · {truck}" in reader.texts(".chart .ytick"))
    assert "08:00" in reader.texts(".chart .xtick")
    assert {"Driving", "Service"} <= set(reader.texts(".chart .legendtext"))


def steps_through_scenarios(reader):
    instance, result = case("scenarios-10")
    reader.open(instance, result)
    for button, name in ((None, "peak"), (0, "usual"), (0, "low"), (1, "usual")):
        if button is not None:
            reader.find(".scenarios > p button")[button].click()
        routes = len(result.solution.scenarios[name].routes)
        reader.wait(
            lambda count=routes: len(reader.find(".groups button")) == count and reader.find(".js-line")
        )
        assert reader.texts(".scenarios option:checked")[0].startswith(name)


def draws_comparisons_and_sweeps(reader):
    names = [name[:28] for name in AWKWARD_NAMES]
    instance, result = delivery_network(names)
    moved = {"routes": [{"depot": names[1], "stops": names[2:]}]}
    hubroute.compare(instance, moved, result).report(reader.folder / "compare.html")
    reader.browser.get((reader.folder / "compare.html").as_uri())
    reader.wait(
        lambda: reader.texts(".canvas .textpoint").count(names[0]) == 2 and reader.find(".chart .bars")
    )
    first, second = (canvas.rect for canvas in reader.find(".canvas"))
    assert (first["y"], first["x"] < second["x"]) == (second["y"], True)
    assert {*names, "opened", "closed"} <= set(reader.texts("td"))

    center = hubroute.load({"problem": "phc", "hubs": 1, "distance": instance.matrix, "nodes": names})
    hubroute.sweep(
        center, {"hubs": [1, 2, 9], "name": names[:2]}, reader.folder / "sweep", method="mip", jobs=1
    )
    reader.browser.get((reader.folder / "sweep" / "sweep.html").as_uri())
    reader.wait(
        lambda: len(reader.find(".canvas .main-svg .cartesianlayer")) == 4 and reader.find(".chart .bars")
    )
    assert f"name={names[1]}: lower bound" in reader.texts(".chart .legendtext")
    assert "infeasible" in reader.texts("td")
    assert reader.browser.execute_script("return window.broken") is None


def test_the_page_works_offline_in_a_browser(browser, tmp_path):
    reader = Reader(browser, tmp_path)
    draws_every_problem(reader)
    follows_a_route_among_awkward_names(reader)
    zooms_sorts_and_filters_at_200_nodes(reader)
    shows_a_timeline(reader)
    steps_through_scenarios(reader)
    draws_comparisons_and_sweeps(reader)
    # The page forbids itself every request, so an attempt would be logged as an error.
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
