"""The field records in a seismograph's file, each with the fingerprint by which it is known."""

import hashlib
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon import formats
from daemon.errors import CutShort
from daemon.formats.headers import copied
from daemon.formats.options import ReadOptions
from daemon.formats.record import Record
from daemon.lazy import blocks

_FINGERPRINT_DIGITS = 32


@dataclass(frozen=True)
class FolderFile:
    """A file as it was at one moment. The seismograph may go on appending records to it."""

    name: str
    data: bytes
    records: list[Record]  # the whole ones, as their headers have them
    fingerprints: list[str]  # one a record. Neither the file's name nor its other records change it
    is_cut_short: bool  # within a record that follows those

    @classmethod
    def of(cls, name: str, data: bytes) -> Self:
        """Raises `BadInput` unless it has a whole record."""
        is_cut_short = False
        try:
            records = _decoded(name, data, ReadOptions())
        except CutShort as cut:
            is_cut_short = True
            records = _before_the_cut(name, data, cut)
        return cls(name, data, records, _fingerprints(records), is_cut_short)

    def read_with(self, options: ReadOptions) -> list[Record]:
        """The same records, with what the settings override."""
        if options == ReadOptions():
            return self.records
        salvaging = ReadOptions(self.is_cut_short, options.delay_s, options.sample_format)
        return _decoded(self.name, self.data, salvaging)[: len(self.records)]


def _decoded(name: str, data: bytes, options: ReadOptions) -> list[Record]:
    return formats.decode_records(np.frombuffer(data, np.uint8), name, options)


def _before_the_cut(name: str, data: bytes, cut: CutShort) -> list[Record]:
    """The last of what can be salvaged counts as whole only if it is as large as the record before it."""
    try:
        *whole, last = _decoded(name, data, ReadOptions(salvage=True))
    except CutShort:
        raise cut from None
    if not whole:
        raise cut
    if last.count >= whole[-1].count:
        whole.append(last)
    return whole


def _fingerprints(records: list[Record]) -> list[str]:
    """Two equal records in one file are told apart by their turn."""
    seen: Counter[str] = Counter()
    fingerprints = []
    for record in records:
        digest = _digest(record)
        seen[digest] += 1
        fingerprints.append(f"{digest}-{seen[digest]}")
    return fingerprints


def _digest(record: Record) -> str:
    facts = f"{record.line} {record.interval_s} {record.delay_s} {record.correlated}"
    digest = hashlib.sha256(facts.encode())
    digest.update(copied(record.headers[:]).tobytes())
    for rows in blocks(record.traces):
        digest.update(record.traces[rows].tobytes())
    return digest.hexdigest()[:_FINGERPRINT_DIGITS]
