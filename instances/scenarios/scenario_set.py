"""The scenarios of an instance, each as an ordinary instance of its problem."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hubroute.core.errors import InputError
from hubroute.core.reading import notices_muted
from hubroute.instances.scenarios.sampling import sampled
from hubroute.instances.scenarios.variants import candidate_sites, variant, without_nodes
from hubroute.instances.schema.base import BaseInstance
from hubroute.instances.schema.changes import with_changes
from hubroute.instances.schema.scenarios import FIRST_STAGE, Scenario

_PLACE = {"x", "y", "lat", "lon"}
_GEOMETRY = {"nodes", "distance", "road_factor", "candidates"}


def _moves_nodes(key: str) -> bool:
    return key.partition(".")[0] in _GEOMETRY and (
        not key.startswith("nodes.") or key.rpartition(".")[2] in _PLACE
    )


class ScenarioSet:
    """Keeps only the fields in which a scenario differs. Each ``scenarios[number]`` is built afresh, so
    its matrices live no longer than its user needs them."""

    def __init__(self, instance: BaseInstance) -> None:
        self.instance = instance
        #: The instance without its scenarios.
        self.base = variant(instance, **FIRST_STAGE)
        # Changes name whole orders, and each scenario splits its own.
        self._splitting = {"split_orders": True} if getattr(instance, "split_orders", False) else {}
        if self._splitting:
            self.base = self.base.replace(split_orders=False)
        count = instance.sample.count if instance.sample else 0
        self.ids = [scenario.id for scenario in instance.scenarios] or [str(k + 1) for k in range(count)]
        weights = np.array([scenario.weight for scenario in instance.scenarios] or [1.0] * count)
        #: The weights, which add up to 1.
        self.probabilities = weights / weights.sum()
        #: The candidate sites, in node order.
        self.sites = candidate_sites(instance)
        self._differences: dict[int, tuple[dict[str, Any], tuple[str, ...], bool]] = {}

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[BaseInstance]:
        return map(self.__getitem__, range(len(self)))

    def scenario(self, number: int) -> Scenario:
        sample = self.instance.sample
        return sampled(self.base, sample, number) if sample else self.instance.scenarios[number]

    def _difference(self, scenario: Scenario) -> tuple[dict[str, Any], tuple[str, ...], bool]:
        base = self.base
        try:
            with notices_muted():
                changed = with_changes(base, self._splitting | scenario.changes)
        except InputError as error:
            reason = str(error).removeprefix(f"{base.name}, as changed: ").removeprefix("--set ")
            raise InputError(f"{base.name}: scenario {scenario.id!r}: {reason}") from None
        if candidate_sites(changed) != self.sites:
            raise InputError(
                f"{base.name}: scenario {scenario.id!r} has other candidate sites than the instance. "
                "All scenarios share them; change only their costs or capacities."
            )
        fields = {}
        for name in type(base).model_fields:
            new, old = getattr(changed, name), getattr(base, name)
            arrays = isinstance(new, np.ndarray) or isinstance(old, np.ndarray)
            if not (np.array_equal(new, old) if arrays else new == old):
                fields[name] = new
        # What the instance forces holds in every scenario.
        for name in fields.keys() & {"open", "closed"}:
            fields[name] = tuple(dict.fromkeys((*getattr(base, name), *fields[name])))
        gone = set(scenario.absent)
        absent = tuple(
            node for node, order in zip(changed.ids, changed.order_ids, strict=True) if order in gone
        )
        return fields, absent, changed.ids != base.ids or any(map(_moves_nodes, scenario.changes))

    def with_everyone(self, number: int) -> BaseInstance:
        """Return a scenario with its absent customers still in it."""
        if number not in self._differences:
            self._differences[number] = self._difference(self.scenario(number))
        fields, _, moved = self._differences[number]
        changed = variant(self.base, **fields | {"name": f"{self.base.name}, scenario {self.ids[number]}"})
        if not moved and self._shares_matrix:
            changed.__dict__["matrix"] = self.base.matrix
        return changed

    @cached_property
    def _shares_matrix(self) -> bool:
        """The largest instances never compute their whole matrix."""
        return self.base.size <= 2_000

    def __getitem__(self, number: int) -> BaseInstance:
        changed, absent = self.with_everyone(number), self._differences[number][1]
        return without_nodes(changed, absent) if absent else changed

    def changed_fields(self) -> set[str]:
        """Return the fields in which any scenario differs from the instance, ``nodes`` for absences too."""
        changed: set[str] = set()
        for number in range(len(self)):
            self.with_everyone(number)
            fields, absent, _ = self._differences[number]
            changed |= fields.keys() | ({"nodes"} if absent else set())
        return changed

    def subset(self, weights: Mapping[int, float], **first_stage: Any) -> BaseInstance:
        """Return the instance with some of its scenarios, by their numbers, and with new weights."""
        kept = tuple(self.scenario(k).model_copy(update={"weight": weight}) for k, weight in weights.items())
        fewer = variant(self.instance, scenarios=kept, sample=None, **first_stage)
        for new, number in enumerate(weights):
            self.with_everyone(number)
            scenario_set(fewer)._differences[new] = self._differences[number]
        return fewer

    def combine(self, values: Any) -> float:
        """Return the instance's objective, given that of each scenario."""
        return float(np.max(values) if self.instance.risk == "worst" else self.probabilities @ values)


def scenario_set(instance: BaseInstance) -> ScenarioSet:
    """Return the instance's scenarios, which are kept with it."""
    known: ScenarioSet | None = instance.__dict__.get("_scenario_set")
    if known is None or known.instance is not instance:
        known = instance.__dict__["_scenario_set"] = ScenarioSet(instance)
    return known
