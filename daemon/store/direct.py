"""Reading and writing past the file cache, whose fresh pages cost more than all the arithmetic on a large sweep.

The system wants such transfers aligned, in the file and in memory. Where it refuses them, they go the ordinary way.
"""

import errno
import fcntl
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from daemon.lazy import Array

ALIGNMENT = 4096
LARGE_BYTES = 16 << 20  # a smaller file is better off in the cache
_WRITE_BYTES = 8 << 20
_MOST_SPARE_BYTES = 448 << 20  # a little more than the scans of one point take
_O_DIRECT = getattr(os, "O_DIRECT", 0)

_spare: list["Array"] = []
_spare_lock = threading.Lock()


def aligned_up(size: int) -> int:
    return size + -size % ALIGNMENT


@contextmanager
def borrowed(size: int) -> Iterator["Array"]:
    """Aligned bytes. The process keeps them for the next borrower, since memory is slow when it is first touched."""
    import numpy as np  # which a command that only writes a small file should not wait for

    with _spare_lock:
        _spare.sort(key=len)
        too_small = sum(len(memory) < size + ALIGNMENT for memory in _spare)
        if too_small < len(_spare):
            memory = _spare.pop(too_small)
        else:
            del _spare[-1:]  # the new one takes its place
            memory = np.empty(size + ALIGNMENT, np.uint8)
    first = -memory.ctypes.data % ALIGNMENT
    try:
        yield memory[first : first + size]
    finally:
        with _spare_lock:
            _spare.append(memory)
            while sum(map(len, _spare)) > _MOST_SPARE_BYTES:  # points of other lengths have left other sizes
                del _spare[0]


@contextmanager
def opened(path: Path, flags: int) -> Iterator[int]:
    """A descriptor that passes the cache by, if the file system allows it."""
    try:
        descriptor = os.open(path, flags | _O_DIRECT, 0o666)
    except OSError as error:
        if not _is_refusal(error):
            raise
        descriptor = os.open(path, flags, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def read_into(memory: memoryview, path: Path, offset: int, wanted: int) -> int:
    """Read at least `wanted` bytes, unless the file ends first. Returns how many came."""
    count = 0
    with opened(path, os.O_RDONLY) as descriptor:

        def read_on() -> int:
            return os.preadv(descriptor, [memory[count:]], offset + count)

        while count < wanted and (more := _either_way(descriptor, read_on)):
            count += more
    return count


class Writer:
    """Gathers chunks of bytes into large aligned writes."""

    def __init__(self, descriptor: int, memory: "Array") -> None:
        self._descriptor = descriptor
        self._memory = memory
        self._filled = 0

    def write(self, chunk: bytes | memoryview) -> None:
        rest = memoryview(chunk)
        while rest:
            count = min(len(rest), len(self._memory) - self._filled)
            self._memory[self._filled : self._filled + count] = rest[:count]
            self._filled += count
            rest = rest[count:]
            if self._filled == len(self._memory):
                self._write_all(self._memory.data)
                self._filled = 0

    def finish(self) -> None:
        """The last few bytes, which fill no page, go through the cache."""
        whole_pages = self._filled - self._filled % ALIGNMENT
        self._write_all(self._memory.data[:whole_pages])
        _use_cache(self._descriptor)
        self._write_all(self._memory.data[whole_pages : self._filled])

    def _write_all(self, data: memoryview) -> None:
        def write_on() -> int:
            return os.write(self._descriptor, data)

        while data:
            data = data[_either_way(self._descriptor, write_on) :]


@contextmanager
def writer(descriptor: int) -> Iterator[Writer]:
    with borrowed(_WRITE_BYTES) as memory:
        gathering = Writer(descriptor, memory)
        yield gathering
        gathering.finish()


def _either_way(descriptor: int, transfer: Callable[[], int]) -> int:
    """Some file systems open a file for direct transfers, and then refuse them."""
    try:
        return transfer()
    except OSError as error:
        if not _is_refusal(error):
            raise
    _use_cache(descriptor)
    return transfer()


def _is_refusal(error: OSError) -> bool:
    return error.errno in (errno.EINVAL, errno.EOPNOTSUPP)


def _use_cache(descriptor: int) -> None:
    flags = fcntl.fcntl(descriptor, fcntl.F_GETFL)
    fcntl.fcntl(descriptor, fcntl.F_SETFL, flags & ~_O_DIRECT)
