import json

import pytest

import hubroute
from hubroute.instances.published import published

from support import ROOT


@pytest.mark.needs_data
@pytest.mark.parametrize("path", sorted((ROOT / "examples" / "records").glob("*.json")), ids=lambda p: p.stem)
def test_a_record_passes_the_checker_and_beats_the_published_value(path):
    record = json.loads(path.read_text())
    verdict = hubroute.check(hubroute.load(record["instance"]), record["solution"])
    assert verdict.feasible
    assert verdict.objective == pytest.approx(record["objective"], rel=1e-9)
    assert verdict.objective < published(record["instance"]).objective
