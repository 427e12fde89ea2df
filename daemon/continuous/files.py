"""Continuous miniSEED from nodes: which file holds which time, and a sweep's samples cut from them."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from daemon import formats
from daemon.errors import BadInput
from daemon.formats import mseed
from daemon.formats.mseed_index import Index, by_rate, damage_in, listed
from daemon.formats.mseed_packets import Skipped
from daemon.formats.streams import Segment, StreamCut
from daemon.lazy import Array


class ContinuousFiles:
    """An index of the files. Memory holds one sweep's samples at a time."""

    def __init__(self, sources: Sequence[Path], tell: Callable[[str], None]) -> None:
        """Each source is a file, or a folder to search. `tell` hears the warnings."""
        self._tell = tell
        self._indexes: dict[Path, Index] = {}
        self._named_damage: set[tuple[Path, int]] = set()  # the file, and the first byte
        for source in sources:
            for path in _files_in(source):
                self._add(path, was_named=path == source)
        if not self._indexes:
            raise BadInput(f"there is no miniSEED in {', '.join(map(str, sources))}")

        indexes = self._indexes.values()
        seismic, *other_rates = by_rate(part for index in indexes for part in index.coverage)
        self.interval_ns = float(round(seismic.interval_ns))
        self.streams = seismic.streams
        self._spans_ns = np.array([index.span_ns for index in indexes])  # one row a file
        if other_rates:
            tell(f"Warning: left out for their other sample rate: {'; '.join(map(str, other_rates))}")
        without_waveform = {stream for index in indexes for stream in index.without_waveform} - set(self.streams)
        if without_waveform:
            tell(f"Warning: left out for holding no waveform: {listed(without_waveform)}")

    def cut(self, window: StreamCut) -> tuple[Array, dict[str, str]] | None:
        """The traces, and the faults by stream. None if no stream has all of the window."""
        segments = self._segments_between(*window.reach_ns)
        if not segments:
            return None
        traces, faults = window.cut(self.streams, segments)
        has_gap = np.isnan(traces).any(axis=1)
        if has_gap.all():
            return None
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
