"""How alike two SEG-Y files of ours are, where their checksums only say that they differ."""

from pathlib import Path
from typing import BinaryIO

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
_WORD_BYTES = 4  # one sample
_MOST_DAMAGED_TEXT_BYTES = 1
_MOST_DAMAGED_SHARE = 0.25  # of the words that are not zero


def is_close(path: Path, record: Record) -> bool:
    """Whether the file has this record's samples, but for the rounding of another FFT or another release."""
    chunks = encode(record)
    with path.open("rb") as file:
        file_headers = next(chunks)
        file.seek(len(file_headers))
        for chunk in chunks:
            data = file.read(len(chunk))
            if len(data) != len(chunk):
                return False
            stored = _samples(data, record.samples)
            made = _samples(bytes(chunk), record.samples)
            if not _within_tolerance(made, stored):
                return False
        surplus = file.read(1)
    return not surplus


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
        return _has_other_text_header(suspect, known) or _has_other_samples(suspect, known)


def _samples(traces: bytes, samples: int) -> Array:
    """One row a trace, without its header."""
    header_words = TRACE.itemsize // _WORD_BYTES
    table = np.frombuffer(traces, ">f4").reshape(-1, header_words + samples)
    return table[:, -samples:].astype(np.float64)


def _within_tolerance(made: Array, stored: Array) -> bool:
    finite = np.nan_to_num(stored, posinf=0, neginf=0)
    peaks = np.abs(finite).max(axis=1, keepdims=True)
    return bool(np.isclose(made, stored, rtol=0, atol=TOLERANCE * peaks, equal_nan=True).all())


def _has_other_text_header(suspect: BinaryIO, known: BinaryIO) -> bool:
    pairs = zip(suspect.read(_TEXT_BYTES), known.read(_TEXT_BYTES), strict=False)
    differences = [found for found, expected in pairs if found != expected]
    return len(differences) > _MOST_DAMAGED_TEXT_BYTES


def _has_other_samples(suspect: BinaryIO, known: BinaryIO) -> bool:
    """Compares the rest of the two files, word by word."""
    not_zero = 0
    changed = 0
    while block := suspect.read(_BLOCK_BYTES):
        found = np.frombuffer(block, np.uint32, len(block) // _WORD_BYTES)
        expected = np.frombuffer(known.read(len(block)), np.uint32, len(found))
        not_zero += int(np.count_nonzero(expected))
        changed += int(np.count_nonzero((found != expected) & (found != 0)))  # a lost sector reads as zeros
    return changed > not_zero * _MOST_DAMAGED_SHARE
