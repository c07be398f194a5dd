"""Services as arrays: each cycle with each type of vehicle. Sets of nodes are bit masks.

An *unordered* cycle stands for all cycles through its stops. It has their least length, and in each row the
largest coefficient that any of them could have.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import ArrayLike, NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.design import Service
from hubroute.models.hndp.cut_sets import all_sets

MOST_NODES = 62
SENT, RECEIVED = range(2)


class Services(NamedTuple):
    """Service number s is the cycle s // types with the vehicle s % types."""

    nodes: Ints
    length: Floats
    #: Each line is filled up with its first stop. That of an unordered cycle is all −1.
    stops: NDArray[np.int8]
    capacity: Floats
    cost_per_distance: Floats
    #: ``traffic[SENT or RECEIVED, node, b, v]`` is a node's volume with the set whose byte b is v.
    traffic: Floats

    def are_ordered(self, numbers: Ints) -> bool:
        return bool((self.stops[numbers // len(self.capacity), 0] >= 0).all())

    def service(self, number: int) -> Service:
        cycle, vehicle = divmod(number, len(self.capacity))
        return Service(vehicle, tuple(self.stops[cycle, : int(self.nodes[cycle]).bit_count()].tolist()))


def masks_of(chosen: ArrayLike) -> Ints:
    """Turn the last axis of an array of truth values into bit masks."""
    masks: Ints = np.asarray(chosen, dtype=bool) @ (1 << np.arange(np.shape(chosen)[-1]))
    return masks


def members_of(masks: ArrayLike, size: int) -> Bools:
    return (np.asarray(masks)[..., None] >> np.arange(size) & 1).astype(bool)


@inline_kernel
def lowest(nodes: int) -> int:
    return as_int(trailing_zeros(nodes))


@kernel
def volume_with(table: Floats, nodes: int, others: int) -> float:
    """Return the volume between two sets, by the ``SENT`` or ``RECEIVED`` half of ``Services.traffic``."""
    total = 0.0
    while nodes:
        node, nodes = lowest(nodes), nodes & (nodes - 1)
        for byte in range(table.shape[1]):
            total += table[node, byte, others >> 8 * byte & 255]
    return total


def new_services(instance: Instance, nodes: Ints, length: Floats, more: int) -> Services:
    """Return unordered cycles, and room for ``more``, which takes no memory until it is written to."""
    size, count, width = instance.size, len(nodes), int(np.bitwise_count(nodes).max(initial=0)) + 1
    volumes = np.pad([instance.volumes, instance.volumes.T], ((0, 0), (0, 0), (0, -size % 8)))
    services = Services(
        *(
            np.zeros(count + more, dtype=np.int64),
            np.zeros(count + more),
            np.zeros((count + more, width), dtype=np.int8),
        ),
        *(instance.fleet.capacity, instance.fleet.cost_per_distance),
        np.ascontiguousarray(volumes.reshape(2, size, -1, 8) @ all_sets(8).T),
    )
    services.nodes[:count], services.length[:count], services.stops[:count] = nodes, length, -1
    return services
