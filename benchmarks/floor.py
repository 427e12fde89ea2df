"""The floor under acquisition: a bare copy from a loopback socket to synced files, which passes the file cache by."""

import multiprocessing
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from daemon.store import direct

_CHUNK_BYTES = 8 << 20
_FILE_CHUNKS = 16
_FILE_BYTES = _FILE_CHUNKS * _CHUNK_BYTES


def _send(port: int, chunks: int) -> None:
    with socket.create_connection(("127.0.0.1", port)) as connection:
        data = os.urandom(_CHUNK_BYTES)
        for _ in range(chunks):
            connection.sendall(data)


def _copy(connection: socket.socket, path: Path, buffers: list[memoryview], disk: ThreadPoolExecutor) -> None:
    """One buffer is filled while the other is written."""
    with direct.opened(path, os.O_WRONLY | os.O_CREAT) as descriptor:
        writing = None
        for chunk in range(_FILE_CHUNKS):
            buffer = buffers[chunk % 2]
            connection.recv_into(buffer, _CHUNK_BYTES, socket.MSG_WAITALL)
            if writing:
                writing.result()
            writing = disk.submit(os.write, descriptor, buffer)
        writing.result()
        os.fsync(descriptor)


def bytes_per_s(folder: Path, size: int) -> float:
    files = max(1, size // _FILE_BYTES)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        _, port = listener.getsockname()
        sender = multiprocessing.get_context("spawn").Process(target=_send, args=(port, files * _FILE_CHUNKS))
        sender.start()
        connection, _ = listener.accept()
        with connection, ThreadPoolExecutor(1) as disk, direct.borrowed(2 * _CHUNK_BYTES) as memory:
            buffers = [memory.data[:_CHUNK_BYTES], memory.data[_CHUNK_BYTES:]]
            began = time.monotonic()
            for number in range(files):
                _copy(connection, folder / f"floor{number}", buffers, disk)
            elapsed = time.monotonic() - began
        sender.join()
    for path in folder.glob("floor*"):
        path.unlink()
    return files * _FILE_BYTES / elapsed
