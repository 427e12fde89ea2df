"""Cuts records out of continuous streams, to a fraction of a sample. What is missing stays NaN, and is named."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from daemon.lazy import Array

MARGIN = 24  # samples on each side of a record that its interpolation uses


@dataclass(frozen=True)
class Segment:
    stream: str  # NET.STA.LOC.CHA
    start_ns: int
    interval_ns: float
    samples: Array

    @property
    def end_ns(self) -> int:
        """When the next sample is due."""
        return self.start_ns + round(len(self.samples) * self.interval_ns)


@dataclass(frozen=True)
class StreamCut:
    start_ns: int
    samples: int
    interval_ns: float

    @property
    def reach_ns(self) -> tuple[int, int]:
        """All that is of use for it."""
        before, after = MARGIN * self.interval_ns, (self.samples + MARGIN) * self.interval_ns
        return self.start_ns - round(before), self.start_ns + round(after)

    def cut(self, streams: Sequence[str], segments: Mapping[str, Iterable[Segment]]) -> tuple[Array, dict[str, str]]:
        """The traces, and what is wrong with each stream that has a fault."""
        traces, faults = np.full((len(streams), self.samples), np.nan, np.float32), {}
        first_ns, last_ns = self.reach_ns
        for trace, stream in zip(traces, streams, strict=True):
            near = [each for each in segments.get(stream, ()) if each.start_ns < last_ns and each.end_ns > first_ns]
            usable = [each for each in near if abs(each.interval_ns / self.interval_ns - 1) < 1e-4]
            overlap = sum(self._place(trace, run) for run in _runs(usable))
            missing = int(np.isnan(trace).sum())
            found = [f"a gap of {missing * self.interval_ns / 1e9:g} s"] * (0 < missing < self.samples)
            found += ["another sample rate" if len(near) > len(usable) else "no data"] * (missing == self.samples)
            found += [f"an overlap of {overlap * self.interval_ns / 1e9:g} s"] * bool(overlap)
            if found:
                faults[stream] = " and ".join(found)
        return traces, faults

    def _place(self, trace: Array, run: list[Segment]) -> int:
        """Fill in what the run covers and is still empty. Returns how many samples were there already."""
        samples = np.concatenate([each.samples for each in run]).astype(float)
        position = (self.start_ns - run[0].start_ns) / run[0].interval_ns  # of the trace's first sample, in the run
        whole, fraction = round(position), position - round(position)
        if abs(fraction) > 1e-4 and len(samples) > 1:
            taps = np.arange(-MARGIN + 1, MARGIN) - fraction
            kernel = np.sinc(taps) * np.i0(8 * np.sqrt(1 - (taps / MARGIN) ** 2))
            padded = np.pad(samples, MARGIN - 1, "reflect", reflect_type="odd")
            samples = np.correlate(padded, kernel / kernel.sum(), "valid")
        first, stop = max(0, -whole), min(self.samples, len(samples) - whole)
        if first >= stop:
            return 0
        empty = np.isnan(trace[first:stop])
        trace[first:stop][empty] = samples[first + whole : stop + whole][empty]
        return int((~empty).sum())


def _runs(segments: list[Segment]) -> list[list[Segment]]:
    """Segments that follow one another to within half a sample."""
    runs: list[tuple[list[Segment], int]] = []
    for each in sorted(segments, key=lambda each: each.start_ns):
        for index, (run, count) in enumerate(runs):
            if abs(each.start_ns - run[0].start_ns - count * run[0].interval_ns) < each.interval_ns / 2:
                runs[index] = [*run, each], count + len(each.samples)
                break
        else:
            runs.append(([each], len(each.samples)))
    return [run for run, _ in runs]


def describe(faults: Mapping[str, str], most: int = 4) -> str:
    listed = [f"{stream} has {fault}" for stream, fault in faults.items()]
    return "; ".join(listed[:most] + [f"and {len(listed) - most} more"] * (len(listed) > most))
