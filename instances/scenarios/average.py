"""The average scenario: every node, with its mean loads, and the mean flows and matrices."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from hubroute.core.reading import notices_muted
from hubroute.instances.scenarios.scenario_set import ScenarioSet
from hubroute.instances.scenarios.variants import variant, without_nodes
from hubroute.instances.schema.base import BaseInstance

_NODE_LOADS = ("delivery", "pickup", "demand")


def _mean_nodes(scenarios: ScenarioSet) -> list[Any]:
    """Return the nodes that any scenario has. An absent customer counts as an order of nothing."""
    totals: dict[str, dict[str, Any]] = {}
    for probability, scenario in zip(scenarios.probabilities.tolist(), scenarios, strict=True):
        for order, node in zip(scenario.order_ids, scenario.nodes, strict=True):
            sums = totals.setdefault(order, {})
            for field in _NODE_LOADS:
                if isinstance(load := getattr(node, field, None), Mapping):
                    named = sums.setdefault(field, {})
                    named |= {name: named.get(name, 0.0) + probability * load[name] for name in load}
                elif load:
                    sums[field] = sums.get(field, 0.0) + probability * load
    nodes = (node for node in scenarios.base.nodes if node.id in totals)
    return [
        node.model_copy(update={f: 0.0 for f in _NODE_LOADS if getattr(node, f, None)} | totals[node.id])
        for node in nodes
    ]


def _mean_flows(scenarios: ScenarioSet) -> Any:
    weighted = zip(scenarios.probabilities.tolist(), scenarios, strict=True)
    if scenarios.base.problem == "hlp":
        at, total = scenarios.base.index, np.zeros((scenarios.base.size,) * 2)
        for probability, scenario in weighted:
            present = [at[node] for node in scenario.ids]
            total[np.ix_(present, present)] += probability * scenario.volumes  # type: ignore[attr-defined]
        return total
    volumes: dict[Any, float] = defaultdict(float)
    for probability, scenario in weighted:
        for flow in scenario.flows:  # type: ignore[attr-defined]
            volumes[flow.model_copy(update={"volume": 0.0})] += probability * flow.volume
    return tuple(flow.model_copy(update={"volume": volume}) for flow, volume in volumes.items())


def average_scenario(scenarios: ScenarioSet) -> BaseInstance | None:
    """Other fields keep the instance's values. Return None if the scenarios have nodes of their own."""
    base, changed = scenarios.base, scenarios.changed_fields()
    everyone = [scenarios.with_everyone(number).order_ids for number in range(len(scenarios))]
    if any(tuple(dict.fromkeys(orders)) != base.ids for orders in everyone):
        return None
    changes: dict[str, Any] = {"flows": _mean_flows(scenarios)} if "flows" in changed else {}
    for field in changed - {"flows"} if all(len(orders) == base.size for orders in everyone) else ():
        total, name = 0.0, "matrix" if field == "distance" else field
        for number, probability in enumerate(scenarios.probabilities.tolist()):
            if not isinstance(matrix := getattr(scenarios.with_everyone(number), name), np.ndarray):
                break
            total = total + probability * matrix
        else:
            changes[field] = total
    nodes, mean = _mean_nodes(scenarios), variant(base, **changes)
    if never := set(base.ids) - {node.id for node in nodes}:
        mean = without_nodes(mean, never)
    mean = variant(mean, nodes=tuple(nodes), name=f"{base.name}, average scenario")
    with notices_muted():
        return mean.replace(split_orders=True) if "split_orders" in changed and mean.served.any() else mean
