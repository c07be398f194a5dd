"""The listing and the bound over routes, on instances too large to enumerate."""

import math

import numpy as np
import pytest

import hubroute
from hubroute.core import Budget, Run
from hubroute.decompose.hndp.routes import listing, relaxation, sifting, tree
from hubroute.decompose.master import PseudoCosts
from hubroute.instances.hndp.cycles import all_cycles

from support import seeds
from support.hndp import awkward_instance


@pytest.mark.parametrize("seed", seeds(6))
def test_the_listing_holds_every_cycle_and_each_sets_least_length(seed):
    instance = awkward_instance(seed, 7)
    listed, cycles = listing.list_routes(instance, Budget()), all_cycles(instance, 10**5)
    numbers, owners = listed.in_order(np.arange(2 * listed.sets))
    found = {listed.services.service(number).stops for number in numbers.tolist()}
    assert found == {cycles.cycle(number) for number in range(len(cycles.size))}
    least = np.full(listed.sets, np.inf)
    np.minimum.at(least, owners // 2, listed.services.length[numbers // 2])
    assert least == pytest.approx(listed.services.length[: listed.sets])


@pytest.mark.parametrize("seed", seeds(6))
def test_the_bound_stays_below_a_good_network(seed, monkeypatch):
    """Without an incumbent, nothing hides a bound that is too high."""
    size = 5 + seed % 5
    generated = hubroute.generate("hndp", size, seed, economies=0.1)
    instance = generated if seed % 2 else awkward_instance(seed // 2, size, fleet=(size, size))
    found, run = hubroute.solve(instance, "search", iterations=30_000, workers=1), Run(instance, Budget())
    if seed % 3 == 1:  # As for a long list, most scans see only a sample.
        for name in ("_SAMPLE", "_POOL", "_SETS_TO_ORDER", "_ORDERS_TO_TRY"):
            monkeypatch.setattr(sifting, name, 8)
    if seed % 3 == 2:  # Most sets find no room for their cycles, and stay unordered.
        monkeypatch.setattr(listing, "_MOST_CYCLES", 20)
        monkeypatch.setattr(listing.Listing, "has_few_cycles", lambda _: True)
    shared = relaxation.SharedData(instance, listing.list_routes(instance, run.budget))
    search = tree.new_tree(shared, run)
    search.explore(tree.Worker(shared, PseudoCosts(), run, search), most_nodes=12)
    assert search.bound <= (math.inf if found.solution is None else found.objective * (1 + 1e-9))
    assert not run.findings.notices or run.findings.infeasible
