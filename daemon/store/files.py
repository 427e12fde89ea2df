"""The immutable, checksummed files that events name. Samples lie in them as plain float32 `.npy`."""

import io
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from pydantic import field_validator
from zlib_ng.zlib_ng import crc32

from daemon.errors import Damaged, explain
from daemon.lazy import Array, Lazy, Rows, blocks, in_parallel
from daemon.models import Value
from daemon.store import durable
from daemon.store.project import Project


class Stored(Value):
    path: str  # within the project
    size: int
    crc32: int

    @field_validator("path")
    @classmethod
    def _inside(cls, path: str) -> str:
        if path.startswith("/") or ".." in path.split("/"):
            raise ValueError("must lie inside the project")
        return path


def store(project: Project, path: Path, chunks: durable.Chunks, *, sync: bool = True) -> Stored:
    size, checksum = durable.write(path, chunks, sync=sync)
    return Stored(path=path.relative_to(project.root).as_posix(), size=size, crc32=checksum)


def check(path: Path, file: Stored, *, from_disk: bool = False) -> None:
    """Raise `Damaged` unless `path` holds what `file` says."""
    try:
        found = durable.measure(durable.chunks_of(path, from_disk=from_disk))
    except FileNotFoundError:
        raise Damaged(f"{path} is missing") from None
    if found != (file.size, file.crc32):
        raise Damaged(f"{path} does not match its checksum")


def fault(path: Path, file: Stored) -> str | None:
    """Why `path` does not hold what `file` says, if it does not."""
    try:
        check(path, file)
    except (Damaged, OSError) as error:
        return explain(error)
    return None


def store_traces(project: Project, path: Path, traces: Rows, *, sync: bool) -> Stored:
    header = io.BytesIO()
    npy.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": traces.shape})

    def block(rows: slice) -> memoryview:
        return np.ascontiguousarray(traces[rows], "<f4").reshape(-1).view(np.uint8).data

    parts = blocks(traces)
    body = map(block, parts) if isinstance(traces, np.ndarray) else in_parallel(block, parts)
    return store(project, path, itertools.chain([header.getvalue()], body), sync=sync)


def map_traces(project: Project, files: Sequence[Stored], *, checked: bool = True) -> Rows:
    """Traces from files that each hold a stretch of time on every channel."""
    pieces = list(
        in_parallel(lambda i: _mapped(project, files[i.start], checked), [slice(i, None) for i in range(len(files))])
    )
    if len(pieces) == 1:
        return pieces[0]
    shape = (len(pieces[0]), sum(piece.shape[1] for piece in pieces))
    return Lazy(shape, lambda first, stop: np.concatenate([piece[first:stop] for piece in pieces], axis=1))


def _mapped(project: Project, file: Stored, checked: bool) -> Array:
    path = project.root / file.path
    try:
        data = np.memmap(path, mode="r") if path.stat().st_size == file.size else None
    except FileNotFoundError:
        raise Damaged(f"{path} is missing") from None
    if data is None or (checked and crc32(data.data) != file.crc32):
        raise Damaged(f"{path} does not match its checksum")
    header = io.BytesIO(data[:4096].tobytes())
    npy.read_magic(header)
    shape, _, kind = npy.read_array_header_1_0(header)
    return np.asarray(data[header.tell() :]).view(kind).reshape(shape)
