"""Choose what to branch on: strong branching, or with pseudo-costs reliability branching.

See Achterberg, Koch and Martin (2005). A candidate is a row whose activity is whole in every solution.
"""

import math
import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.decompose.master.master import Master, R
from hubroute.decompose.master.rows import Row

WHOLE = 1e-4
#: Pseudo-costs stand in for trials once each direction has been seen this often.
_RELIABLE = 2


def split(row: R, value: float) -> tuple[R, R]:
    """Return the two branching decisions that round a row's fractional ``value`` down and up."""
    down = math.floor(value)
    return (
        replace(row, lower=-math.inf, upper=down, cut=False),
        replace(row, lower=down + 1, upper=math.inf, cut=False),
    )


class PseudoCosts:
    """The mean rise of the bound for each unit by which a candidate was moved. Threads may share them."""

    def __init__(self) -> None:
        self._seen: dict[Hashable, Floats] = {}
        self._lock = threading.Lock()

    def record(self, key: Hashable, value: float, up: int, gain: float) -> None:
        """Note that rounding ``value`` down (0) or ``up`` (1) gained so much."""
        with self._lock:
            self._seen.setdefault(key, np.zeros((2, 2)))[:, up] += gain / max(0.05, abs(up - value % 1)), 1

    def estimate(self, keys: Sequence[Hashable], values: Floats) -> tuple[Floats, Floats]:
        """Return the expected gains and the number of observations, by candidate and direction."""
        never = np.zeros((2, 2))
        total, seen = np.array([self._seen.get(key, never) for key in keys]).transpose(1, 0, 2)
        # An optimistic guess, so that unknown candidates get their trial.
        unknown = 2 * (total.sum(axis=0) + 1e-9) / (seen.sum(axis=0) + 1e-9)
        rates = np.where(seen > 0, total / np.maximum(seen, 1), unknown)
        return rates * np.column_stack([values % 1, 1 - values % 1]), seen


def trial_gains(master: Master, splits: Sequence[tuple[Row, Row]], gap: float, iterations: int) -> Floats:
    """Estimate what the LP gains on each side of each split: one row with two pairs of limits.

    No columns are generated, so a gain is no bound. The master must be solved, and is left as it was.
    """
    program, gains = master.program, np.zeros((len(splits), 2))
    first, kept, solved = len(master.duals), len(master.rows), master.basis
    master.add_rows([replace(row, lower=-math.inf, upper=math.inf) for row, _ in splits], widths=4 * gap)
    start = master.basis
    for number, sides in enumerate(splits):
        for up, side in enumerate(sides):
            objective = program.trial(first + number, side.lower, side.upper, iterations, master.budget)
            gains[number, up] = master.compiled.offset + master.unit * objective - master.objective
            # The dense bases of column generation cost more to restore than to mend.
            if not program.boxed:
                master.basis = start
    master.keep_rows(np.arange(len(master.rows)) < kept)
    master.basis = solved
    return gains.clip(0.0, gap)


def best_gains(gains: Floats) -> int:
    """Return the split with the largest product of its two gains. A gain of zero counts as a small one."""
    return int(np.argmax((gains + (0.02 * gains.max() or 1.0)).prod(axis=1)))


def choose_branch(
    master: Master,
    values: Floats,
    row: Callable[[int], Row],
    gap: float,
    *,
    trials: int = 20,
    iterations: int = 100,
    pseudo_costs: PseudoCosts | None = None,
    keys: Sequence[Hashable] = (),
    whole: float = WHOLE,
) -> int | None:
    """Return the candidate with the best product of its two gains, or None if all are whole.

    Args:
        master: Just solved. It is left as it was.
        values: The candidates' activities in its solution.
        row: Returns a candidate's row by its number.
        gap: The gain at which a child would be pruned. It must be finite.
        trials: The most candidates to try: the first fractional ones, or the best by ``pseudo_costs``.
        iterations: The most simplex iterations of one trial.
        pseudo_costs: Learns from the trials, under the candidates' ``keys``, and spares later ones.
        whole: How far from a whole number a value must be to count as fractional.
    """
    fractional = np.flatnonzero(np.abs(values - np.round(values)) > whole)
    if len(fractional) < 2:
        return int(fractional[0]) if len(fractional) else None
    values, gains = values[fractional], np.zeros((len(fractional), 2))
    ranked = tried = np.arange(min(trials, len(fractional)))
    if pseudo_costs is not None:
        gains, seen = pseudo_costs.estimate([keys[c] for c in fractional.tolist()], values)
        early = seen.sum() < len(fractional) / 2
        ranked = np.argsort(-gains.prod(axis=1), kind="stable")[: trials * (5 if early else 1)]
        tried = ranked[seen.min(axis=1)[ranked] < _RELIABLE]
    if len(tried):
        splits = [split(row(int(fractional[c])), values[c]) for c in tried]
        gains[tried] = trial_gains(master, splits, gap, iterations)
    for c in tried.tolist() if pseudo_costs is not None else ():
        for up in (0, 1):
            pseudo_costs.record(keys[fractional[c]], values[c], up, gains[c, up])  # type: ignore[union-attr]
    return int(fractional[ranked[best_gains(gains[ranked])]])
