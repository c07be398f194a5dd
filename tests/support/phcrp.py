import math
import time
from itertools import combinations, pairwise, permutations

from hubroute.instances.phcrp import Instance

from support import case
from support.phc import awkward_fields, hub_sets

SHAPES = [(1, 1), (2, 1), (1, 2), (2, 2), (3, 1), (1, 3), (2, 1)]


def awkward_instance(seed, size=6):
    hubs, vehicles = SHAPES[seed % len(SHAPES)]
    return Instance(hubs=hubs, vehicles_per_hub=vehicles, **awkward_fields(seed, size))


def longest_trip(d, alpha, tours):
    arcs = [[d[i][j] for i, j in pairwise(tour)] for tour in tours]
    if math.inf in map(sum, arcs):
        return math.inf
    within = (sum(lengths) - left_out for lengths in arcs for left_out in lengths)
    between = (
        sum(arcs[v][1:]) + alpha * d[tours[v][0]][tours[w][0]] + sum(arcs[w][:-1])
        for v, w in permutations(range(len(tours)), 2)
    )
    return max(*within, *between)


def optimum(instance):
    """Enumerate every set of hubs, order of the stops and way to cut that order into routes."""
    d, best = instance.matrix.tolist(), math.inf
    for hubs in hub_sets(instance):
        owners = [hub for hub in hubs for _ in range(instance.vehicles_per_hub)]
        for order in permutations(set(range(instance.size)) - set(hubs)):
            for cuts in combinations(range(1, len(order)), len(owners) - 1):
                spans = pairwise((0, *cuts, len(order)))
                tours = [(hub, *order[a:b], hub) for hub, (a, b) in zip(owners, spans, strict=True)]
                best = min(best, longest_trip(d, instance.alpha, tours))
    return best


def offers_then_hangs(instance, run):
    """A stage for another process, which must be able to import it."""
    with run.stage("stuck"):
        run.offer(case("phcrp-1")[1].solution)
        time.sleep(3600)
