"""The duals of a small transport problem, by successive shortest paths."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel

_NOTHING = 1e-12


class Transport(NamedTuple):
    """Fill the first rows and columns of ``costs``, ``supply`` and ``demand``, which are upper limits."""

    costs: Floats
    supply: Floats
    demand: Floats
    #: The duals of those limits: no cost is below the marginal cost less the prices of its row and column.
    row_price: Floats
    column_price: Floats
    flow: Floats
    row_distance: Floats
    column_distance: Floats
    #: The row from which a column was reached, and the column from which a row was.
    from_row: Ints
    from_column: Ints
    #: For each column, the cheapest row with supply left. Such rows have no price.
    source: Ints
    settled: Bools


def new_transport(size: int) -> Transport:
    costs, flow = np.zeros((2, size, size))
    supply, demand, row_price, column_price, row_distance, column_distance = np.zeros((6, size))
    from_row, from_column, source = np.zeros((3, size), dtype=np.int64)
    paths = (row_distance, column_distance, from_row, from_column, source, np.zeros(size, dtype=bool))
    return Transport(costs, supply, demand, row_price, column_price, flow, *paths)


@inline_kernel
def _cheapest_source(work: Transport, rows: int, column: int) -> int:
    best, least = -1, np.inf
    for row in range(rows):
        if work.costs[row, column] < least and work.supply[row] > _NOTHING:
            best, least = row, work.costs[row, column]
    return best


@inline_kernel
def _reach_row(work: Transport, row: int, columns: int, distance: float, marginal: float) -> None:
    work.row_distance[row] = distance
    base = distance + work.row_price[row] - marginal
    for column in range(columns):
        through = base + work.costs[row, column] + work.column_price[column]
        if through < work.column_distance[column] and not work.settled[column]:
            work.column_distance[column], work.from_row[column] = through, row


@kernel
def _shortest_path(work: Transport, rows: int, columns: int, marginal: float) -> int:
    """Return the nearest column with demand left from any row with supply left, or −1."""
    for row in range(rows):
        work.row_distance[row], work.from_column[row] = 0.0 if work.supply[row] > _NOTHING else np.inf, -1
    for column in range(columns):
        if work.source[column] < 0 or work.supply[work.source[column]] <= _NOTHING:
            work.source[column] = _cheapest_source(work, rows, column)
        row = work.from_row[column] = work.source[column]
        cost = work.costs[row, column] if row >= 0 else np.inf
        work.column_distance[column], work.settled[column] = (
            cost + work.column_price[column] - marginal,
            False,
        )
    while True:
        nearest, distance = -1, np.inf
        for column in range(columns):
            if work.column_distance[column] < distance and not work.settled[column]:
                nearest, distance = column, work.column_distance[column]
        if nearest < 0 or work.demand[nearest] > _NOTHING:
            return nearest
        work.settled[nearest] = True
        for row in range(rows):
            if work.flow[row, nearest] > _NOTHING and work.row_distance[row] == np.inf:
                work.from_column[row] = nearest
                _reach_row(work, row, columns, distance, marginal)


@kernel
def _augment(work: Transport, end: int, most: float) -> float:
    amount, row = min(most, work.demand[end]), work.from_row[end]
    while work.from_column[row] >= 0:
        amount = min(amount, work.flow[row, work.from_column[row]])
        row = work.from_row[work.from_column[row]]
    amount = min(amount, work.supply[row])
    work.supply[row] -= amount
    work.demand[end] -= amount
    column = end
    while column >= 0:
        row = work.from_row[column]
        work.flow[row, column] += amount
        column = work.from_column[row]
        if column >= 0:
            work.flow[row, column] -= amount
    return amount


@kernel
def solve_transport(work: Transport, rows: int, columns: int, amount: float) -> float:
    """Ship ``amount`` at the least cost, or as much of it as can go. Return the cost of the last unit."""
    marginal = 0.0
    work.row_price[:rows] = 0.0
    work.column_price[:columns], work.source[:columns] = 0.0, -1
    work.flow[:rows, :columns] = 0.0
    while amount > 1e3 * _NOTHING:
        end = _shortest_path(work, rows, columns, marginal)
        if end < 0:
            break
        length = work.column_distance[end]
        marginal += length
        for row in range(rows):
            work.row_price[row] += min(work.row_distance[row], length)
        for column in range(columns):
            work.column_price[column] += length - min(work.column_distance[column], length)
        amount -= _augment(work, end, amount)
    return marginal
