"""Reads fibre-optic (DAS) files through DASCore, which is imported only when such a file is met."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from daemon.errors import BadInput, explain
from daemon.formats import das_facts, das_locks
from daemon.formats.measurand import Measurand
from daemon.lazy import Array

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, 512)  # a writer may put a block of its own first
_TDMS = b"TDSm"
_SINTELA = struct.pack("<I", 0x11223344)
_HEAD_BYTES = 520
_TDMS_LEAD_IN = struct.Struct("<12xq8x")  # holds the length of what follows it, or -1 while that is unknown
_SPARE_SAMPLES = 2  # on each side of a selection by time
_MOST_JITTER = 0.4  # of a sample
_END_OF_1970_NS = 365 * 86_400 * 10**9
_UNSET_CLOCK = "data starts in 1970, so the interrogator's clock was not set, and a log in true time will not fit it"


class NoExtra(BadInput):
    """DASCore is not installed."""


class NoFibreData(BadInput):
    """A file is HDF5 or TDMS, but of some other kind."""


@dataclass(frozen=True)
class Fibre:
    """The channels of a file, and what they measure. Only files that agree in this can be joined."""

    distances_m: tuple[float, ...]
    measurand: Measurand

    def __str__(self) -> str:
        first_m, last_m = self.distances_m[0], self.distances_m[-1]
        words = f"{len(self.distances_m)} channels from {first_m:.1f} to {last_m:.1f} m"
        if self.measurand.quantity:
            words += f", of {self.measurand.quantity}"
        if self.measurand.unit:
            words += f" in {self.measurand.unit}"
        if self.measurand.gauge_length_m:
            words += f", with a gauge length of {self.measurand.gauge_length_m:g} m"
        return words


@dataclass(frozen=True)
class Patch:
    """Consecutive samples of every channel, in a file. Most files hold one patch."""

    path: Path
    format: tuple[str, str]  # DASCore's name for it, and its version
    fibre: Fibre
    start_ns: int
    samples: int
    interval_ns: float  # the true one
    step_ns: float  # by which DASCore counts time: most often the interval, rounded

    @property
    def end_ns(self) -> int:
        """When the next sample is due."""
        return self.start_ns + round(self.samples * self.interval_ns)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.start_ns < _END_OF_1970_NS:
            return (*self.fibre.measurand.warnings, _UNSET_CLOCK)
        return self.fibre.measurand.warnings

    def read(self, channels: range, samples: range) -> Array:
        """One row a channel, in the file's own type. Both ranges count from 0."""
        with _reading(self.path) as dascore:
            late = self._labels_late_by(dascore, channels)
            found = self._selected(dascore, channels, samples.start - _SPARE_SAMPLES, samples.stop + _SPARE_SAMPLES)
            first = samples.start - (self._first_label(found) - late)
            traces = found.data.T if found.dims[0] == "time" else found.data
        if len(traces) == len(self.fibre.distances_m):
            traces = traces[channels.start : channels.stop]
        traces = traces[:, first : first + len(samples)]
        if first < 0 or traces.shape != (len(channels), len(samples)):
            raise BadInput("it does not hold the samples that its header gives")
        return traces

    @property
    def _is_febus(self) -> bool:
        return self.format[0].lower() == "febus"

    def _labels_late_by(self, dascore: Any, channels: range) -> int:
        """In a selection by time from a Febus file, DASCore 0.1.24 gives each sample the time of the next."""
        if not self._is_febus:
            return 0
        return self._first_label(self._selected(dascore, channels, 0, _SPARE_SAMPLES))

    def _selected(self, dascore: Any, channels: range, first: int, last: int) -> Any:
        """DASCore's patch, which it selects by time and distance, with both ends."""
        times = [self.start_ns + round(place * self.step_ns) for place in (max(first, -0.5), min(last, self.samples))]
        wanted_m = self.fibre.distances_m[channels.start : channels.stop]
        selection: dict[str, Any] = {"time": tuple(np.array(times, "datetime64[ns]"))}
        # DASCore 0.1.24 cannot select from a Febus file by time and distance at once.
        if len(wanted_m) < len(self.fibre.distances_m) and not self._is_febus:
            selection["distance"] = (min(wanted_m) - das_facts.SAME_PLACE_M, max(wanted_m) + das_facts.SAME_PLACE_M)
        matches = [
            found
            for found in dascore.read(self.path, *self.format, **selection)
            if np.abs(_distances_in(found) - wanted_m[0]).min() < das_facts.SAME_PLACE_M
        ]
        if not matches:
            raise BadInput("it does not hold the samples that its header gives")
        return max(matches, key=lambda found: len(found.get_coord("time")))  # not the end of the patch before

    def _first_label(self, found: Any) -> int:
        return round((_nanoseconds(found.get_coord("time").min()) - self.start_ns) / self.step_ns)


def recognises(data: Array) -> bool:
    """By the container's mark, since to ask DASCore takes seconds the first time."""
    head = data[:_HEAD_BYTES].tobytes()
    return head.startswith((_TDMS, _SINTELA)) or _is_hdf5(head)


def scan(path: Path) -> list[Patch]:
    """What a file holds, from its headers."""
    with _reading(path) as dascore:
        _check_whole(path)
        patches = [_patch(dascore, path, summary) for summary in dascore.scan(path, progress=None)]
    if not patches:
        raise NoFibreData("DASCore finds no fibre-optic data in it")
    return patches


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    """Gives DASCore, and turns whatever its many readers raise into `BadInput`."""
    das_locks.turn_off_hdf5_locks()
    with warnings.catch_warnings(action="ignore"):
        try:
            import dascore
        except ImportError:
            raise NoExtra(
                "a fibre-optic file needs DASCore: install the extra `das`, with pip install '.[das]'"
            ) from None
        try:
            das_locks.check_closed(path)
            yield dascore
            das_locks.check_closed(path)  # or else its writer may have changed it meanwhile
        except BadInput:
            raise
        except Exception as error:
            reason = " ".join(explain(error).replace(f"{path}: ", "").split())
            raise BadInput(f"it is damaged or half written ({reason:.160})") from None


def _is_hdf5(head: bytes) -> bool:
    return any(head.startswith(_HDF5, start) for start in _HDF5_STARTS)


def _check_whole(path: Path) -> None:
    """DASCore passes over a file that is cut short, and does not say why."""
    import h5py

    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if _is_hdf5(head):
        h5py.File(path).close()
    elif head.startswith(_TDMS):
        [length] = _TDMS_LEAD_IN.unpack_from(head)
        lacking = _TDMS_LEAD_IN.size + length - path.stat().st_size
        if lacking > 0:
            raise BadInput(f"it is damaged or half written (its last {lacking} bytes are missing)")


def _patch(dascore: Any, path: Path, summary: Any) -> Patch:
    if len(summary.dim_tuple) != 2 or "time" not in summary.dim_tuple:
        raise BadInput(f"it holds {' by '.join(summary.dim_tuple)}, and not channels by time")
    time = summary.coords["time"]
    if not isinstance(time.min, np.datetime64):
        raise BadInput("it does not say when it was recorded")
    file_format = (summary.file_format, summary.file_version)
    start_ns = _nanoseconds(time.min)
    span_ns = _nanoseconds(time.max) - start_ns

    along = summary.coords[_channel_axis(summary.dim_tuple)]
    if _is_even(along):
        distances_m = _spaced(float(along.min), float(along.max), float(along.step))
    else:
        found = dascore.read(path, *file_format, time=(time.min, time.min + (time.max - time.min) / 100))[0]
        distances_m = tuple(_distances_in(found).round(das_facts.PLACE_DECIMALS).tolist())

    if _is_even(time):
        step_ns = float(time.step / np.timedelta64(1, "ns"))
        samples = round(span_ns / step_ns) + 1
        interval_ns = das_facts.true_interval_ns(path, summary.file_format, step_ns, samples)
    else:
        one_channel = (distances_m[0] - das_facts.SAME_PLACE_M, distances_m[0] + das_facts.SAME_PLACE_M)
        found = dascore.read(path, *file_format, time=(time.min, time.max), distance=one_channel)[0]
        samples = _count_if_steady(found.get_array("time"))
        interval_ns = step_ns = span_ns / (samples - 1)
    fibre = Fibre(distances_m, das_facts.measurand_of(path, summary))
    return Patch(path, file_format, fibre, start_ns, samples, interval_ns, step_ns)


def _is_even(axis: Any) -> bool:
    return axis.step is not None and not np.isnan(axis.step) and bool(axis.step)


@lru_cache(maxsize=16)  # so that a day's files share one tuple
def _spaced(least_m: float, most_m: float, step_m: float) -> tuple[float, ...]:
    distances_m = np.linspace(least_m, most_m, round((most_m - least_m) / abs(step_m)) + 1)
    return tuple(sorted(distances_m.round(das_facts.PLACE_DECIMALS).tolist(), reverse=step_m < 0))


def _count_if_steady(times: Array) -> int:
    """Of samples that each have a time of their own."""
    elapsed = (times - times[0]) / (times[-1] - times[0]) * (len(times) - 1)
    if not np.abs(elapsed - np.arange(len(times))).max() < _MOST_JITTER:
        raise BadInput("its samples are not evenly spaced in time")
    return len(times)


def _channel_axis(axes: tuple[str, ...]) -> str:
    return next(axis for axis in axes if axis != "time")


def _distances_in(found: Any) -> Array:
    return found.get_array(_channel_axis(found.dims)).astype(float)


def _nanoseconds(time: np.datetime64) -> int:
    return int(time.astype("datetime64[ns]").astype(np.int64))
