"""Trace mixing, which favours what neighbouring traces share over their noise and over steep ground roll."""

from dataclasses import replace

import numpy as np

from daemon.formats.record import Record
from daemon.lazy import Array, Lazy, effort


def mixed(record: Record, count: int) -> Record:
    """Each trace becomes the mean of the `count` around it. Dead ones stay dead, and add to no other."""
    reach = count // 2
    seismic = record.seismic_count
    traces = record.traces

    def read(first: int, stop: int) -> Array:
        wide_first = max(0, first - reach)
        wide_stop = min(stop + reach, record.count)
        wide = traces[wide_first:wide_stop].astype(np.float32)
        live = wide.any(axis=1) & (np.arange(wide_first, wide_stop) < seismic)
        wanted = slice(first - wide_first, stop - wide_first)
        result = wide[wanted].copy()
        for row in np.flatnonzero(live[wanted]):
            centre = wanted.start + row
            near = slice(max(0, centre - reach), centre + reach + 1)
            result[row] = wide[near][live[near]].mean(axis=0, dtype=np.float64)
        return result

    return replace(record, traces=Lazy(traces.shape, read, effort(traces)))
