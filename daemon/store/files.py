"""The immutable, checksummed files that events name. Samples lie in them as plain float32 `.npy`."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from pydantic import field_validator
from zlib_ng.zlib_ng import crc32

from daemon.errors import Damaged, explain
from daemon.lazy import Array, Lazy, Rows, blocks, in_parallel
from daemon.models import Value
from daemon.store import direct, durable
from daemon.store.pieces import SAMPLE, Piece, header_of, joined, mismatch, needing
from daemon.store.project import Project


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


def store(project: Project, path: Path, chunks: durable.Chunks, *, sync: bool = True, large: bool = False) -> Stored:
    written = durable.write(path, chunks, sync=sync, large=large)
    return Stored(path=path.relative_to(project.root).as_posix(), size=written.size, crc32=written.crc32)


def check(path: Path, file: Stored, *, from_disk: bool = False) -> None:
    """Raise `Damaged` unless `path` holds what `file` says."""
    with needing(path):
        found = durable.measure(durable.chunks_of(path, from_disk=from_disk))
    if found.size != file.size or found.crc32 != file.crc32:
        raise mismatch(path)


def fault(path: Path, file: Stored) -> str | None:
    """Why `path` does not hold what `file` says, if it does not."""
    try:
        check(path, file)
    except (Damaged, OSError) as error:
        return explain(error)
    return None


def is_large(traces: Rows) -> bool:
    """Whether their file should pass the file cache by."""
    return SAMPLE.itemsize * math.prod(traces.shape) >= direct.LARGE_BYTES


def are_large(files: Sequence[Stored]) -> bool:
    return sum(file.size for file in files) >= direct.LARGE_BYTES


def store_traces(project: Project, path: Path, traces: Rows, *, sync: bool) -> Stored:
    return store(project, path, as_npy(traces), sync=sync, large=is_large(traces))


def as_npy(traces: Rows) -> Iterator[bytes | memoryview]:
    def as_bytes(rows: slice) -> memoryview:
        return np.ascontiguousarray(traces[rows], SAMPLE).reshape(-1).view(np.uint8).data

    yield header_of(traces.shape)
    parts = blocks(traces)
    is_computed_already = isinstance(traces, np.ndarray)
    yield from map(as_bytes, parts) if is_computed_already else in_parallel(as_bytes, parts)


def pieces_of(project: Project, files: Sequence[Stored]) -> list[Piece]:
    return [Piece.at(project.root / file.path, file.size, file.crc32) for file in files]


def map_traces(project: Project, files: Sequence[Stored], *, checked: bool = True) -> Rows:
    """Traces from files that each hold a stretch of time on every channel."""
    if not checked and are_large(files):
        return joined(pieces_of(project, files))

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
    [piece] = pieces_of(project, [file])
    with needing(piece.path):
        data = np.memmap(piece.path, mode="r")
    if checked and crc32(data.data) != file.crc32:
        raise mismatch(piece.path)
    samples = np.asarray(data[piece.header_bytes :])
    return samples.view(SAMPLE).reshape(piece.traces, piece.samples)
