"""Where each node goes on a map."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.instances import BaseInstance
from hubroute.instances.fields.distance import shortest_from

_LANDMARKS = 40
_MOST_NODES_TO_REFINE = 500
_REFINING_STEPS = 60


@dataclass(frozen=True)
class Layout:
    """One point for each node: longitude and latitude, ``x`` and ``y``, or a fit to the distances.

    A unit upwards is drawn ``aspect`` times as long as a unit across.
    """

    kind: Literal["geographic", "planar", "fitted"]
    points: Floats
    aspect: float = 1.0

    @property
    def flat(self) -> Floats:
        """The points in units that are equally long both ways."""
        return self.points * (1.0, self.aspect)

    @property
    def span(self) -> float:
        """The longer side of the box around ``flat``."""
        return float(np.ptp(self.flat, axis=0).max()) or 1.0

    def window(self, margin: float) -> Floats:
        """Return the lower and upper corner of the nodes' box, widened by a share of its span."""
        border = margin * self.span / np.array([1.0, self.aspect])
        return np.array([self.points.min(axis=0) - border, self.points.max(axis=0) + border])


def coordinates(instance: BaseInstance, across: str, up: str) -> Floats | None:
    """Return two fields of every node, or None if any node lacks one."""
    points = np.array([(getattr(node, across), getattr(node, up)) for node in instance.nodes], dtype=float)
    return None if np.isnan(points).any() else points


def lay_out(instance: BaseInstance) -> Layout:
    if (points := coordinates(instance, "lon", "lat")) is not None:
        middle = np.clip((points[:, 1].min() + points[:, 1].max()) / 2, -80, 80)
        points[:, 0] = _unbroken(points[:, 0])
        return Layout("geographic", points, float(1 / np.cos(np.radians(middle))))
    if (points := coordinates(instance, "x", "y")) is not None:
        return Layout("planar", points)
    return Layout("fitted", fit_to_distances(instance.matrix))


def _unbroken(longitudes: Floats) -> Floats:
    """Count past 180° when that keeps a Pacific network in one piece."""
    eastward = longitudes % 360
    return eastward if np.ptp(eastward) < min(180.0, np.ptp(longitudes) - 1) else longitudes


def fit_to_distances(matrix: Floats) -> Floats:
    """Return points in the plane whose straight-line distances are close to the matrix."""
    size = len(matrix)
    roads = np.minimum(matrix, matrix.T)
    small = size <= _MOST_NODES_TO_REFINE
    landmarks = np.arange(size) if small else np.linspace(0, size - 1, _LANDMARKS).astype(int)
    lengths = _lengths_from(roads, landmarks)
    points = _classical_scaling(lengths, landmarks)
    return _refined(points, lengths) if small else points


def _lengths_from(roads: Floats, landmarks: np.ndarray) -> Floats:
    """Return each landmark's distance to every node, by way of others where there is no direct road."""
    lengths = roads[landmarks]
    for row in lengths:
        if (missing := np.isinf(row)).any():
            row[missing] = shortest_from(roads, row)[missing]
    apart = np.isinf(lengths)
    lengths[apart] = 1.5 * lengths[~apart].max() or 1.0
    return lengths


def _classical_scaling(lengths: Floats, landmarks: np.ndarray) -> Floats:
    """Place the landmarks by multidimensional scaling, and every node from its distances to them."""
    squares = lengths**2
    among = squares[:, landmarks]
    means = among.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh((means + means.T - among - among.mean()) / 2)
    points = np.zeros((lengths.shape[1], 2))
    for axis, (value, vector) in enumerate(zip(values[::-1][:2], vectors.T[::-1], strict=False)):
        if value > 1e-9 * values[-1]:
            # An eigenvector's sign is arbitrary; fixing it draws the same map on every machine.
            sign = np.sign(vector[np.abs(vector).argmax()])
            points[:, axis] = sign * vector @ (means - squares) / (2 * np.sqrt(value))
    return points


def _refined(points: Floats, lengths: Floats) -> Floats:
    """Lower the stress by Guttman transforms, which also part the nodes that scaling put on one spot."""
    points = points + np.random.default_rng(0).normal(0, 1e-4 * lengths.max(), points.shape)
    for _ in range(_REFINING_STEPS):
        drawn = np.hypot(*(axis[:, None] - axis for axis in points.T))
        ratios = np.divide(lengths, drawn, out=np.zeros_like(drawn), where=drawn > 0)
        points = (ratios.sum(axis=1, keepdims=True) * points - ratios @ points) / len(points)
    return points
