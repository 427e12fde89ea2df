"""Traces in `.npy` files that each hold a stretch of time on every channel, read without mapping them."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.lib import format as npy

from daemon.errors import Damaged
from daemon.lazy import Array, Lazy

SAMPLE = np.dtype("<f4")
_HEADER_BYTES = 4096  # more than any of ours takes


def header_of(shape: tuple[int, ...]) -> bytes:
    header = io.BytesIO()
    npy.write_array_header_1_0(header, {"descr": SAMPLE.str, "fortran_order": False, "shape": shape})
    return header.getvalue()


@dataclass(frozen=True)
class Piece:
    """One such file, and where its samples lie."""

    path: Path
    crc32: int  # that it should have
    header_bytes: int
    traces: int
    samples: int

    @classmethod
    def at(cls, path: Path, size: int, crc32: int) -> Self:
        """Only the file's size and header are checked."""
        with needing(path), path.open("rb", buffering=0) as file:
            start = io.BytesIO(file.read(_HEADER_BYTES))
            found_size = file.seek(0, io.SEEK_END)
        try:
            npy.read_magic(start)
            (traces, samples), _, _ = npy.read_array_header_1_0(start)
        except Exception:  # NumPy parses the header as Python, so damage there can raise almost anything
            raise mismatch(path) from None
        if not size == found_size == start.tell() + SAMPLE.itemsize * traces * samples:
            raise mismatch(path)
        return cls(path, crc32, start.tell(), traces, samples)

    @property
    def trace_bytes(self) -> int:
        return SAMPLE.itemsize * self.samples

    def offset(self, trace: int) -> int:
        return self.header_bytes + trace * self.trace_bytes

    def read(self, first: int, stop: int) -> Array:
        block = np.empty((stop - first, self.samples), SAMPLE)
        with needing(self.path), self.path.open("rb") as file:
            file.seek(self.offset(first))
            if file.readinto(block.data) != block.nbytes:
                raise mismatch(self.path)
        return block


def joined(pieces: Sequence[Piece]) -> Lazy:
    """Whole traces, unchecked. This suits a few of them: a mapped file would read far around each."""

    def read(first: int, stop: int) -> Array:
        return np.concatenate([piece.read(first, stop) for piece in pieces], axis=1)

    return Lazy((pieces[0].traces, sum(piece.samples for piece in pieces)), read)


def mismatch(path: Path) -> Damaged:
    return Damaged(f"{path} does not match its checksum")


@contextmanager
def needing(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise Damaged(f"{path} is missing") from None
