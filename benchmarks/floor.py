"""The floor under acquisition: a bare copy from a loopback socket to synced files."""

import multiprocessing
import os
import socket
import time
from pathlib import Path

_CHUNK_BYTES = 1 << 20
_FILE_CHUNKS = 128
_FILE_BYTES = _FILE_CHUNKS * _CHUNK_BYTES


def _send(port: int, chunks: int) -> None:
    with socket.create_connection(("127.0.0.1", port)) as connection:
        data = os.urandom(_CHUNK_BYTES)
        for _ in range(chunks):
            connection.sendall(data)


def bytes_per_s(folder: Path, size: int) -> float:
    files = max(1, size // _FILE_BYTES)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        _, port = listener.getsockname()
        sender = multiprocessing.get_context("spawn").Process(target=_send, args=(port, files * _FILE_CHUNKS))
        sender.start()
        connection, _ = listener.accept()
        buffer = bytearray(_CHUNK_BYTES)
        began = time.monotonic()
        with connection:
            for number in range(files):
                with (folder / f"floor{number}").open("wb", buffering=0) as file:
                    for _ in range(_FILE_CHUNKS):
                        connection.recv_into(buffer, _CHUNK_BYTES, socket.MSG_WAITALL)
                        file.write(buffer)
                    os.fsync(file.fileno())
        elapsed = time.monotonic() - began
        sender.join()
    for path in folder.glob("floor*"):
        path.unlink()
    return files * _FILE_BYTES / elapsed
