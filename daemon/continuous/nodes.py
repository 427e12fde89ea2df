"""Continuous miniSEED from nodes: which file holds which time, and a sweep's samples cut from them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from daemon import formats
from daemon.continuous.joins import NOT_NUMBERS, Joined, Stretch, near_ns, reach_ns
from daemon.continuous.spans import Spans
from daemon.errors import BadInput
from daemon.formats.measurand import Measurand
from daemon.formats.mseed_index import Coverage, Index, by_rate, damage_in, listed
from daemon.formats.mseed_packets import Skipped
from daemon.formats.streams import Segment, StreamCut, is_same_interval, runs_of
from daemon.lazy import Array


class NodeFiles:
    """An index of miniSEED files. The streams are those of the commonest rate, in the order of their names."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.streams: list[str] = []
        self.interval_ns = 0.0
        self.samples = 0  # of all the streams together
        self.measurand = Measurand()
        self.spans = Spans()
        self._warn = warn
        self._indexes: dict[Path, Index] = {}
        self._samples_by_kind: Counter[tuple[str, float]] = Counter()  # by stream and interval
        self._without_waveform: set[str] = set()
        self._named_damage: set[tuple[Path, int]] = set()  # the file, and the first byte

    def add(self, path: Path, data: Array, earlier: Index | None) -> str | None:
        """`earlier` is the file's index from before it grew. Returns a warning if it ends within a packet."""
        index = earlier
        if index is None or not index.extend(data):
            index = Index(data, check_samples=False)
        self._indexes[path] = index
        self.spans.add(path, *index.span_ns)
        for part in index.coverage:
            self._samples_by_kind[part.stream, part.interval_ns] += part.samples
        self._without_waveform |= index.without_waveform
        self._name_damage(path, index.skipped)
        return index.cut_short.salvaged if index.cut_short else None

    def remove(self, path: Path) -> Index | None:
        index = self._indexes.pop(path, None)
        if index:
            self.spans.remove(path)
            for part in index.coverage:
                self._samples_by_kind[part.stream, part.interval_ns] -= part.samples
        return index

    def choose_streams(self) -> None:
        """After files were added or removed."""
        self._samples_by_kind = +self._samples_by_kind  # without those that are down to none
        if not self._samples_by_kind:
            self.streams = []
            self.samples = 0
            return
        kinds = sorted(self._samples_by_kind.items())
        seismic, *others = by_rate(Coverage(stream, interval_ns, 0, count) for (stream, interval_ns), count in kinds)
        self.streams = seismic.streams
        self.interval_ns = float(round(seismic.interval_ns))
        self.samples = seismic.samples
        if others:
            self._warn(f"left out for their other sample rate: {'; '.join(map(str, others))}")
        if without_waveform := self._without_waveform - set(self.streams):
            self._warn(f"left out for holding no waveform: {listed(without_waveform)}")

    def covering(self, window: StreamCut, streams: Sequence[str], margins: bool) -> list[str]:
        first_ns, last_ns = near_ns(window, self.interval_ns)
        stretches: dict[str, list[Stretch]] = {stream: [] for stream in streams}
        for path in self.spans.between(first_ns, last_ns):
            for part in self._indexes[path].coverage:
                is_near = part.start_ns < last_ns and part.end_ns + part.late_ns > first_ns
                if is_near and part.stream in stretches and is_same_interval(part.interval_ns, self.interval_ns):
                    interval_ns = part.interval_ns + part.late_ns / part.samples
                    stretch = Stretch.unread(part.start_ns - window.start_ns, interval_ns, part.samples)
                    stretches[part.stream].append(stretch)
        return [stream for stream in streams if Joined(stretches[stream], window).covers(margins)]

    def cut(self, window: StreamCut, streams: Sequence[str]) -> tuple[Array, dict[str, str]]:
        if abs(window.interval_ns - self.interval_ns) < 0.5:
            return window.cut(streams, self._segments_between(*window.reach_ns))
        first_ns, last_ns = reach_ns(window, self.interval_ns)
        segments = self._segments_between(window.start_ns + first_ns, window.start_ns + last_ns)
        traces = np.full((len(streams), window.samples), np.nan, np.float32)
        faults = {}
        for row, stream in enumerate(streams):
            near = segments.get(stream, [])
            usable = [segment for segment in near if is_same_interval(segment.interval_ns, self.interval_ns)]
            found = Joined(self._stretches(usable, window), window).fill(traces[row : row + 1])
            if near and not usable:
                found = ["another sample rate"]
            elif not found and np.isnan(traces[row]).any():
                found = [NOT_NUMBERS]
            if found:
                faults[stream] = " and ".join(found)
        return traces, faults

    def _stretches(self, segments: list[Segment], window: StreamCut) -> Iterable[Stretch]:
        for run in runs_of(segments):
            samples = run.samples()
            interval_ns = (run.end_ns - run.start_ns) / len(samples)
            stretch = Stretch(run.start_ns - window.start_ns, interval_ns, len(samples), samples[np.newaxis])
            yield stretch.part(stretch.between(*reach_ns(window, run.interval_ns)))

    def _name_damage(self, path: Path, skipped: list[Skipped]) -> None:
        """Each place once, though many cuts may meet it."""
        new = [part for part in skipped if part.kind == "damaged" and (path, part.start) not in self._named_damage]
        self._named_damage.update((path, part.start) for part in new)
        for warning in damage_in(new):
            self._warn(f"{path}: {warning}")

    def _segments_between(self, first_ns: int, last_ns: int) -> dict[str, list[Segment]]:
        """By stream."""
        segments: dict[str, list[Segment]] = {}
        for path in self.spans.between(first_ns, last_ns):
            try:
                parts = list(self._indexes[path].between(formats.mapped(path), first_ns, last_ns))
            except BadInput as error:
                self._warn(f"{path}: {error}")
                continue
            self._name_damage(path, [part for part in parts if isinstance(part, Skipped)])
            for part in parts:
                if isinstance(part, Segment):
                    segments.setdefault(part.stream, []).append(part)
        return segments
