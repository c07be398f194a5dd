"""A fingerprint digests what was stated, and stored results still find their instance."""

import numpy as np
import pytest

import hubroute
from hubroute import bench
from hubroute.bench.plan import plan

from support import ROOT


def test_a_fingerprint_needs_no_computed_matrix_and_so_is_the_same_on_every_processor():
    instance = hubroute.load("example-phc")
    instance.__dict__["matrix"] = np.nextafter(instance.matrix, 0)
    assert instance.fingerprint() == hubroute.load("example-phc").fingerprint()


@pytest.mark.parametrize("name", ["example-phc", ROOT / "tests/released/0.2.0/fleet.json"])
def test_an_exported_copy_matches_until_it_is_edited(name, tmp_path):
    original = hubroute.load(name)
    hubroute.export(original, tmp_path / "copy.json")
    copy = hubroute.load(tmp_path / "copy.json")
    edited = copy.replace(distance=copy.matrix * (1 + 1e-9))
    assert (copy.matches(original.fingerprint()), original.matches(copy.fingerprint())) == (True, True)
    assert (edited.matches(original.fingerprint()), original.matches(edited.fingerprint())) == (False, False)


def test_a_campaign_resumes_from_runs_whose_keys_digest_the_matrix(tmp_path):
    instance = hubroute.load("example-phc")

    def key(instance, out=None):
        campaign = bench.Campaign(instances=[instance], methods=["search"])
        return plan(campaign, shared_disk=True, out=out)[0].key

    released = key(instance.replace(distance=instance.matrix))
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / f"{released}.json").touch()
    assert key(instance, tmp_path) == released != key(instance)
