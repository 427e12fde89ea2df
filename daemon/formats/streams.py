"""Cuts records out of continuous streams, to a fraction of a sample. What is missing stays NaN, and is named."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from daemon.lazy import Array

MARGIN = 24  # samples on each side of a record that its interpolation uses
_KAISER_BETA = 8  # of that interpolation's window
_NEGLIGIBLE_SHIFT = 1e-4  # of a sample
_INTERVAL_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Segment:
    """Consecutive samples of one stream."""

    stream: str  # NET.STA.LOC.CHA
    start_ns: int
    interval_ns: float
    samples: Array

    @property
    def end_ns(self) -> int:
        """When the next sample is due."""
        return self.start_ns + round(len(self.samples) * self.interval_ns)

    def overlaps(self, first_ns: int, last_ns: int) -> bool:
        return self.start_ns < last_ns and self.end_ns > first_ns


class Run:
    """Segments that follow one another to within half a sample. The first one's clock times them all."""

    def __init__(self, first: Segment) -> None:
        self.start_ns = first.start_ns
        self.interval_ns = first.interval_ns
        self._parts = [first.samples]
        self._length = len(first.samples)
        self.end_ns = first.end_ns  # by the last one's own clock

    def is_continued_by(self, segment: Segment) -> bool:
        late_ns = segment.start_ns - self.start_ns - self._length * self.interval_ns
        return abs(late_ns) < segment.interval_ns / 2

    def append(self, segment: Segment) -> None:
        self._parts.append(segment.samples)
        self._length += len(segment.samples)
        self.end_ns = segment.end_ns

    def samples(self) -> Array:
        return np.concatenate(self._parts).astype(float)


@dataclass(frozen=True)
class StreamCut:
    """The times of a record's samples, which are to be cut from each stream."""

    start_ns: int
    samples: int
    interval_ns: float

    @property
    def reach_ns(self) -> tuple[int, int]:
        """The first and last time of all that is of use for it."""
        before_ns = MARGIN * self.interval_ns
        after_ns = (self.samples + MARGIN) * self.interval_ns
        return self.start_ns - round(before_ns), self.start_ns + round(after_ns)

    def cut(self, streams: Sequence[str], segments: Mapping[str, Iterable[Segment]]) -> tuple[Array, dict[str, str]]:
        """The traces, and what is wrong with each stream that has a fault."""
        traces = np.full((len(streams), self.samples), np.nan, np.float32)
        faults = {}
        for trace, stream in zip(traces, streams, strict=True):
            with np.errstate(invalid="ignore", over="ignore"):  # a stream of floats may hold any value at all
                found = self._fill(trace, segments.get(stream, ()))
            if found:
                faults[stream] = " and ".join(found)
        return traces, faults

    def _fill(self, trace: Array, segments: Iterable[Segment]) -> list[str]:
        """Fill in one trace from its stream's segments. Returns its faults."""
        first_ns, last_ns = self.reach_ns
        near = [segment for segment in segments if segment.overlaps(first_ns, last_ns)]
        usable = [segment for segment in near if is_same_interval(segment.interval_ns, self.interval_ns)]
        doubled = 0
        for run in runs_of(usable):
            doubled += self._place(trace, run)
        missing = np.count_nonzero(np.isnan(trace))

        faults = []
        if missing == self.samples:
            faults.append("another sample rate" if len(near) > len(usable) else "no data")
        elif missing:
            faults.append(f"a gap of {missing * self.interval_ns / 1e9:g} s")
        if doubled:
            faults.append(f"an overlap of {doubled * self.interval_ns / 1e9:g} s")
        return faults

    def _place(self, trace: Array, run: Run) -> int:
        """Fill in what the run covers and is still empty. Returns how many samples were there already."""
        samples = run.samples()
        position = (self.start_ns - run.start_ns) / run.interval_ns  # of the trace's first sample, in the run
        shift = round(position)
        fraction = position - shift
        if abs(fraction) > _NEGLIGIBLE_SHIFT and len(samples) > 1:
            samples = _interpolated(samples, fraction)
        first = max(0, -shift)
        stop = min(self.samples, len(samples) - shift)
        if first >= stop:
            return 0
        covered = trace[first:stop]
        empty = np.isnan(covered)
        covered[empty] = samples[first + shift : stop + shift][empty]
        return int(np.count_nonzero(~empty))


def is_same_interval(interval_ns: float, wanted_ns: float) -> bool:
    return abs(interval_ns / wanted_ns - 1) < _INTERVAL_TOLERANCE


def runs_of(segments: list[Segment]) -> list[Run]:
    """Of one stream."""
    runs: list[Run] = []
    for segment in sorted(segments, key=lambda segment: segment.start_ns):
        for run in runs:
            if run.is_continued_by(segment):
                run.append(segment)
                break
        else:
            runs.append(Run(segment))
    return runs


def shift_kernel(fraction: float) -> Array:
    """The weights that give the signal a fraction of an interval after a sample: a sinc under a Kaiser window."""
    taps = np.arange(-MARGIN + 1, MARGIN) - fraction
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (taps / MARGIN) ** 2))
    kernel = np.sinc(taps) * window
    return kernel / kernel.sum()


def _interpolated(samples: Array, fraction: float) -> Array:
    padded = np.pad(samples, MARGIN - 1, "reflect", reflect_type="odd")
    return np.correlate(padded, shift_kernel(fraction), "valid")


def describe(faults: Mapping[str, str], most: int = 4) -> str:
    """The faults of the first few streams, in one line."""
    listed = [f"{stream} has {fault}" for stream, fault in faults.items()]
    if len(listed) > most:
        listed = [*listed[:most], f"and {len(listed) - most} more"]
    return "; ".join(listed)
