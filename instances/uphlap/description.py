"""A ``uphlap`` solution as lines and tables."""

import numpy as np

from hubroute.core.network import Cell, Line, Network, Table
from hubroute.instances.uphlap.checker import Arc, Traffic, open_hubs
from hubroute.instances.uphlap.instance import Instance, Solution


def _hub_table(instance: Instance, solution: Solution, traffic: Traffic) -> Table:
    volumes, flows, table = traffic.through().tolist(), traffic.through(weighted=False).tolist(), Table()
    for hub in open_hubs(instance, solution):
        node = instance.nodes[at := instance.index[hub]]
        row: dict[str, Cell] = {"hub": hub, "new": hub in solution.new_hubs}
        row |= {"flows": round(flows[at]), "volume": volumes[at]}
        if np.isfinite(instance.capacities).any():
            row |= {"capacity": node.capacity, "fill": volumes[at] / node.capacity if node.capacity else None}
        table.append(row | {"fixed_cost": node.fixed_cost})
    return table


def _arc_row(instance: Instance, ends: tuple[str, str], used: Arc) -> dict[str, Cell]:
    row: dict[str, Cell] = {"from": ends[0], "to": ends[1], "volume": used.volume}
    if used.trucks is None or instance.truck is None:
        return row | {"fixed_cost": used.fixed_cost, "transport_cost": used.transport_cost}
    fill = used.volume / (used.trucks * instance.truck.capacity) if used.trucks else None
    return row | {"trucks": used.trucks, "fill": fill, "cost": used.fixed_cost}


def _path_table(instance: Instance, solution: Solution, times: list[float]) -> Table:
    return [
        {
            "path": list(path),
            "product": flow.product,
            "volume": flow.volume,
            "time": time,
            "max_time": flow.max_time,
            "slack": None if flow.max_time is None else flow.max_time - time,
        }
        for flow, path, time in zip(instance.flows, solution.paths, times, strict=True)
    ]


def _touches_table(instance: Instance, traffic: Traffic) -> Table:
    """Say how much goes direct, through one hub, through two, and so on."""
    flows, touches, table = instance.columns, traffic.lengths - 2, Table()
    slack, total = flows.max_time - traffic.times(), float(flows.volume.sum())
    for count in np.unique(touches).tolist():
        own = touches == count
        volume, least = float(flows.volume[own].sum()), float(slack[own].min())
        way = {0: "direct", 1: "1 hub"}.get(count, f"{count} hubs")
        row: dict[str, Cell] = {"way": way, "flows": int(own.sum()), "volume": volume}
        table.append(
            row | {"share": volume / (total or 1.0), "least_slack": least if least < np.inf else None}
        )
    return table


def _line(ends: tuple[str, str], volume: float, hubs: list[str]) -> Line:
    at_hubs = [end for end in ends if end in hubs]
    if len(at_hubs) == 1:
        return Line("spoke", f"Hub {at_hubs[0]}", ends, (volume,))
    return (
        Line("linehaul", " → ".join(ends), ends, (volume,))
        if at_hubs
        else Line("spoke", "Direct", ends, (volume,))
    )


def describe(instance: Instance, solution: Solution) -> Network:
    hubs, traffic, ids = open_hubs(instance, solution), Traffic(instance, solution.paths), instance.ids
    ranked = sorted(traffic.arcs.items(), key=lambda item: -item[1].volume)
    arcs = {(ids[tail], ids[head]): used for (tail, head), used in ranked}
    tables = {"hubs": _hub_table(instance, solution, traffic)}
    if instance.parcel_fields:
        tables["ways"] = _touches_table(instance, traffic)
    tables["arcs"] = [_arc_row(instance, *item) for item in arcs.items()]
    tables["paths"] = _path_table(instance, solution, traffic.times().tolist())
    return Network(tuple(hubs), tuple(_line(ends, used.volume, hubs) for ends, used in arcs.items()), tables)
