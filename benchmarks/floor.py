"""The floor under acquisition: a bare copy from a loopback socket to synced files."""

import multiprocessing
import os
import socket
import time
from pathlib import Path

_CHUNK, _FILE_CHUNKS = 1 << 20, 128


def _send(port: int, chunks: int) -> None:
    with socket.create_connection(("127.0.0.1", port)) as connection:
        data = os.urandom(_CHUNK)
        for _ in range(chunks):
            connection.sendall(data)


def bytes_per_s(folder: Path, size: int) -> float:
    files = max(1, size // (_CHUNK * _FILE_CHUNKS))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        arguments = (listener.getsockname()[1], files * _FILE_CHUNKS)
        sender = multiprocessing.get_context("spawn").Process(target=_send, args=arguments)
        sender.start()
        connection, buffer = listener.accept()[0], bytearray(_CHUNK)
        began = time.monotonic()
        with connection:
            for number in range(files):
                with (folder / f"floor{number}").open("wb", buffering=0) as file:
                    for _ in range(_FILE_CHUNKS):
                        connection.recv_into(buffer, _CHUNK, socket.MSG_WAITALL)
                        file.write(buffer)
                    os.fsync(file.fileno())
        elapsed = time.monotonic() - began
        sender.join()
    for path in folder.glob("floor*"):
        path.unlink()
    return files * _FILE_CHUNKS * _CHUNK / elapsed
