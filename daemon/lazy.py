"""Arrays too large to hold: computed a block of rows at a time, on every core."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
T = TypeVar("T")

GROUP = 16  # traces: as many as the widest vector instructions take at once
_BLOCK_BYTES = 1_200_000  # about a core's L2 cache
_SAMPLE_BYTES = 4
_LARGE_BLOCK_BYTES = 30 << 20  # just under the largest that glibc adapts to
_MAX_THREADS = 8
_WAITING_PER_THREAD = 3


class Rows(Protocol):
    """Anything that gives consecutive rows as an array: a NumPy array, a mapped file, a `Lazy`."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


@dataclass(frozen=True)
class Lazy:
    """Rows that `read(first, stop)` makes when they are asked for."""

    shape: tuple[int, ...]
    read: Callable[[int, int], Array]
    effort: int = 0  # samples that go into making one row, where that is more than come out

    def __getitem__(self, rows: slice, /) -> Array:
        first, stop, _ = rows.indices(self.shape[0])
        return self.read(first, stop)


def picked(rows: Rows, order: Array) -> Rows:
    """The rows numbered in `order`, in that order."""

    def read(first: int, stop: int) -> Array:
        parts = [rows[run[0] : run[-1] + 1] for run in consecutive_runs(order[first:stop])]
        if len(parts) == 1:
            return parts[0]
        return np.concatenate(parts, dtype=parts[0].dtype)

    return Lazy((len(order), *rows.shape[1:]), read)


def consecutive_runs(numbers: Array) -> list[Array]:
    """The numbers, cut wherever one is not the last plus one."""
    gaps = np.flatnonzero(np.diff(numbers) != 1)
    return np.split(numbers, gaps + 1)


def effort(rows: Rows) -> int:
    """How many samples are handled to make one row."""
    samples = max(rows.shape[1], 1)
    if isinstance(rows, Lazy):
        return max(rows.effort, samples)
    return samples


def blocks(rows: Rows, scale: int = 1) -> list[slice]:
    """Cut traces into blocks of whole groups, each `scale` times what fits the cache."""
    count = rows.shape[0]
    group_bytes = _SAMPLE_BYTES * GROUP * effort(rows)
    step = scale * GROUP * max(1, _BLOCK_BYTES // group_bytes)
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]


@cache
def _keep_freed_memory() -> None:
    """glibc hands freed blocks back to the kernel, and faults them in again, until it has seen a larger one freed."""
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)


def cores() -> int:
    """How many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(work: Callable[[slice], T], parts: list[slice]) -> Iterator[T]:
    """`work` on each part, in order, with a bounded number of results waiting."""
    if len(parts) < 2:
        yield from map(work, parts)
        return
    _keep_freed_memory()
    threads = min(cores(), _MAX_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[T]] = deque()
        for part in parts:
            waiting.append(pool.submit(work, part))
            if len(waiting) > _WAITING_PER_THREAD * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def gather(rows: Rows) -> NDArray[np.float32]:
    """All of `rows` as one float32 array."""
    out = np.empty(rows.shape, np.float32)

    def fill(part: slice) -> None:
        out[part] = rows[part]

    list(in_parallel(fill, blocks(rows)))
    return out
