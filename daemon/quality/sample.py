"""The few channels on which a point's sweeps are compared, and on which their stack is tried."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from daemon.kernels.correlate import correlate
from daemon.kernels.stack import stacked
from daemon.lazy import GROUP, Array, picked
from daemon.quality.assessment import Assessment
from daemon.quality.looks import Look
from daemon.quality.signal_to_noise import MeasuredStack
from daemon.recipe.options import ProcessingSettings
from daemon.sweep.pilots import Repeat
from daemon.sweep.samples import finite

_SAMPLE_SIZE = 250_000  # samples of each sweep that are compared, or so
_MIN_CHANNELS = 8
_MAX_CHANNELS = 3 * GROUP
_MIN_SAMPLES = 64  # shorter traces, or fewer lags, are not compared
_MIN_LAGS = 32
_HELD_SIZE = 2_000_000  # samples of all the sweeps of a set together
_TINY_FLOAT32 = np.finfo(np.float32).tiny


@dataclass(frozen=True)
class Sample:
    """What sweeps are compared on: some channels, and the lags that all of them have."""

    rows: tuple[int, ...]
    lags: int

    @classmethod
    def of(cls, sweeps: Sequence[Repeat]) -> Self | None:
        """A third of the channels lie nearest the source, where the signal is surest, and the rest along the spread."""
        first = sweeps[0].record
        lags = min(_lags(sweep, without_pilot=first.samples) for sweep in sweeps)
        seismic = first.seismic_count
        if not seismic or first.samples < _MIN_SAMPLES or lags < _MIN_LAGS:
            return None
        count = int(np.clip(_SAMPLE_SIZE // first.samples, _MIN_CHANNELS, _MAX_CHANNELS))
        near_count = count // 3
        by_distance = np.argsort(np.abs(first.column("offset")[:seismic]), kind="stable")
        along_spread = np.linspace(0, seismic - 1, count - near_count).astype(int)
        rows = np.union1d(by_distance[:near_count], along_spread)
        return cls(tuple(rows), lags)

    def for_set_of(self, sweeps: int, samples: int, most_channels: int = _MAX_CHANNELS) -> Self:
        """With fewer channels, if need be, so that so many sweeps of this length can be held at once."""
        channels = int(np.clip(_HELD_SIZE // (sweeps * samples), 1, most_channels))
        return replace(self, rows=self.rows[:: math.ceil(len(self.rows) / channels)])

    def look(self, sweep: Repeat) -> Look:
        signal = sweep.pilot.signal if sweep.pilot else None
        return Look.of(self._traces(sweep), signal, partial(self._correlated, sweep))

    def arrivals(self, sweep: Repeat) -> Array:
        """Correlated, at the size that was recorded, however large the pilot is."""
        traces = finite(self._correlated(sweep, self._traces(sweep)))
        traces -= traces.mean(axis=1, keepdims=True)
        if sweep.pilot:
            traces *= finite(sweep.pilot.signal).std()
        return traces

    def stack(self, sweeps: Mapping[int, Repeat], options: ProcessingSettings, found: Assessment) -> MeasuredStack:
        """Of one set of repeats, made by the record's own method and in its order."""
        first = next(iter(sweeps.values()))
        correlates_last = found.order == "stack-first"
        blocks = []
        for number, sweep in sweeps.items():
            traces = np.asarray(self._traces(sweep), np.float32)
            if not correlates_last:
                traces = self._correlated(sweep, traces)
            elif number in found.inverted:
                traces = -traces
            blocks.append(traces)
        interval_s = first.record.interval_s
        stack = stacked(blocks, options.method, options.window_s, interval_s)[:]

        flagged = {flag.sweep for flag in found.flags}
        sound = [block for number, block in zip(sweeps, blocks, strict=True) if number not in flagged]
        repeats = np.nan_to_num(sound if len(sound) > 1 else blocks, posinf=0, neginf=0)
        scale = np.maximum(np.abs(stack).max(axis=1, keepdims=True), _TINY_FLOAT32)  # so that squares fit float32
        finish = partial(self._correlated, first) if correlates_last else np.asarray
        measured = MeasuredStack.of(stack / scale, repeats / scale, interval_s, finish)
        return MeasuredStack(measured.traces * scale, measured.noise * scale[:, 0].astype(float) ** 2)

    def _traces(self, sweep: Repeat) -> Array:
        return picked(sweep.record.traces, np.array(self.rows))[:]

    def _correlated(self, sweep: Repeat, traces: Array) -> Array:
        if sweep.pilot is None:
            return traces
        return correlate(traces, sweep.pilot.signal, fft="scipy")[:, : self.lags]


def _lags(sweep: Repeat, without_pilot: int) -> int:
    if sweep.pilot is None:
        return without_pilot
    return sweep.record.samples - len(sweep.pilot.signal) + 1
