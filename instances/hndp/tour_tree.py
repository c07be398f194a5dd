"""Tours that hang together as a tree, so that each flow has one way and the loads need no solver.

The generators use one to size a fleet that is sure to be enough, and the search starts from one.
"""

from collections.abc import Sequence

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.instances.hndp.bounds import vehicles_needed
from hubroute.instances.hndp.design import cycle_length
from hubroute.instances.hndp.instance import Instance

Tour = list[int]


def tours_from(instance: Instance, hub: int, nodes: Ints) -> list[Tour]:
    """Cover ``nodes``, each within a round trip of ``hub``, by cheapest insertion from the farthest one."""
    distance, capacity, tours = instance.matrix, instance.fleet.capacity.max(), []
    while len(nodes):
        place, row, tour = 1, int(np.argmax(distance[hub, nodes] + distance[nodes, hub])), [hub]
        while row >= 0:
            tour.insert(place, int(nodes[row]))
            nodes, after, row = np.delete(nodes, row), np.roll(tour, -1), -1
            detour = distance[tour, nodes[:, None]] + distance[nodes[:, None], after] - distance[tour, after]
            detour[instance.throughput[nodes] + instance.throughput[tour[1:]].sum() > capacity] = np.inf
            if detour.min(initial=np.inf) <= instance.reach * (1 - 1e-12) - cycle_length(distance, tour):
                row, place = divmod(int(np.argmin(detour)), len(tour))
                place += 1
        tours.append(tour)
    return tours


def tour_tree(instance: Instance) -> list[Tour]:
    """Hang tours from the hub that reaches the most nodes, and so on. Nodes out of reach are left out."""
    round_trips = instance.matrix + instance.matrix.T
    near, waiting = round_trips <= instance.reach, instance.throughput > 0
    # The spread breaks ties towards the middle, and never outweighs one more node.
    spread = np.where(near, round_trips, 0.0).sum(axis=1) / (instance.reach * instance.size + 1)
    choices: Bools = instance.may_open if instance.may_open.any() else waiting.copy()
    tours: list[Tour] = []
    while (gain := near[:, waiting].sum(axis=1) * choices).any():
        hub = int(np.argmax(gain - spread))
        waiting[hub] = False
        tours += tours_from(instance, hub, np.flatnonzero(near[hub] & waiting))
        waiting &= ~near[hub]
        choices = instance.may_open & np.isin(np.arange(instance.size), [k for tour in tours for k in tour])
    return tours


def star_of_tours(instance: Instance, centres: Sequence[int], cluster: Ints) -> list[Tour]:
    """Return shuttles from the first centre to the others, and tours from centre c through cluster c."""
    tours, others = (
        [[centres[0], centre] for centre in centres[1:]],
        ~np.isin(np.arange(instance.size), centres),
    )
    for number, centre in enumerate(centres):
        tours += tours_from(instance, centre, np.flatnonzero((cluster == number) & others))
    return tours


def peak_loads(volumes: Floats, tours: Sequence[Tour]) -> Floats:
    """Return each tour's largest load. Every tour but the first starts at a stop of an earlier one."""
    peaks, (origins, destinations) = np.zeros(len(tours)), np.nonzero(volumes)
    amounts = volumes[origins, destinations]
    for number, tour in enumerate(tours):
        # Each node's freight boards and alights at one stop of this tour.
        gate = np.zeros(len(volumes), dtype=int)
        gate[tour] = np.arange(len(tour))
        for later in tours[number + 1 :]:
            gate[later] = gate[later[0]]
        pairs = gate[origins] * len(tour) + gate[destinations]
        between = np.bincount(pairs, amounts, len(tour) ** 2).reshape(len(tour), len(tour))
        loads = np.tril(between, -1).sum() + np.cumsum(between.sum(axis=1) - between.sum(axis=0))
        peaks[number] = loads.max()
    return peaks


def copies_needed(instance: Instance, tours: Sequence[Tour]) -> Ints:
    """Return, for each tour and vehicle type, how many vehicles of that type would carry its load."""
    peaks = peak_loads(instance.volumes, tours)
    copies = [vehicles_needed(peaks * (1 + 2e-6), capacity) for capacity in instance.fleet.capacity]
    return np.maximum(np.array(copies).T, 1).astype(np.int64)
