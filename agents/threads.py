"""Sharing kernels' work among threads, with results in an order that does not depend on them."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

BLOCK = 4096  # scans are cut only at multiples of this
_SMALLEST_PIECE = 32 * BLOCK  # less work than this costs more to hand over than to do
_PIECES_PER_THREAD = 4


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="hivmix")


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Concatenate arrays of one type as bytes, which numpy does far faster than records."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


class Threads:
    """A number of threads, and the scratch space that their scans write to."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._scratch = np.empty(0, np.uint8)

    def __reduce__(self) -> tuple[Any, ...]:
        return Threads, (self.count,)

    def each(self, task: Callable[[int], Result], tasks: int) -> list[Result]:
        """Return `task(0)`, `task(1)` and so on."""
        if tasks == 1 or self.count == 1:
            return [task(index) for index in range(tasks)]
        results: dict[int, Result] = {}
        waiting = iter(range(tasks))

        def work() -> None:
            for index in waiting:
                results[index] = task(index)

        pool = _pool(self.count - 1, os.getpid())
        others = [pool.submit(work) for _ in range(min(self.count, tasks) - 1)]
        work()
        for other in others:
            if not other.cancel():
                other.result()
        return [results[index] for index in range(tasks)]

    def scan(self, kernel: Callable[..., int], size: int, dtype: np.dtype, *arguments: Any) -> np.ndarray:
        """Return what `kernel(*arguments, start, stop, out)` finds from 0 to `size`, in order.

        The kernel writes at most one item for each position, and returns how many it wrote.
        """
        length = size * dtype.itemsize
        if len(self._scratch) < length:
            self._scratch = np.empty(2 * length, np.uint8)  # pages that are never written cost nothing
        out = np.ndarray(size, dtype, self._scratch)
        pieces = min(size // _SMALLEST_PIECE, _PIECES_PER_THREAD * self.count)
        if pieces < 2 or self.count == 1:
            return self._scratch[: kernel(*arguments, 0, size, out) * dtype.itemsize].copy().view(dtype)
        pieces -= pieces % min(pieces, self.count)
        cuts = [size * piece // pieces // BLOCK * BLOCK for piece in range(pieces)] + [size]

        def scan_piece(piece: int) -> np.ndarray:
            start, stop = cuts[piece : piece + 2]
            return out[start : start + kernel(*arguments, start, stop, out[start:stop])]

        return joined(self.each(scan_piece, pieces))
