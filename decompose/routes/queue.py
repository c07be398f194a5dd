"""Kernels for the queue of candidate labels, which is a binary heap."""

from typing import Any

from numpy.typing import NDArray

from hubroute.core.kernels import inline_kernel, kernel


@inline_kernel
def _earlier(heap: NDArray[Any], a: int, b: int) -> bool:
    return heap[a].key < heap[b].key or (heap[a].key == heap[b].key and heap[a].tie < heap[b].tie)


@kernel
def push(heap: NDArray[Any], size: int, scratch: int) -> None:
    """Insert the entry in the scratch slot into a heap whose first entry is at 1."""
    hole = size + 1
    while hole > 1 and _earlier(heap, scratch, hole // 2):
        heap[hole] = heap[hole // 2]
        hole //= 2
    heap[hole] = heap[scratch]


@kernel
def drop_first(heap: NDArray[Any], size: int) -> None:
    hole, child = 1, 2
    while child < size:
        child += _earlier(heap, child + 1, child)
        if not _earlier(heap, child, size):
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child
    heap[hole] = heap[size]
