import json

import pytest

import hubroute
from hubroute.instances.published import published

from support import ROOT

RECORDS = sorted((ROOT / "examples" / "records").glob("*.json"))


@pytest.mark.needs_data
@pytest.mark.parametrize("path", RECORDS, ids=lambda p: p.stem)
def test_a_record_passes_the_checker_and_beats_the_published_value(path):
    record = json.loads(path.read_text())
    verdict = hubroute.check(hubroute.load(record["instance"]), record["solution"])
    assert verdict.feasible
    assert verdict.objective == pytest.approx(record["objective"], rel=1e-9)
    assert verdict.objective < published(record["instance"]).objective


def test_the_benchmarks_page_shows_every_record():
    page = (ROOT / "docs" / "benchmarks.md").read_text().splitlines()
    for path in RECORDS:
        objective = f"{json.loads(path.read_text())['objective']:,.2f}".removesuffix(".00")
        assert any(f"`{path.stem}`" in line and objective in line for line in page), path.stem
    assert RECORDS
