"""Which side of its node each label takes, and from what zoom it has room there."""

from collections.abc import Sequence

import numpy as np

from hubroute.core.arrays import Bools, Floats

#: Pixels from a node to the middle of its label.
LIFT = 12.0


def place_labels(
    points: Floats, sizes: Floats, above: Bools, order: Sequence[int], smallest_scale: float
) -> tuple[Bools, Floats]:
    """Return each label's side, and the fewest pixels to a map unit at which it hides no earlier one.

    ``sizes`` holds the width and height in pixels that each label claims. A label leaves the side that
    ``above`` prefers only to appear sooner, on a map that is drawn at ``smallest_scale`` or larger.
    """
    points, sizes, lifts = (values[list(order)] for values in (points, sizes, np.where(above, LIFT, -LIFT)))
    scales = np.zeros(len(points))
    for i in range(1, len(points)):
        apart, needed = points[:i] - points[i], (sizes[:i] + sizes[i]) / 2
        ends = (_last_overlap(apart, needed, lifts[:i] - lift) for lift in (lifts[i], -lifts[i]))
        # A label that itself appears only after the two have parted is never in the way.
        preferred, other = (end[end > scales[:i]].max(initial=0.0) for end in ends)
        flip = preferred > max(1.2 * other, smallest_scale)
        scales[i], lifts[i] = (other, -lifts[i]) if flip else (preferred, lifts[i])
    back = np.argsort(order)
    return lifts[back] > 0, scales[back]


def _last_overlap(apart: Floats, needed: Floats, lifted: Floats) -> Floats:
    """Return the largest scale at which each pair of labels overlaps, or 0 if it never does."""
    towards = np.where(apart[:, 1] < 0, lifted, -lifted)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        sideways = needed[:, 0] / np.abs(apart[:, 0])
        # Labels that face each other meet only in a band of scales; those that face away never do.
        low, high = ((towards + side * needed[:, 1]) / np.abs(apart[:, 1]) for side in (-1, 1))
    return np.where((high > 0) & (low < sideways), np.minimum(high, sideways), 0.0)
