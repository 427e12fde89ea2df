"""Continuous files from a fibre-optic interrogator: which holds which time, and a sweep's samples cut from them."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from daemon.continuous.joins import NOT_NUMBERS, Joined, Stretch, near_ns, reach_ns
from daemon.continuous.spans import Spans
from daemon.errors import BadInput
from daemon.formats import das
from daemon.formats.das_locks import Locked
from daemon.formats.das_records import stream_name
from daemon.formats.measurand import Measurand
from daemon.formats.streams import StreamCut, is_same_interval
from daemon.lazy import Array

_LOCKED_TRIES = 10
_LOCKED_PAUSE_S = 0.2


@dataclass(eq=False)
class _Setup:
    """One way in which the interrogator was set, and the patches that it recorded so."""

    fibre: das.Fibre
    interval_ns: float
    patches: dict[Path, list[das.Patch]] = field(default_factory=dict)
    samples: int = 0  # of one channel

    def fits(self, patch: das.Patch) -> bool:
        return is_same_interval(patch.interval_ns, self.interval_ns) and patch.fibre == self.fibre

    def __str__(self) -> str:
        return f"{self.fibre}, at {1e9 / self.interval_ns:g} Hz"


class FibreFiles:
    """An index of DAS files. The streams are the channels of the setup that has recorded longest."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.streams: list[str] = []
        self.interval_ns = 0.0
        self.samples = 0  # of all the streams together
        self.measurand = Measurand()
        self.spans = Spans()
        self._warn = warn
        self._setups: list[_Setup] = []
        self._chosen: _Setup | None = None
        self._rows: dict[str, int] = {}  # by stream

    def add(self, path: Path, patches: list[das.Patch]) -> None:
        self.spans.add(path, min(patch.start_ns for patch in patches), max(patch.end_ns for patch in patches))
        for patch in patches:
            setup = next((setup for setup in self._setups if setup.fits(patch)), None)
            if setup is None:
                setup = _Setup(patch.fibre, patch.interval_ns)
                self._setups.append(setup)
            setup.patches.setdefault(path, []).append(patch)
            setup.samples += patch.samples
            for warning in patch.warnings:
                self._warn(warning)

    def remove(self, path: Path) -> None:
        holders = [setup for setup in self._setups if path in setup.patches]
        if holders:
            self.spans.remove(path)
        for setup in holders:
            setup.samples -= sum(patch.samples for patch in setup.patches.pop(path))

    def choose_streams(self) -> None:
        """After files were added or removed."""
        self._setups = [setup for setup in self._setups if setup.patches]
        chosen = max(self._setups, key=lambda setup: round(setup.samples * setup.interval_ns, -6), default=None)
        if chosen is not self._chosen:
            self._chosen = chosen
            count = len(chosen.fibre.distances_m) if chosen else 0
            self._rows = {stream_name(row + 1): row for row in range(count)}
            self.streams = list(self._rows)
        self.samples = chosen.samples * len(self.streams) if chosen else 0
        if chosen is None:
            return
        self.interval_ns = float(round(chosen.interval_ns))
        self.measurand = chosen.fibre.measurand
        for setup in self._setups:
            if setup is not chosen:
                first = next(iter(setup.patches))
                self._warn(f"{first} is left out, with any others like it: it has {setup}, and most have {chosen}")

    def covering(self, window: StreamCut, streams: Sequence[str], margins: bool) -> list[str]:
        stretches = [_stretch_of(patch, window) for patch in self._patches_near(window)]
        return list(streams) if Joined(stretches, window).covers(margins) else []

    def cut(self, window: StreamCut, streams: Sequence[str]) -> tuple[Array, dict[str, str]]:
        traces = np.full((len(streams), window.samples), np.nan, np.float32)
        faults = {stream: "no data" for stream in streams if stream not in self._rows}
        known = [stream for stream in streams if stream in self._rows]
        if not known:
            return traces, faults
        if faults:
            traces[[stream in self._rows for stream in streams]], known_faults = self.cut(window, known)
            return traces, faults | known_faults

        rows = np.array([self._rows[stream] for stream in streams])
        stretches = [self._read(patch, rows, window) for patch in self._patches_near(window)]
        if shared := Joined(filter(None, stretches), window).fill(traces):
            faults = dict.fromkeys(streams, " and ".join(shared))
        for row in np.flatnonzero(np.isnan(traces).any(axis=1)).tolist():
            faults.setdefault(streams[row], NOT_NUMBERS)
        return traces, faults

    def _patches_near(self, window: StreamCut) -> list[das.Patch]:
        if self._chosen is None:
            return []
        paths = self.spans.between(*near_ns(window, self.interval_ns))
        return [patch for path in paths for patch in self._chosen.patches.get(path, ())]

    def _read(self, patch: das.Patch, rows: Array, window: StreamCut) -> Stretch | None:
        """What a patch has for this window, in these rows."""
        whole = _stretch_of(patch, window)
        samples = whole.between(*reach_ns(window, patch.interval_ns))
        if not samples:
            return None
        channels = range(rows.min(), rows.max() + 1)
        try:
            traces = _read_when_unlocked(patch, channels, samples)
        except BadInput as error:
            self._warn(f"{patch.path}: {error}")
            return None
        if not np.array_equal(rows, channels):
            traces = traces[rows - channels.start]
        return replace(whole.part(samples), traces=traces)


def _stretch_of(patch: das.Patch, window: StreamCut) -> Stretch:
    return Stretch.unread(patch.start_ns - window.start_ns, patch.interval_ns, patch.samples)


def _read_when_unlocked(patch: das.Patch, channels: range, samples: range) -> Array:
    """A writer may open its file again for a moment, to add to it."""
    for _ in range(_LOCKED_TRIES - 1):
        try:
            return patch.read(channels, samples)
        except Locked:
            time.sleep(_LOCKED_PAUSE_S)
    return patch.read(channels, samples)
