"""Seismic files and records for Python programs."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from daemon import formats
from daemon.formats.headers import TRACE, time_in
from daemon.formats.record import Record


@dataclass(frozen=True)
class Gather:
    traces: NDArray[np.float32]  # (traces, samples)
    headers: NDArray[Any]  # a structured array of SEG-Y's trace header fields, such as headers["offset"]
    interval_s: float
    delay_s: float  # of the first sample, after the time break

    @classmethod
    def of(cls, record: Record) -> Self:
        headers = record.headers[:].astype(TRACE.newbyteorder("="))
        return cls(np.array(record.traces[:], np.float32), headers, record.interval_s, record.delay_s)

    def stream(self) -> Any:
        """An ObsPy `Stream`. Each trace's station is its channel number, and its `distance` its offset."""
        import obspy

        stream = obspy.Stream()
        for number, (samples, header) in enumerate(zip(self.traces, self.headers, strict=True), 1):
            stats = {"delta": self.interval_s, "station": str(header["channel"] or number)}
            stats |= {"starttime": obspy.UTCDateTime(time_in(header) or 0) + self.delay_s}
            stream.append(obspy.Trace(samples, stats | {"distance": float(abs(header["offset"]))}))
        return stream


def read(path: str | os.PathLike[str]) -> Gather:
    """Any file that `doghouse info` reads."""
    return Gather.of(formats.read(Path(path)))
