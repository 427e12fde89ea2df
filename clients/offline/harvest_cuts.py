"""How `harvest` cuts one sweep: how long, at what interval, and with or without the common mode."""

from dataclasses import dataclass

import numpy as np

from clients.offline.process import FileProcessing
from daemon.continuous.files import ContinuousFiles
from daemon.errors import BadInput
from daemon.formats.streams import StreamCut, describe
from daemon.kernels.common_mode import COMMON_MODE_NOTE
from daemon.lazy import Array
from daemon.sweep import pilots

_NS_PER_US = 1000
_FEWEST_FOR_A_MEDIAN = 3


@dataclass(frozen=True)
class Cutting:
    """What the user has asked of the cuts."""

    length_s: float | None = None  # without it, the pilot and the listen time
    interval_ms: float | None = None  # without it, the data's own
    common_mode: bool = False


class Cutter:
    """Cuts each sweep of a point from the data."""

    def __init__(self, data: ContinuousFiles, how: FileProcessing, cutting: Cutting) -> None:
        self._data = data
        self._common_mode = cutting.common_mode
        self._interval_ns = data.interval_ns
        if cutting.interval_ms is not None:
            self._interval_ns = float(round(cutting.interval_ms * 1e6))
        self._lengths = _lengths(how, cutting.length_s, self._interval_ns / 1e9)
        self.streams = list(data.streams)
        _check_band(how, data.interval_ns / 1e9, self._interval_ns / 1e9)
        self.remarks = _auxiliary_streams(how, data)
        auxiliary = {*how.force_channels, how.pilot_channel}
        self._is_seismic = np.array([row + 1 not in auxiliary for row in range(len(self.streams))])
        if self._common_mode and self._is_seismic.sum() < _FEWEST_FOR_A_MEDIAN:
            raise BadInput(f"--common-mode needs {_FEWEST_FOR_A_MEDIAN} channels or more, to take their median")

    def warnings(self) -> list[str]:
        if self._interval_ns % _NS_PER_US == 0:
            return []
        return [
            f"the interval is {self._interval_ns / _NS_PER_US:.3f} µs, which only revision 2 of SEG-Y holds, "
            "and most programs will round it: resample with --interval-ms, to whole microseconds"
        ]

    def notes(self) -> list[str]:
        """For the text header."""
        notes = []
        if self._interval_ns != self._data.interval_ns:
            notes.append(f"RESAMPLED FROM {self._data.interval_ns / 1e6:g} MS")
        if self._common_mode:
            notes.append(COMMON_MODE_NOTE)
        return notes

    def window(self, time_break_ns: int, place: int) -> StreamCut:
        """Of the sweep at this place among its point's, from 0."""
        return StreamCut(time_break_ns, self._lengths[place % len(self._lengths)], self._interval_ns)

    def cut(self, window: StreamCut) -> tuple[Array, dict[str, str]]:
        """The traces, and the faults by stream. A pilot or a ground force keeps its common mode."""
        if not self._common_mode or self._is_seismic.all():
            return self._data.cut(window, self.streams, self._common_mode)
        traces = np.empty((len(self.streams), window.samples), np.float32)
        names = np.array(self.streams)
        traces[self._is_seismic], faults = self._data.cut(window, names[self._is_seismic].tolist(), common_mode=True)
        traces[~self._is_seismic], more_faults = self._data.cut(window, names[~self._is_seismic].tolist())
        return traces, faults | more_faults

    def why_uncovered(self, faults: dict[str, str]) -> str:
        """Of a cut in which no stream is whole."""
        if set(faults.values()) <= {"no data"}:
            return "the data does not cover it"
        return f"the data does not cover it: {self.in_words(faults)}"

    def in_words(self, faults: dict[str, str]) -> str:
        kinds = set(faults.values())
        if len(kinds) == 1 and len(faults) == len(self.streams):
            return f"every channel has {kinds.pop()}"
        return describe(faults)


def _check_band(how: FileProcessing, own_interval_s: float, interval_s: float) -> None:
    """A shorter interval does not bring back what the data never held."""
    nyquist_hz = 0.5 / own_interval_s
    high_hz = max((sweep.band_hz[1] for sweep in how.sweeps), default=0)
    if interval_s < own_interval_s and high_hz >= nyquist_hz:
        raise BadInput(
            f"the sweep reaches {high_hz:g} Hz, but the data's own Nyquist is {nyquist_hz:g} Hz, "
            "which --interval-ms cannot raise: check --sweep"
        )


def _auxiliary_streams(how: FileProcessing, data: ContinuousFiles) -> list[str]:
    """Says which streams the options name, where --channels makes them count otherwise than the files do."""
    named = [("--force-channel", channel) for channel in how.force_channels]
    if how.pilot_channel:
        named.append(("--pilot-channel", how.pilot_channel))
    skipped = data.first_channel - 1
    remarks = []
    for option, channel in named:
        if channel > len(data.streams):
            cure = f": with --channels, the files' channel {skipped + 1} counts as 1" if skipped else ""
            raise BadInput(f"{option}: the record has channels 1 to {len(data.streams)}, so none is {channel}{cure}")
        if skipped:
            stream = data.streams[channel - 1]
            remarks.append(f"{option} {channel} is {stream}, which is channel {skipped + channel} in the files")
    return remarks


def _lengths(how: FileProcessing, length_s: float | None, interval_s: float) -> list[int]:
    """How many samples to cut. A point's sweeps take these lengths in turn."""
    if length_s is not None:
        return [max(1, round(length_s / interval_s))]
    pilot_length_is_unknown = how.correlate and not (how.sweeps or how.pilot_file)
    if how.listen_s is None or pilot_length_is_unknown:
        raise BadInput("say how much to cut: --listen with --sweep, --pilot or --no-correlate, or else --length")
    samples = round(how.listen_s / interval_s)
    if how.pilot_file:
        samples += len(pilots.from_file(how.pilot_file, interval_s).signal)
    if not how.sweeps:
        return [samples]
    for sweep in how.sweeps:
        sweep.check_sampling(interval_s)
    return [samples + sweep.count(interval_s) for sweep in how.sweeps]
