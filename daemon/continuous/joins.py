"""Stretches of samples, each with a clock of its own, joined and resampled into a window."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from daemon.formats.streams import MARGIN, StreamCut, is_same_interval
from daemon.kernels.resample import FILTER_REACH, resample
from daemon.lazy import Array, Lazy, blocks, in_parallel

NOT_NUMBERS = "samples that are not numbers"  # a fault
_NO_TRACES = np.empty((0, 0))


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples of some streams. Its times count from the start of a window."""

    start_ns: float
    interval_ns: float
    samples: int
    traces: Array  # one row a stream

    @classmethod
    def unread(cls, start_ns: float, interval_ns: float, samples: int) -> "Stretch":
        return cls(start_ns, interval_ns, samples, _NO_TRACES)

    @property
    def from_ns(self) -> float:
        """A sample stands for the time that is nearer to it than to any other."""
        return self.start_ns - self.interval_ns / 2

    @property
    def until_ns(self) -> float:
        return self.from_ns + self.samples * self.interval_ns

    def between(self, first_ns: float, last_ns: float) -> range:
        """Which of its samples lie in this time."""
        first = math.ceil((first_ns - self.start_ns) / self.interval_ns)
        stop = math.ceil((last_ns - self.start_ns) / self.interval_ns)
        return range(max(0, first), min(self.samples, stop))

    def part(self, samples: range) -> "Stretch":
        start_ns = self.start_ns + samples.start * self.interval_ns
        traces = self.traces[:, samples.start : samples.stop]
        return replace(self, start_ns=start_ns, samples=len(samples), traces=traces)


def reach_ns(window: StreamCut, own_interval_ns: float) -> tuple[int, int]:
    """The time whose samples go into a cut, counted from its start: the window, and a margin on each side."""
    margin = MARGIN if is_same_interval(own_interval_ns, window.interval_ns) else FILTER_REACH
    margin_ns = margin * max(window.interval_ns, own_interval_ns)
    return -round(margin_ns), round(window.samples * window.interval_ns + margin_ns)


def near_ns(window: StreamCut, own_interval_ns: float) -> tuple[int, int]:
    """The first and the last time, since 1970, at which a file can bear on this window."""
    first_ns, last_ns = reach_ns(window, own_interval_ns)
    spare_ns = round(2 * own_interval_ns)
    return window.start_ns + first_ns - spare_ns, window.start_ns + last_ns + spare_ns


class Joined:
    """Stretches that follow one another to within half a sample form a run. In an overlap, the earlier one counts."""

    def __init__(self, stretches: Iterable[Stretch], window: StreamCut) -> None:
        self._window = window
        self._runs: list[list[Stretch]] = []
        self._doubled_ns = 0.0
        for stretch in sorted(stretches, key=lambda stretch: stretch.start_ns):
            if stretch.samples:
                self._add(stretch)

    def covers(self, margins: bool) -> bool:
        """Whether one run has all of the window and, with `margins`, all else that can go into its cut."""
        for run in self._runs:
            first_ns, last_ns = 0.0, (self._window.samples - 1) * self._window.interval_ns
            if margins:
                first_ns, last_ns = reach_ns(self._window, run[0].interval_ns)
                first_ns -= run[0].interval_ns  # since miniSEED that ends just here would set the clock of the rest
            if run[0].from_ns <= first_ns and last_ns < run[-1].until_ns:
                return True
        return False

    def fill(self, traces: Array) -> list[str]:
        """Resample into traces that hold NaN. Returns the faults that all of them share."""

        def fill_rows(rows: slice) -> None:
            for run in self._runs:
                self._place(run, rows, traces[rows])

        effort = sum(stretch.samples for run in self._runs for stretch in run)
        list(in_parallel(fill_rows, blocks(Lazy(traces.shape, lambda first, stop: traces[first:stop], effort))))

        missing_ns = 0.0
        for first_ns, last_ns in self._gaps_ns():
            missing_ns += last_ns - first_ns
            if self._sample_from(first_ns) == self._sample_from(last_ns):  # too short to hold one, and not hidden
                traces[:, self._sample_from(first_ns - self._window.interval_ns / 2)] = np.nan
        if not any(self._sample_from(run[0].from_ns) < self._sample_from(run[-1].until_ns) for run in self._runs):
            return ["no data"]
        faults = []
        if not self.covers(margins=False):
            faults.append(f"a gap of {round(missing_ns / 1e9, 6):g} s")
        if self._doubled_ns > 0:
            faults.append(f"an overlap of {round(self._doubled_ns / 1e9, 6):g} s")
        return faults

    def _add(self, stretch: Stretch) -> None:
        if not self._runs:
            self._runs.append([stretch])
            return
        run = self._runs[-1]
        doubled = round((run[-1].until_ns - stretch.from_ns) / stretch.interval_ns)
        if doubled < 0:
            self._runs.append([stretch])
            return
        in_window = stretch.between(0, self._window.samples * self._window.interval_ns)
        self._doubled_ns += len(range(in_window.start, min(doubled, in_window.stop))) * stretch.interval_ns
        if doubled < stretch.samples:
            run.append(stretch.part(range(doubled, stretch.samples)))

    def _place(self, run: list[Stretch], rows: slice, traces: Array) -> None:
        """Each stretch is timed by its own clock, and its neighbours lend it their samples as margins."""
        samples = np.concatenate([stretch.traces[rows] for stretch in run], axis=1)
        interval_ns = self._window.interval_ns
        begin = self._sample_from(run[0].from_ns)
        before = 0
        for stretch in run:
            end = self._sample_from(stretch.until_ns)
            if begin < end:
                first = before + (begin * interval_ns - stretch.start_ns) / stretch.interval_ns
                traces[:, begin:end] = resample(
                    samples, stretch.interval_ns / 1e9, interval_ns / 1e9, first=first, samples=end - begin
                )
            begin = end
            before += stretch.samples

    def _gaps_ns(self) -> list[tuple[float, float]]:
        """Those that touch the window, and only as far as they lie in it."""
        last_sample_ns = (self._window.samples - 1) * self._window.interval_ns
        ends_ns = [-math.inf, *(run[-1].until_ns for run in self._runs)]
        starts_ns = [*(run[0].from_ns for run in self._runs), math.inf]
        return [
            (max(first_ns, 0), min(last_ns, last_sample_ns + self._window.interval_ns))
            for first_ns, last_ns in zip(ends_ns, starts_ns, strict=True)
            if first_ns <= last_sample_ns and last_ns > 0
        ]

    def _sample_from(self, time_ns: float) -> int:
        """The window's first sample at or after this time."""
        return min(max(0, math.ceil(time_ns / self._window.interval_ns)), self._window.samples)
