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

_NPY_HEADER_BYTES = 4096  # more than any of ours takes


class Stored(Value):
    """A file of the project, as an event names it."""

    path: str  # within the project
    size: int  # in bytes
    crc32: int  # the checksum of its content

    @field_validator("path")
    @classmethod
    def _inside(cls, path: str) -> str:
        if path.startswith("/") or ".." in path.split("/"):
            raise ValueError("must lie inside the project")
        return path


def store(project: Project, path: Path, chunks: durable.Chunks, *, sync: bool = True) -> Stored:
    written = durable.write(path, chunks, sync=sync)
    return Stored(path=path.relative_to(project.root).as_posix(), size=written.size, crc32=written.crc32)


def check(path: Path, file: Stored, *, from_disk: bool = False) -> None:
    """Raise `Damaged` unless `path` holds what `file` says."""
    try:
        found = durable.measure(durable.chunks_of(path, from_disk=from_disk))
    except FileNotFoundError:
        raise Damaged(f"{path} is missing") from None
    if found.size != file.size or found.crc32 != file.crc32:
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

    def as_bytes(rows: slice) -> memoryview:
        return np.ascontiguousarray(traces[rows], "<f4").reshape(-1).view(np.uint8).data

    parts = blocks(traces)
    is_computed_already = isinstance(traces, np.ndarray)
    body = map(as_bytes, parts) if is_computed_already else in_parallel(as_bytes, parts)
    return store(project, path, itertools.chain([header.getvalue()], body), sync=sync)


def map_traces(project: Project, files: Sequence[Stored], *, checked: bool = True) -> Rows:
    """Traces from files that each hold a stretch of time on every channel."""

    def map_one(which: slice) -> Array:
        return _mapped(project, files[which.start], checked)

    one_file_each = [slice(index, index + 1) for index in range(len(files))]
    pieces = list(in_parallel(map_one, one_file_each))
    if len(pieces) == 1:
        return pieces[0]

    def read(first: int, stop: int) -> Array:
        return np.concatenate([piece[first:stop] for piece in pieces], axis=1)

    channels = len(pieces[0])
    samples = sum(piece.shape[1] for piece in pieces)
    return Lazy((channels, samples), read)


def _mapped(project: Project, file: Stored, checked: bool) -> Array:
    """The size is always compared. The checksum, which means reading the whole file, only if `checked`."""
    path = project.root / file.path
    try:
        if path.stat().st_size != file.size:
            raise Damaged(f"{path} does not match its checksum")
        data = np.memmap(path, mode="r")
    except FileNotFoundError:
        raise Damaged(f"{path} is missing") from None
    if checked and crc32(data.data) != file.crc32:
        raise Damaged(f"{path} does not match its checksum")
    header = io.BytesIO(data[:_NPY_HEADER_BYTES].tobytes())
    npy.read_magic(header)
    shape, _, sample_type = npy.read_array_header_1_0(header)
    samples = np.asarray(data[header.tell() :])
    return samples.view(sample_type).reshape(shape)
