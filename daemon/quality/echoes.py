"""A few traces of a sweep, correlated, by which to tell what went into the ground from what the auxiliaries say."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.lazy import Array, picked
from daemon.sweep.describe import analytic_correlation
from daemon.sweep.pilots import Repeat
from daemon.sweep.samples import finite

_CHANNELS = 8
_SURE = 6  # times the median likeness over all lags
_FEWEST_LAGS = 32
_LAG_PERIODS = 0.25  # beyond which two sweeps differ in time or place, and their phases cannot be compared
_TINY = 1e-300


@dataclass(frozen=True)
class Echoes:
    """The analytic correlations of the channels nearest the source."""

    traces: Array

    @classmethod
    def of(cls, sweep: Repeat) -> Self:
        record = sweep.record
        assert sweep.pilot
        offsets = np.abs(record.column("offset")[: record.seismic_count])
        rows = np.sort(np.argsort(offsets, kind="stable")[:_CHANNELS])
        if not len(rows):
            return cls(np.zeros((0, 0)))
        traces = finite(picked(record.traces, rows)[:])
        pilot = finite(sweep.pilot.signal)
        lags = max(0, record.samples - len(pilot) + 1)
        correlated = analytic_correlation(traces - traces.mean(axis=1, keepdims=True), pilot)[:, :lags]
        return cls(correlated * np.abs(pilot).max() / (pilot @ pilot + _TINY))

    def size_against(self, other: "Echoes") -> float | None:
        """How many times as strong as the other's they are, on the median channel. None if nothing was recorded."""
        own, theirs = self._in_common(other)
        if not own.size:
            return None
        return float(np.median(np.abs(own).max(axis=1) / np.abs(theirs).max(axis=1)))

    def lead_deg(self, other: "Echoes") -> float | None:
        """Their phase against the other's. None unless the two surely hold the same arrivals at the same times."""
        own, theirs = self._in_common(other)
        lags = own.shape[1]
        if not own.size or lags < _FEWEST_LAGS:
            return None
        sizes = np.linalg.norm(own, axis=1) * np.linalg.norm(theirs, axis=1)
        spectrum = (np.fft.fft(own) * np.fft.fft(theirs).conj() / sizes[:, None]).sum(axis=0)
        cross = np.fft.ifft(spectrum)
        peak = int(np.abs(cross).argmax())
        cycles_a_sample = np.average(np.abs(np.fft.fftfreq(lags)), weights=np.abs(spectrum))
        is_in_time = min(peak, lags - peak) * cycles_a_sample < _LAG_PERIODS
        if not is_in_time or abs(cross[0]) < _SURE * np.median(np.abs(cross)):
            return None
        return float(np.angle(cross[0], deg=True))

    def _in_common(self, other: "Echoes") -> tuple[Array, Array]:
        """The lags that both have, of the channels that are live in both."""
        lags = min(self.traces.shape[1], other.traces.shape[1])
        own = self.traces[:, :lags]
        theirs = other.traces[:, :lags]
        is_live = own.any(axis=1) & theirs.any(axis=1)
        return own[is_live], theirs[is_live]
