"""Checks that several problems' checkers share. Each returns the rules that it finds broken."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import inf

from hubroute.core.problem import forced_sites_broken as forced_sites_broken
from hubroute.instances.rules.protocol import RuledInstance


def unknown_nodes(instance: RuledInstance, used: Iterable[str]) -> list[str]:
    return [f"No node has the id {node!r}." for node in dict.fromkeys(used) if node not in instance.index]


def not_visited_once(expected: Iterable[str], visited: Iterable[str]) -> list[str]:
    visits = Counter(visited)
    return [
        f"Node {node!r} is visited {visits[node]} times; it must be on exactly one route."
        for node in expected
        if visits[node] != 1
    ]


def missing_roads(instance: RuledInstance, stops: Sequence[str], owner: str) -> list[str]:
    """Name each pair of consecutive ``stops`` that has no direct road. ``owner`` is, say, "Route 2"."""
    return [
        f"{owner} drives from {a!r} to {b!r}, where there is no road."
        for a, b in pairwise(stops)
        if instance.matrix[instance.index[a], instance.index[b]] == inf
    ]


def path_length(instance: RuledInstance, stops: Sequence[str]) -> float:
    return sum(
        (float(instance.matrix[instance.index[a], instance.index[b]]) for a, b in pairwise(stops)), 0.0
    )
