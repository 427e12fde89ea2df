"""Continuous miniSEED from nodes: which file holds which time, and a sweep's samples cut from them."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from daemon import formats
from daemon.errors import BadInput
from daemon.formats import mseed
from daemon.formats.measurand import Measurand
from daemon.formats.mseed_index import Index, by_rate, damage_in, listed
from daemon.formats.mseed_packets import Skipped
from daemon.formats.streams import MARGIN, Segment, StreamCut
from daemon.kernels.resample import resample
from daemon.lazy import Array


class ContinuousFiles:
    """An index of the files. Memory holds one sweep's samples at a time."""

    def __init__(self, sources: Sequence[Path], tell: Callable[[str], None], channels: range | None = None) -> None:
        """Each source is a file, or a folder to search. `tell` hears the warnings.

        `channels` count from 1, so `range(3, 6)` is the third, fourth and fifth.
        """
        self._sources = sources
        self._tell = tell
        self._channels = channels
        self._indexes: dict[Path, Index] = {}
        self._sizes: dict[Path, int] = {}
        self._named_damage: set[tuple[Path, int]] = set()  # the file, and the first byte
        self._spans_ns = np.empty((0, 2), np.int64)  # one row a file
        self.streams: list[str] = []
        self.interval_ns = 0.0  # the data's own, once there is any
        self.measurand = Measurand()
        self.look()

    @property
    def first_channel(self) -> int:
        """The number that the first of `streams` has in the files."""
        return self._channels.start if self._channels else 1

    def look(self) -> bool:
        """Take in what is new, grown, replaced or gone. Returns whether anything was."""
        sizes = {path: path.stat().st_size for source in self._sources for path in _files_in(source) if path.exists()}
        if sizes == self._sizes:
            return False
        self._sizes = sizes
        self._indexes = {}
        for path in sizes:
            self._add(path, was_named=path in self._sources)
        indexes = self._indexes.values()
        self._spans_ns = np.array([index.span_ns for index in indexes], np.int64).reshape(-1, 2)
        if not indexes:
            self.streams = []
            return True
        seismic, *other_rates = by_rate(part for index in indexes for part in index.coverage)
        self.interval_ns = float(round(seismic.interval_ns))
        self.streams = seismic.streams
        if self._channels:
            self.streams = self.streams[self._channels.start - 1 : self._channels.stop - 1]
        if other_rates:
            self._tell(f"Warning: left out for their other sample rate: {'; '.join(map(str, other_rates))}")
        without_waveform = {stream for index in indexes for stream in index.without_waveform} - set(self.streams)
        if without_waveform:
            self._tell(f"Warning: left out for holding no waveform: {listed(without_waveform)}")
        return True

    def spans_ns(self) -> list[tuple[int, int]]:
        """The first and the last time of each file."""
        return [(first_ns, last_ns) for first_ns, last_ns in self._spans_ns.tolist()]

    def covering(self, window: StreamCut, margins: bool = True) -> list[str]:
        """The streams that have all of the window, and the margins that its filter uses: `MARGIN` samples a side.

        No file that comes later can change the cut of those. At the very edge of the data a margin never comes. So
        a follower that has waited a while asks again without `margins`, for the streams whose cut has no gap.
        """
        spare = MARGIN if margins else 0
        start_ns = window.start_ns - round(spare * window.interval_ns)
        traces, _ = self.cut(StreamCut(start_ns, window.samples + 2 * spare, window.interval_ns))
        return [stream for stream, trace in zip(self.streams, traces, strict=True) if not np.isnan(trace).any()]

    def cut(
        self, window: StreamCut, streams: Sequence[str] | None = None, common_mode: bool = False
    ) -> tuple[Array, dict[str, str]]:
        """The traces at the window's interval, with NaN for what is missing, and the faults by stream.

        `common_mode` takes the median of these streams from each of them, sample by sample.
        """
        streams = self.streams if streams is None else streams
        own = window
        if self.interval_ns and window.interval_ns != self.interval_ns:
            own = StreamCut(
                window.start_ns, round(window.samples * window.interval_ns / self.interval_ns) + 1, self.interval_ns
            )
        traces, faults = own.cut(streams, self._segments_between(*own.reach_ns))
        if own != window:
            traces = resample(traces, own.interval_ns, window.interval_ns, samples=window.samples)
        if common_mode:
            traces -= np.nanmedian(traces, axis=0)
        return traces, faults

    def _add(self, path: Path, was_named: bool) -> None:
        """A folder may hold other kinds of file, which are passed over without a word."""
        try:
            data = formats.mapped(path)
            if not mseed.recognises(data):
                raise formats.Unrecognised("this is not miniSEED")
            index = Index(data, check_samples=False)
        except BadInput as error:
            if was_named or not isinstance(error, formats.Unrecognised):
                self._tell(f"Warning: {path} is left out: {error}")
            return
        self._indexes[path.resolve()] = index
        self._name_damage(path.resolve(), index.skipped)
        if index.cut_short:
            self._tell(f"Warning: {path}: {index.cut_short.salvaged}")

    def _name_damage(self, path: Path, skipped: list[Skipped]) -> None:
        """Each place once, though many cuts may meet it."""
        new = [part for part in skipped if (path, part.start) not in self._named_damage]
        self._named_damage.update((path, part.start) for part in new)
        for warning in damage_in(new):
            self._tell(f"Warning: {path}: {warning}")

    def _segments_between(self, first_ns: int, last_ns: int) -> dict[str, list[Segment]]:
        """By stream."""
        starts_ns, ends_ns = self._spans_ns.T
        overlapping = np.flatnonzero((starts_ns < last_ns) & (ends_ns > first_ns))
        paths = list(self._indexes)
        segments: dict[str, list[Segment]] = {}
        for row in overlapping:
            path = paths[row]
            try:
                parts = list(self._indexes[path].between(formats.mapped(path), first_ns, last_ns))
            except BadInput as error:
                self._tell(f"Warning: {path}: {error}")
                continue
            self._name_damage(path, [part for part in parts if isinstance(part, Skipped)])
            for part in parts:
                if isinstance(part, Segment):
                    segments.setdefault(part.stream, []).append(part)
        return segments


def _files_in(source: Path) -> list[Path]:
    if source.is_dir():
        return sorted(path for path in source.rglob("*") if path.is_file())
    return [source]
