"""Trade-offs against enumeration."""

import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

import hubroute
from hubroute.sweeping.measures import measure_of

from support import CASES, cli, seeds
from support.rules import decisions_of


def instance_with_noise(seed):
    plain = hubroute.generate("hlp", 5, seed)
    rng = np.random.default_rng(seed)
    nodes = [dict(node) | {"hub_cost": float(rng.integers(0, 3000))} for node in plain.nodes]
    noise = hubroute.Cost.from_arrays(
        plain, "noise", open=rng.integers(0, 30, 5), assign=rng.normal(0, 5, (5, 5))
    )
    return plain.replace(hubs=None, nodes=nodes, costs=[noise])


def true_front(instance, against):
    measure, ids, pairs = measure_of(instance, against), instance.ids, set()
    for homes in itertools.product(range(instance.size), repeat=instance.size):
        if all(homes[hub] == hub for hub in homes):
            allocation = {ids[i]: ids[k] for i, k in enumerate(homes)}
            solution = hubroute.instances.hlp.Solution(
                hubs=sorted({*allocation.values()}), allocation=allocation
            )
            cost = hubroute.check(measure.instance, solution).objective
            if hubroute.check(instance, solution).feasible:
                pairs.add((measure.of(decisions_of(instance, solution)), cost))
    return sorted(a for a in pairs if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in pairs))


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("against", ["noise", "sites", "service_distance"])
def test_the_whole_front_is_found_and_proven(against, seed):
    instance = instance_with_noise(seed)
    if against == "service_distance":
        instance = instance.replace(max_sites=3)
    expected = true_front(instance, against)
    found = hubroute.trade_off(instance, against, solves=60, method="mip")
    assert np.array([(row[against], row["objective"]) for row in found.rows()]) == pytest.approx(
        np.array(expected)
    )
    assert found.proofs.complete and all(found.proofs.proven)
    short = hubroute.trade_off(instance, against, solves=2, method="mip")
    assert not short.proofs.complete or len(short.points) == len(expected)
    for row in short.rows():
        best = min(cost for value, cost in expected if value <= row[against] + 1e-9)
        assert row["bound"] <= best + 1e-6
        assert not row["proven"] or (row[against], row["objective"]) in expected


def test_a_search_proves_nothing():
    found = hubroute.trade_off(
        instance_with_noise(0), "noise", solves=3, method="search", iterations=50, workers=1
    )
    assert len(found.points) > 1
    assert not found.proofs.complete and not any(found.proofs.proven)
    assert found.plot(Figure().subplots()).get_xlabel() == "noise"


def test_the_command_writes_a_folder_whose_results_can_be_checked(tmp_path):
    source, out = CASES / "costs-1.json", tmp_path / "front"
    ran = cli(
        "sweep", source, "--against", "moving", "--solves", 4, "--method", "mip", "--close", "C", "--out", out
    )
    found = hubroute.Sweep.load(out)
    assert (ran.code, "better on both" in ran.out, len(found.points) > 1) == (0, True, True)
    assert "Trade-off against moving" in (out / "sweep.html").read_text()
    assert not any("C" in sites for sites in found.sites)
    for file in (out / "results").iterdir():
        assert cli("check", source, file).code == 0
    assert "Did you mean 'moving'" in cli("sweep", source, "--against", "movin", "--out", out).err
