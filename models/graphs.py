"""The graph routines that read routes from arc variables and find violated subtour rows."""

from collections.abc import Iterable, Iterator, Mapping

import networkx as nx
from networkx.utils import UnionFind

Arc = tuple[int, int]


def adjacency(nodes: Iterable[int], arcs: Iterable[Arc]) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
    """Return each node's successors and predecessors."""
    successors: dict[int, list[int]] = {node: [] for node in nodes}
    predecessors: dict[int, list[int]] = {node: [] for node in successors}
    for i, j in arcs:
        successors[i].append(j)
        predecessors[j].append(i)
    return successors, predecessors


def follow(successor: Mapping[int, int], first: int, end: int | None = None) -> list[int]:
    """Return the path from ``first`` until it has no successor, or comes to ``end``, which is left out."""
    path = [first]
    while successor.get(path[-1], end) != end and len(path) <= len(successor):
        path.append(successor[path[-1]])
    return path


def dense_sets(weights: Mapping[Arc, float]) -> Iterator[set[int]]:
    """Yield the sets that form as the heaviest edges are joined first: quick candidates for subtour rows."""
    both_ways: dict[Arc, float] = {}
    for (i, j), weight in weights.items():
        both_ways[min(i, j), max(i, j)] = both_ways.get((min(i, j), max(i, j)), 0.0) + weight
    joined, members = UnionFind(), {node: {node} for edge in both_ways for node in edge}
    for i, j in sorted(both_ways, key=both_ways.__getitem__, reverse=True):
        if joined[i] != joined[j]:
            merged = members[joined[i]] | members[joined[j]]
            joined.union(i, j)
            members[joined[i]] = merged
            yield merged


def weakly_tied_sets(
    weights: Mapping[Arc, float], root: int, needed: Mapping[int, float]
) -> Iterator[set[int]]:
    """Yield sets without the ``root`` that hold a node i and are left by less than ``needed[i]``.

    Arcs are directed. The search is exact: if there is such a set, at least one is found.
    """
    graph = nx.DiGraph()
    graph.add_nodes_from([root, *needed])
    graph.add_weighted_edges_from(
        ((i, j, round(weight * 1e6)) for (i, j), weight in weights.items()), "capacity"
    )
    residual = nx.flow.build_residual_network(graph, "capacity")
    covered: set[int] = set()
    for node in sorted(needed, key=needed.__getitem__, reverse=True):
        if node not in covered and needed[node] > 1e-3:
            method = {"flow_func": nx.flow.edmonds_karp, "residual": residual}
            value, (inside, _) = nx.minimum_cut(graph, node, root, **method)
            if value < (needed[node] - 1e-3) * 1e6:
                covered |= inside
                yield inside
