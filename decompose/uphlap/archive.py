"""The prices of past relaxations. A neighbouring candidate's are a far better start than none."""

import threading

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.decompose.uphlap.relaxation import Prices
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.graph import Choice, graphs_of

_MOST_PRICES = 15_000_000
_MOST_CHOICES = 200


class Archive:
    def __init__(self, instance: Instance) -> None:
        self._instance, self._lock = instance, threading.Lock()
        self._prices: dict[Choice, Prices] = {}
        #: The prices without new hubs, which are never forgotten, and those of its spokes as a table.
        self.base: Prices | None = None
        self.paid: Floats = np.zeros((0, 2, 0))

    def keep(self, choice: Choice, prices: Prices) -> None:
        """Store prices, and forget the oldest if there are too many."""
        with self._lock:
            if not choice:
                self.base, self.paid = prices, prices.spokes(graphs_of(self._instance).graph(()))
                return
            self._prices.pop(choice, None)
            self._prices[choice] = prices
            while len(self._prices) > max(1, min(_MOST_CHOICES, _MOST_PRICES // (1 + len(prices.price)))):
                del self._prices[next(iter(self._prices))]

    def _apart(self, one: Choice, other: Choice) -> float:
        return float(sum(self._instance.matrix[pair] for pair in zip(one, other, strict=True)))

    def nearest(self, choice: Choice) -> Prices | None:
        """Return the prices of the nearest choice, unless the existing hubs are nearer still."""
        with self._lock:
            known = dict(self._prices) if choice else {}
        if not known:
            return None
        other = min(known, key=lambda other: (other != choice, self._apart(choice, other)))
        existing = self._instance.matrix[list(choice)][:, list(self._instance.existing)]
        return (
            known[other] if self._apart(choice, other) <= existing.min(axis=1, initial=1e300).sum() else None
        )

    def start_for(self, choice: Choice) -> Prices | None:
        return self.nearest(choice) or self.base
