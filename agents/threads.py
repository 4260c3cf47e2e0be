"""Sharing kernels' work among threads, with results in an order that does not depend on them."""

import mmap
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from hivmix.agents.compiling import SHORTLIST

Layer = TypeVar("Layer")
Result = TypeVar("Result")
Scanner = Callable[..., int]

BLOCK = SHORTLIST  # scans are cut only at multiples of this
_SMALLEST_PIECE = 16 * BLOCK  # less work than this costs more to hand over than to do
_PIECES_PER_THREAD = 6
_LEAST_ROOM, _NEW_ROOM = 1.125, 1.5  # scratch space for each position: when to enlarge it, and to what
_FEWEST_PEOPLE = 1_500_000  # with fewer, waking a thread costs as much as it saves


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="hivmix")


def joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    """Concatenate arrays of one type as bytes, which numpy does far faster than records."""
    first, *others = parts
    if not others:
        return first
    return np.concatenate([part.view(np.uint8) for part in (first, *others)]).view(first.dtype)


class Threads:
    """A number of threads, and the scratch space that their scans write to.

    A scanner is a kernel that takes `(*arguments, start, stop, out)`, writes at most one item to `out` for
    each position from `start` to `stop`, and returns how many it wrote.
    """

    def __init__(self, most: int, people: int = 0) -> None:
        self.most, self.people = most, people
        self._scratch: dict[Scanner, np.ndarray] = {}
        self._by_layer: list[Threads] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Threads, (self.most, self.people)

    @property
    def count(self) -> int:
        """All the threads, or only one, as suits a population of `people`."""
        return self.most if self.people >= _FEWEST_PEOPLE else 1

    def each(self, task: Callable[[int], Result], tasks: int) -> Iterable[Result]:
        """Give `task(0)`, `task(1)` and so on. Later tasks go on while the caller uses earlier results."""
        return map(task, range(tasks)) if tasks == 1 or self.count == 1 else self._shared(task, tasks)

    def side_by_side(
        self, task: Callable[[Layer, "Threads"], Result], layers: Sequence[Layer]
    ) -> list[Result]:
        """Do a task for every layer at once. Each is lent these threads, with scratch space of its own."""
        if len(layers) < 2 or self.count == 1:
            return [task(layer, self) for layer in layers]
        self._by_layer += [Threads(self.most, self.people) for _ in layers[len(self._by_layer) :]]
        return list(self.each(lambda index: task(layers[index], self._by_layer[index]), len(layers)))

    def scan(self, scanner: Scanner, size: int, dtype: np.dtype, *arguments: Any) -> np.ndarray:
        """Return what a scanner finds from 0 to `size`, in order. It lasts until that scanner's next scan."""
        if size < 2 * _SMALLEST_PIECE or self.count == 1:
            out = self.room(scanner, size, dtype)
            return out[: scanner(*arguments, 0, size, out)]
        return joined(self.pieces(scanner, size, dtype, *arguments))

    def pieces(
        self, scanner: Scanner, size: int, dtype: np.dtype, *arguments: Any, backwards: bool = False
    ) -> Iterable[np.ndarray]:
        """Give what a scanner finds, a piece at a time."""
        pieces = min(size // _SMALLEST_PIECE, _PIECES_PER_THREAD * self.count)
        if pieces < 2:
            return (self.scan(scanner, size, dtype, *arguments),)
        out = self.room(scanner, size, dtype)
        cuts = [size * piece // pieces // BLOCK * BLOCK for piece in range(pieces)] + [size]

        def scan_piece(turn: int) -> np.ndarray:
            piece = pieces - 1 - turn if backwards else turn
            start, stop = cuts[piece : piece + 2]
            own = out[piece * (len(out) // pieces) :]  # the same pages each time
            return own[: scanner(*arguments, start, stop, own)]

        return self.each(scan_piece, pieces)

    def forget(self) -> None:
        """Give back the scratch space."""
        self._scratch.clear()

    def room(self, scanner: Scanner, size: int, dtype: np.dtype) -> np.ndarray:
        """Return a kernel's scratch space, for at least `size` items. New memory would be slow to touch."""
        out = self._scratch.get(scanner)
        if out is None or len(out) < int(_LEAST_ROOM * size):
            # Pages never written cost nothing, but numpy's would be huge, and each piece would touch one.
            pages = mmap.mmap(-1, (int(_NEW_ROOM * size) + BLOCK) * dtype.itemsize, access=mmap.ACCESS_COPY)
            out = self._scratch[scanner] = np.frombuffer(pages, dtype)
        return out

    def _shared(self, task: Callable[[int], Result], tasks: int) -> Iterator[Result]:
        """Yield the tasks' results in order. The caller's thread takes tasks too, while it waits."""
        results: dict[int, Result] = {}
        failures: list[BaseException] = []
        waiting, unfinished = iter(range(tasks)), [Lock() for _ in range(tasks)]
        for lock in unfinished:
            lock.acquire()

        def work(until: int | None = None) -> None:
            while until not in results:
                index = next(waiting, None)
                if index is None:
                    return
                try:
                    results[index] = task(index)
                except BaseException as failure:
                    failures.append(failure)
                unfinished[index].release()

        for _ in range(min(self.count, tasks) - 1):
            _pool(self.count - 1, os.getpid()).submit(work)
        for index in range(tasks):
            work(until=index)
            unfinished[index].acquire()
            if failures:
                raise failures[0]
            yield results.pop(index)
