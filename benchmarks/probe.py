"""Watches processes from outside while they work."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil


def private_mb(processes: list[psutil.Process]) -> float:
    """Anonymous memory. Mapped files are the page cache's, which gives them up when memory is short."""
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            memory = process.memory_info()
            total += memory.rss - memory.shared
    return total / 1e6


@contextmanager
def sampling(read: Callable[[], object], every_s: float) -> Iterator[list]:
    """Yields a list, to which a thread adds a reading at every interval."""
    readings = []
    done = threading.Event()

    def sample() -> None:
        while not done.wait(every_s):
            readings.append(read())

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield readings
    finally:
        done.set()
        thread.join()
