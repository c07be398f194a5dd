"""What a release promises: programs keep working, and stored files keep opening."""

import dataclasses
import importlib
import inspect
import json
import re
import shutil

import pydantic
import pytest
import typer

import hubroute
from hubroute import bench, registry
from hubroute.bench.plan import plan
from hubroute.cli import app
from hubroute.core.registry import find_problem

from support import ROOT

SURFACE = ROOT / "tests" / "public_surface.txt"
RELEASED = ROOT / "tests" / "released"
LAYERS = ("instances", "models", "decompose")


def arguments(owner, function):
    """An argument's position is part of the promise unless it is keyword-only."""
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        yield (
            f"{owner}({name})" if parameter.kind is parameter.KEYWORD_ONLY else f"{owner}({position}:{name})"
        )


def members(owner, value):
    yield owner
    if inspect.isfunction(value):
        yield from arguments(owner, value)
    elif inspect.isclass(value) and issubclass(value, pydantic.BaseModel):
        yield from (f"{owner}.{field}" for field in value.model_fields)
    elif dataclasses.is_dataclass(value):
        yield from (f"{owner}.{field.name}" for field in dataclasses.fields(value))


def surface():
    """Yield all of the modules in the API reference, and what the other pages show of each problem's."""
    pages = [*(ROOT / "docs").rglob("*.md"), *(ROOT / "notebooks").glob("*.ipynb")]
    manual = " ".join(page.read_text() for page in pages)
    reference, words = re.findall(r"automodule:: (\S+)", manual), set(re.findall(r"\w+", manual))
    for package in (*reference, *(f"hubroute.{layer}.{p}" for layer in LAYERS for p in hubroute.PROBLEMS)):
        module = importlib.import_module(package)
        for name in getattr(module, "__all__", ()):
            if package in reference or name in words:
                yield from members(f"{package}.{name}", getattr(module, name))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {option}" for parameter in command.params for option in parameter.opts)
    for problem in hubroute.PROBLEMS:
        entry = find_problem(problem)
        yield from (f"start {problem} {start}" for start in entry.starts)
        functions = {
            method: registry.find_method(problem, method) for method in registry.own_methods(problem)
        }
        for name, function in (functions | {"generate": find_problem(problem).generate}).items():
            yield f"method {problem} {name}"
            yield from (f"method {problem} {name} {key}" for key in registry.parameter_defaults(function))


def test_the_public_surface_only_grows_and_on_purpose():
    promised, present = set(SURFACE.read_text().splitlines()), set(surface())
    assert sorted(promised - present) == [], "These were released, so they must stay."
    assert sorted(present - promised) == [], (
        f"If these are meant to be public for ever, add them to {SURFACE.name}."
    )


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/*.result.json")), ids=lambda path: path.name)
def test_released_instances_and_results_open_whole(path):
    source = path.with_name(path.name.replace(".result", ""))
    instance, result = hubroute.load(source), hubroute.Result.load(path)
    assert json.loads(source.read_text()).items() <= instance.to_dict().items()
    assert json.loads(path.read_text()).items() <= result.to_dict().items()
    assert result.fingerprint is not None
    assert instance.matches(result.fingerprint)
    assert hubroute.check(instance, result.solution).objective == pytest.approx(result.objective)


@pytest.mark.parametrize("folder", sorted(RELEASED.glob("*/sweep")), ids=lambda folder: folder.parent.name)
def test_released_sweeps_open_whole(folder):
    stored, sweep = json.loads((folder / "sweep.json").read_text()), hubroute.Sweep.load(folder)
    assert [list(point) for point in sweep.points] == [point["values"] for point in stored["points"]] != []
    for point, result in zip(stored["points"], sweep.results, strict=True):
        assert json.loads((folder / point["file"]).read_text()).items() <= result.to_dict().items()


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/networks/*")), ids=lambda path: path.name)
def test_released_tables_workbooks_and_routes_give_their_network(path):
    source = path.parents[1] / path.stem
    verdict = hubroute.check(hubroute.load(f"{source}.json"), path)
    assert verdict.objective == pytest.approx(hubroute.Result.load(f"{source}.result.json").objective)


@pytest.mark.parametrize("folder", sorted(RELEASED.glob("*/campaign")), ids=lambda folder: folder.parent.name)
def test_released_campaigns_open_whole(folder, tmp_path):
    runs = bench.Runs.load(shutil.copytree(folder, tmp_path / "campaign"))
    stored = {path.stem: json.loads(path.read_text()) for path in folder.glob("runs/*.json")}
    assert len(runs.table()) == len(stored) > 0
    for trial in runs.trials:
        assert (trial.result.objective, trial.result.bound) == tuple(
            stored[trial.key][field] for field in ("objective", "bound")
        )


def test_runs_keep_the_keys_of_the_first_release_so_that_campaigns_resume():
    """The instance holds its matrix, because great-circle distances differ by processor in the last bit."""
    source = str(RELEASED / "0.1.0" / "phc-1.json")
    campaign = bench.Campaign(instances=[source], methods=["auto", "search"], time_limit=60, iterations=200)
    keys = [job.key for job in plan(campaign, shared_disk=True)]
    assert keys == ["phc-1_auto_0_de6462b3272e83b4", "phc-1_search_0_bfb84a6a0cf4af41"]
