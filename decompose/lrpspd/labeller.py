"""Run the labelling kernels in slices, within limits on time, work and memory."""

from collections.abc import Callable

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.lrpspd import labelling
from hubroute.decompose.lrpspd.labels import (
    BY_STOPS,
    DONE,
    KEPT,
    PAUSED,
    WORK,
    Graph,
    Labels,
    Plan,
    new_labels,
)
from hubroute.decompose.restricted_master import UnsolvedError

_FIRST_SLOTS = 509
_MOST_LABELS = 2_000_000
# Work is counted in label comparisons, of a few nanoseconds each.
_WORK_SLICE = 10**7


class Labeller:
    """Holds the forward (0) and the backward (1) labels. Past a limit it raises ``UnsolvedError``."""

    def __init__(self, vertices: int, require_time: Callable[[], None]) -> None:
        self._vertices, self._require_time = vertices, require_time
        self._labels = [new_labels(vertices, _FIRST_SLOTS, 1) for _ in range(2)]
        self.work, self._most_work = 0, 0.0

    def allow(self, work: float) -> None:
        self._most_work = self.work + work

    def grow(self, side: int, graph: Graph, plan: Plan, most_labels: float = _MOST_LABELS) -> Labels:
        """Fill one side's labels, guided by the other side's."""
        slots, words = self._labels[side].bits.shape[1:]
        if words < graph.keep.shape[1]:
            words = graph.keep.shape[1] + 1
            self._labels[side] = new_labels(self._vertices, slots, words)
        while True:
            labels, guide, status = self._labels[side], self._labels[1 - side], PAUSED
            labels.sizes[:] = labels.tally[:] = 0
            labels.front.view(float)[:] = np.inf
            if plan.dominance == BY_STOPS:
                labels.buckets[:] = -1
            while status == PAUSED:
                self._require_time()
                status = labelling.grow(graph, labels, guide, plan, labels.tally[WORK] + _WORK_SLICE)
                if labels.tally[KEPT] > most_labels or self.work + labels.tally[WORK] > self._most_work:
                    raise UnsolvedError
            if status == DONE:
                self.work += int(labels.tally[WORK])
                return labels
            if 3 * labels.at.size > _MOST_LABELS:
                raise UnsolvedError
            self._labels[side] = new_labels(self._vertices, 3 * labels.at.shape[1], words)

    def join(self, graph: Graph, past: float, limit: float, *, any_will_do: bool) -> tuple[Floats, Ints]:
        """Return for each arc the least cost below ``limit`` of a route joined there, and its two labels."""
        (forward, backward), arc = self._labels, 0
        best, halves = np.full(len(graph.heads), limit), np.empty((len(graph.heads), 2), dtype=np.int64)
        forward.tally[WORK] = 0
        while arc < len(graph.heads):
            self._require_time()
            until = forward.tally[WORK] + _WORK_SLICE
            arc = labelling.join(graph, forward, backward, arc, past, any_will_do, best, halves, until)
        self.work += int(forward.tally[WORK])
        return best, halves
