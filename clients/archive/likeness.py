"""How alike two SEG-Y files of ours are, where their checksums only say that they differ."""

from pathlib import Path

import numpy as np

from daemon import formats
from daemon.errors import BadInput
from daemon.formats.headers import TRACE
from daemon.formats.record import Record
from daemon.formats.segy_writer import encode
from daemon.lazy import Array

TOLERANCE = 1e-5  # of each trace's peak
_TEXT_BYTES = 3200
_BLOCK_BYTES = 1 << 20


def is_close(path: Path, record: Record) -> bool:
    """Whether the file has this record's samples, but for the rounding of another FFT or another release."""
    chunks = encode(record)
    with path.open("rb") as file:
        file.seek(len(next(chunks)))
        for chunk in chunks:
            data = file.read(len(chunk))
            if len(data) != len(chunk):
                return False
            stored = _samples(data, record.samples)
            peaks = np.abs(np.nan_to_num(stored, posinf=0, neginf=0)).max(axis=1, keepdims=True)
            made = _samples(bytes(chunk), record.samples)
            if not np.isclose(made, stored, rtol=0, atol=TOLERANCE * peaks, equal_nan=True).all():
                return False
        return not file.read(1)


def is_another_record(path: Path, original: Path) -> bool:
    """Whether the file may be a record in its own right, and not a damaged copy of `original`. In doubt, it may.

    Other sweeps give another text header, which has the time break. Other processing changes most samples.
    """
    try:
        formats.read(path)
    except BadInput:
        return False
    if not original.exists() or path.stat().st_size > original.stat().st_size:
        return True
    with path.open("rb") as suspect, original.open("rb") as known:
        text = suspect.read(_TEXT_BYTES)
        if sum(ours != theirs for ours, theirs in zip(text, known.read(_TEXT_BYTES), strict=False)) > 1:
            return True
        live = 0
        changed = 0
        while block := suspect.read(_BLOCK_BYTES):
            words = np.frombuffer(block, np.uint32, len(block) // 4)
            expected = np.frombuffer(known.read(len(block)), np.uint32, len(words))
            live += int(np.count_nonzero(expected))
            changed += int(np.count_nonzero((words != expected) & (words != 0)))  # a lost sector reads as zeros
    return changed > live / 4


def _samples(traces: bytes, samples: int) -> Array:
    table = np.frombuffer(traces, ">f4").reshape(-1, TRACE.itemsize // 4 + samples)
    return table[:, -samples:].astype(np.float64)
