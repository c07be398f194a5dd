"""Run the labelling kernels in slices, within limits on time, work and memory."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats, Ints
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.routes import labelling
from hubroute.decompose.routes.fronts import tabulate_labels
from hubroute.decompose.routes.labels import (
    BY_LOAD,
    BY_MEMORY,
    BY_STOPS,
    DONE,
    ENTRY,
    FRONT,
    FRONT_CELLS,
    KEPT,
    LABEL,
    LOAD,
    PAUSED,
    PLANE,
    PLANE_CELLS,
    TRACE,
    USAGE,
    WORK,
    Graph,
    Labels,
    Plan,
)

_FIRST_SLOTS = 509
# Each vertex has as many slots as the fullest needs, so most stay empty.
_MOST_LABELS, _MOST_SLOTS = 2_000_000, 4_000_000
# Work is counted in label comparisons, of a few nanoseconds each.
_WORK_SLICE = 10**7


class _Storage:
    """The memory of one direction's labels, which takes the shape of each graph in turn."""

    def __init__(self) -> None:
        self._flat: dict[str, NDArray[Any]] = {}
        self.slots, self._shape = _FIRST_SLOTS, (0, 0, 0, 0, False)
        self.labels = self._shaped(1, 2, 0, 0, False)

    def _shaped(self, vertices: int, slots: int, words: int, loads: int, planar: bool) -> Labels:
        shapes: dict[str, Any] = {
            "at": (LABEL, vertices, slots),
            "bits": (np.uint64, vertices, slots, words),
            "loads": (LOAD, vertices, slots, loads),
            "usage": (USAGE, vertices, slots),
            "front": (FRONT, vertices, FRONT_CELLS + 1),
            "plane": (PLANE, vertices * planar, PLANE_CELLS + 1, PLANE_CELLS + 1),
            "traces": (TRACE, vertices, slots),
            "buckets": (np.int64, vertices, slots // 2),
            "sizes": (np.int64, vertices),
            "heap": (ENTRY, vertices * slots),
            "tally": (np.int64, 3),
        }
        arrays = {}
        for name, (kind, *shape) in shapes.items():
            if name not in self._flat or len(self._flat[name]) < math.prod(shape):
                self._flat[name] = np.zeros(math.prod(shape) * 5 // 4, dtype=kind)
            arrays[name] = self._flat[name][: math.prod(shape)].reshape(shape)
        return Labels(**arrays)

    def cleared(self, graph: Graph, dominance: int) -> Labels:
        vertices, resources = len(graph.node), graph.resources
        slots, planar = (
            min(self.slots, _MOST_SLOTS // vertices),
            resources.planar and dominance in (BY_LOAD, BY_MEMORY),
        )
        shape = vertices, slots, graph.memory.keep.shape[1], resources.more_taken.shape[1], planar
        if shape != self._shape:
            self._shape, self.labels = shape, self._shaped(*shape)
        self.labels.sizes[:] = self.labels.tally[:] = 0
        self.labels.front.view(float)[:] = self.labels.plane.view(float)[:] = np.inf
        if dominance == BY_STOPS:
            self.labels.buckets[:] = -1
        return self.labels


class Labeller:
    """Holds the forward (0) and the backward (1) labels. Past a limit it raises ``UnsolvedError``."""

    def __init__(self, require_time: Callable[[], None]) -> None:
        self._require_time, self._sides = require_time, [_Storage(), _Storage()]
        self.work, self._most_work = 0, 0.0

    def allow(self, work: float) -> None:
        self._most_work = self.work + work

    def grow(self, side: int, graph: Graph, plan: Plan, most_labels: float = _MOST_LABELS) -> Labels:
        """Fill one side's labels, guided by the other side's."""
        storage, guide = self._sides[side], self._sides[1 - side].labels
        while True:
            labels, status = storage.cleared(graph, plan.dominance), PAUSED
            while status == PAUSED:
                self._require_time()
                status = labelling.grow(graph, labels, guide, plan, labels.tally[WORK] + _WORK_SLICE)
                if labels.tally[KEPT] > most_labels or self.work + labels.tally[WORK] > self._most_work:
                    raise UnsolvedError
            if status == DONE:
                self.work += int(labels.tally[WORK])
                return labels
            if 1.5 * labels.at.size > _MOST_SLOTS:
                raise UnsolvedError
            storage.slots *= 3

    def join(
        self,
        graph: Graph,
        forward: Labels,
        backward: Labels,
        most_key: float,
        limit: float,
        *,
        any_will_do: bool,
    ) -> tuple[Floats, Ints]:
        """Return for each arc the least cost below ``limit`` of a route joined there, and its two labels."""
        best, halves = np.full(len(graph.heads), limit), np.empty((len(graph.heads), 2), dtype=np.int64)
        forward.tally[WORK] = arc = 0
        if len(backward.plane):
            tabulate_labels(graph, backward)
        while arc < len(graph.heads):
            self._require_time()
            until = forward.tally[WORK] + _WORK_SLICE
            arc = labelling.join(graph, forward, backward, arc, most_key, any_will_do, best, halves, until)
        self.work += int(forward.tally[WORK])
        return best, halves
