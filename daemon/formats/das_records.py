"""Fibre-optic data as records: a whole file, or a cut."""

import threading
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from daemon.formats import das, mseed
from daemon.formats.record import Record
from daemon.formats.streams import StreamCut
from daemon.lazy import Array, Lazy

_SAMPLES_AT_ONCE = 1 << 25  # that are read from a file


def stream_name(channel: int) -> str:
    """Of a channel, counted from 1 along the fibre."""
    return f"DAS.{channel}"


def read(path: Path) -> list[Record]:
    """One for each patch in the file."""
    return [_record(patch).with_headers(record=number) for number, patch in enumerate(das.scan(path), 1)]


def _record(patch: das.Patch) -> Record:
    distances_m = patch.fibre.distances_m
    measurand = patch.fibre.measurand
    streams = [stream_name(row + 1) for row in range(len(distances_m))]
    window = StreamCut(patch.start_ns, patch.samples, patch.interval_ns)
    record = mseed.record_of(_traces(patch), streams, window, measurand)
    record = record.noting(f"ALONG THE FIBRE: {distances_m[0]:.2f} TO {distances_m[-1]:.2f} M")
    return replace(record, measurand=measurand).warning(*patch.warnings)


def _traces(patch: das.Patch) -> Lazy:
    """Most files lie time by time, so that one channel takes as long to read as many. They are read in slabs."""
    count = len(patch.fibre.distances_m)
    slab_rows = max(1, _SAMPLES_AT_ONCE // patch.samples)
    one_at_a_time = threading.Lock()

    @lru_cache(maxsize=2)
    def slab(top: int) -> Array:
        return patch.read(range(top, min(top + slab_rows, count)), range(patch.samples))

    def read_rows(first: int, stop: int) -> Array:
        traces = np.empty((max(0, stop - first), patch.samples), np.float32)
        with one_at_a_time:
            for row, trace in enumerate(traces, first):
                trace[:] = slab(row - row % slab_rows)[row % slab_rows]
        return traces

    return Lazy((count, patch.samples), read_rows)
