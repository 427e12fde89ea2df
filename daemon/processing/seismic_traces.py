"""Changing a record's seismic traces, and leaving its auxiliary ones as they are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daemon.formats.record import Record
from daemon.lazy import Array, Lazy, effort


def with_seismic_changed(record: Record, change: Callable[[Array, slice], Array]) -> Record:
    """As the traces are read, `change` gets a float64 block of seismic ones, and their rows."""
    seismic = record.seismic_count
    traces = record.traces

    def read(first: int, stop: int) -> Array:
        block = traces[first:stop].astype(np.float32)
        count = min(stop, seismic) - first
        if count > 0:
            with np.errstate(all="ignore"):
                block[:count] = change(block[:count].astype(float), slice(first, first + count))
        return block

    return replace(record, traces=Lazy(traces.shape, read, effort(traces)))
