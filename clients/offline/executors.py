"""Where `reprocess` has its work done: on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager

from daemon.errors import DoghouseError
from daemon.lazy import cores

_CONNECT_TIMEOUT_S = 10


def executor_for(scheduler: str | None) -> AbstractContextManager[Executor]:
    """`scheduler` is the address of a Dask scheduler, or None for this machine."""
    if scheduler is None:
        return _local_processes()
    return _dask_cluster(scheduler)


@contextmanager
def _local_processes() -> Iterator[Executor]:
    pool = ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn"), initializer=_end_with_parent)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _dask_cluster(scheduler: str) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError:
        raise DoghouseError("--scheduler needs Dask: install Doghouse with its `dask` extra") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise DoghouseError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def _end_with_parent() -> None:
    """Runs in each worker, so that none is left behind if the command is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
