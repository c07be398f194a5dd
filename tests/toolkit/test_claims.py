"""Claims against the published tables, and the records behind them."""

import json

import pytest

import hubroute
from hubroute.bench.claims import count_claims, counted_as
from hubroute.instances.published import published, published_sets

from support import ROOT, cli

RECORDS = ROOT / "examples" / "records"


@pytest.mark.needs_data
def test_every_record_passes_the_checker_beats_its_table_and_is_listed():
    rows, page = count_claims([RECORDS])["instances"], (RECORDS / "README.md").read_text()
    assert len(rows) == len(list(RECORDS.glob("*.json"))) == page.count("\n| ") - 1
    for row in rows:
        assert row["outcome"] == "better"
        assert f"`{row['instance']}` | " in page
        assert f"{row['ours']:,.2f}".removesuffix(".00") in page


def test_the_published_proofs_are_those_of_both_exact_methods():
    proven = [name for name in published_sets()["lrpspd"] if published(name).proven]
    assert (len(proven), len(set(map(counted_as, proven)))) == (54, 40)


@pytest.mark.needs_data
def test_mirrors_count_once_and_changed_data_not_at_all(tmp_path):
    for name in ("Srivastava86-8x2-X", "Srivastava86-8x2-Y"):
        hubroute.solve(name, "mip").save(tmp_path / f"{name}.json")
    hubroute.solve("Srivastava86-8x2-W", "mip", overrides={"vehicle.fixed_cost": 0}).save(
        tmp_path / "free.json"
    )
    (counts,) = json.loads(cli("claims", tmp_path, "--json").out)["counts"]
    assert (counts["instances"], counts["tied"], counts["proven"], counts["published_proofs"]) == (1, 1, 1, 1)
    assert cli("claims", tmp_path / "free.json").code == 2


@pytest.mark.needs_data
def test_a_proof_above_the_published_value_is_none(tmp_path):
    def claims_optimal(instance, run):
        run.offer(hubroute.solve(instance, "search", iterations=100, open=["1", "2", "3"]).solution)
        run.raise_bound(run.objective)

    result = hubroute.solve("ap-10-p3", claims_optimal)
    result.save(tmp_path / "mine.json")
    with pytest.warns(hubroute.FaultWarning, match="not counted as a proof"):
        (row,) = count_claims([tmp_path])["instances"]
    assert (result.status, row["outcome"], row["proven"]) == ("optimal", "worse", False)
