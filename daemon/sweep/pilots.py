"""Pilots: where the signal to correlate with comes from, and what the headers say of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import isclose
from pathlib import Path

import numpy as np

from daemon import formats
from daemon.errors import BadInput, explain
from daemon.formats import boundaries, delays, pilot_text
from daemon.formats.headers import PILOT, Fields
from daemon.formats.record import Record
from daemon.formats.text import decode
from daemon.lazy import Array
from daemon.sweep import Sweep
from daemon.sweep.samples import finite

# SEG-Y's codes.
_TAPER_TYPES = {"linear": 1, "cos2": 2, "blackman": 3}
_LINEAR_SWEEP = 1
_PARABOLIC_SWEEP = 2
_OTHER_SWEEP = 4
_MAX_FIELD = 2**15 - 1

_MIN_SAMPLES = 4
_MAX_TEXT_BYTES = 100e6
_MIN_TAIL_SAMPLES = 8
_ABOVE_NOISE = 8  # standard deviations of the channel's own noise
_LOUD_TAIL = 0.25  # of the peak: where "noise" reaches this, the sweep is still sounding at the end
_FILLS_THE_FILE = 0.9  # a sweep that sounds for this share of a file is all that the file holds


@dataclass(frozen=True)
class Pilot:
    """The signal to correlate with."""

    signal: Array
    delay_s: float  # time of its first sample after the time break
    origin: str  # for the text header
    fields: dict[str, Fields] = field(default_factory=dict)  # for the trace headers
    is_recorded: bool = False  # whether it is one of the record's own traces


@dataclass(frozen=True)
class Repeat:
    """One sweep's record, and how to find the pilot in it or in a stack made from it. None only stacks."""

    record: Record
    pilot_in: Callable[[Record], Pilot] | None
    listen_s: float | None = None
    clipped: tuple[int, ...] = ()  # the channels, from 1, that the recorder saw clip before it resampled them

    @cached_property
    def pilot(self) -> Pilot | None:
        return self.pilot_in(self.record) if self.pilot_in else None


def sweep_fields(sweep: Sweep) -> dict[str, Fields]:
    """The sweep in SEG-Y's whole numbers. One too large for its field is 0; `sweep_note` is exact."""
    start_taper_s, end_taper_s = sweep.tapers_s
    fields = {
        "sweep_start_hz": round(sweep.start_hz),
        "sweep_end_hz": round(sweep.end_hz),
        "sweep_length_ms": round(sweep.length_s * 1e3),
        "sweep_type": _sweep_type(sweep),
        "taper_start_ms": round(start_taper_s * 1e3),
        "taper_end_ms": round(end_taper_s * 1e3),
        "taper_type": _TAPER_TYPES[sweep.taper_shape],
    }
    return {name: value if value <= _MAX_FIELD else 0 for name, value in fields.items()}


def _sweep_type(sweep: Sweep) -> int:
    if sweep.law == "linear":
        return _LINEAR_SWEEP
    if sweep.power == 2:
        return _PARABOLIC_SWEEP
    return _OTHER_SWEEP


def sweep_note(sweep: Sweep) -> str:
    """The sweep in full, for the text header."""
    law: str = sweep.law
    for parameter in (sweep.boost_db, sweep.power, sweep.seed, sweep.segments):
        if parameter is not None:
            law += f" ({parameter})"
            break
    start_taper_s, end_taper_s = sweep.tapers_s
    tapers = f"{start_taper_s:.10g}"
    if end_taper_s != start_taper_s:
        tapers += f"/{end_taper_s:.10g}"
    note = (
        f"{law} {sweep.start_hz:.10g} TO {sweep.end_hz:.10g} HZ IN {sweep.length_s:.10g} S, "
        f"{sweep.taper_shape} TAPERS {tapers} S"
    )
    if sweep.phase_deg:
        note += f", PHASE {sweep.phase_deg:g}"
    return note.upper()


def computed(sweep: Sweep, record: Record) -> Pilot:
    if sweep.count(record.interval_s) > record.samples:
        raise BadInput(
            f"the pilot ({sweep.length_s:g} s) is longer than the record "
            f"({record.samples * record.interval_s:g} s in {record.name})"
        )
    return Pilot(sweep.pilot(record.interval_s), 0, sweep_note(sweep), sweep_fields(sweep))


def recorded(record: Record, listen_s: float | None = None) -> Pilot:
    """The record's own pilot channel, cut where the sweep ends."""
    signal = _pilot_trace(record)
    length = _stated_length(record)
    if length is None:
        length = _length_to_silence(record, signal) if listen_s is None else _length_before(listen_s, record)
    return Pilot(signal[:length], record.delay_s, "THE PILOT CHANNEL", is_recorded=True)


def doubts(record: Record) -> list[str]:
    """A warning, if `recorded` may give some of the record's traces a pilot that is not theirs."""
    rows = np.flatnonzero(record.column("trace_id") == PILOT)
    if len(rows) == 1 and (count := len(boundaries.starts_in(record))) > 1:
        return [f"its {count} field records have only one pilot trace among them, and all are correlated with it"]
    if all(np.array_equal(record.channel(row + 1), record.channel(rows[0] + 1)) for row in rows[1:]):
        return []
    return [
        f"it has {len(rows)} pilot traces (id 6) that differ, and its headers do not part it into field records, "
        f"so all is correlated with the first, trace {rows[0] + 1}"
    ]


def is_shared(record: Record) -> bool:
    """Whether it has just one pilot trace, however many field records it holds."""
    return np.count_nonzero(record.column("trace_id") == PILOT) == 1


def _length_to_silence(record: Record, signal: Array) -> int:
    length = _sounding(signal)
    if length >= len(signal) - 1:
        raise BadInput(f"{record.name}: the pilot never falls silent, so give the listen time (--listen)")
    if length < _MIN_SAMPLES:
        raise BadInput(f"{record.name}: the pilot channel is silent")
    return length


def _length_before(listen_s: float, record: Record) -> int:
    length = record.samples - round(listen_s / record.interval_s)
    if length < _MIN_SAMPLES:
        record_s = record.samples * record.interval_s
        raise BadInput(f"{record.name}: a record of {record_s:g} s has no room for a sweep and that listen time")
    return length


def from_file(path: Path, interval_s: float, record: Record | None = None) -> Pilot:
    """The pilot in a text file, or a seismic file's sweep trace or only trace.

    If the user has corrected the delay of the `record` that it is for, a file with the same fault is corrected too.
    """
    origin = "A PILOT FROM A FILE"
    try:
        file = formats.read(path)
    except formats.Unrecognised:
        signal, found_s = _from_text(path, interval_s)
        length = None
        delay_s = 0.0
    else:
        if record and record.stated_delay_s is not None:
            if _has_the_same_wrong_delay(file, record):
                file = delays.overridden(file, record.delay_s)
            origin += f", WHICH IS TAKEN TO BEGIN AT {file.delay_s * 1e3:g} MS"
        signal = _pilot_trace(file)
        found_s = file.interval_s
        length = _stated_length(file)
        delay_s = file.delay_s
    if not isclose(found_s, interval_s, rel_tol=1e-6):
        raise BadInput(
            f"the pilot's sample interval is {found_s * 1e3:g} ms ({path}), but the record's is {interval_s * 1e3:g} ms"
        )
    if not np.isfinite(signal).all() or not np.ptp(signal):
        raise BadInput(f"the pilot in {path} is silent, or holds samples that are not finite")
    if length is None:
        sounding = _sounding(signal)
        # A file that holds only the sweep ends in its taper, which is quiet but belongs to it.
        length = sounding if sounding < _FILLS_THE_FILE * len(signal) else len(signal)
    return Pilot(signal[:length], delay_s, origin)


def _has_the_same_wrong_delay(file: Record, record: Record) -> bool:
    """A pilot that a program wrote begins at 0, and rightly, so a delay of 0 needs another sign of the seismograph."""
    if file.delay_s != record.stated_delay_s:
        return False
    if file.delay_s or file.samples == record.samples:
        return True
    return file.format == record.format != "SEG-Y"


def _from_text(path: Path, interval_s: float) -> tuple[Array, float]:
    """The samples, and their interval."""
    try:
        if path.stat().st_size > _MAX_TEXT_BYTES:
            raise BadInput("this is not a seismic file, and too large for a list of a pilot's samples")
        text = pilot_text.decode(decode(path.read_bytes()))
    except (BadInput, OSError) as error:
        raise BadInput(f"{path}: {explain(error)}") from None
    return text.signal, text.interval_s(interval_s)


def _pilot_trace(record: Record) -> Array:
    marked = np.flatnonzero(record.column("trace_id") == PILOT)
    if not len(marked) and record.count > 1:
        raise BadInput(f"{record.name}: none of its {record.count} traces is marked as the pilot (trace id 6)")
    row = int(marked[0]) if len(marked) else 0
    return record.traces[row : row + 1][0].astype(np.float32)


def _stated_length(record: Record) -> int | None:
    """The pilot's samples according to the headers, if they give a length that fits the record."""
    length_ms = record.shared.get("sweep_length_ms") or int(record.headers[:1]["sweep_length_ms"][0])
    samples = round((length_ms / 1e3 - record.delay_s) / record.interval_s)
    if length_ms > 0 and _MIN_SAMPLES <= samples <= record.samples:
        return samples
    return None


def _sounding(signal: Array) -> int:
    """How many samples pass before the signal falls silent for good. Its last hundredth shows what silence is."""
    signal = finite(signal)
    tail = signal[-max(_MIN_TAIL_SAMPLES, len(signal) // 100) :]
    level = np.abs(signal - np.median(tail))
    threshold = _ABOVE_NOISE * tail.std()  # exact silence finds the taper's very end
    if threshold > _LOUD_TAIL * level.max():
        return len(signal)
    last_heard = np.flatnonzero(level > threshold).max(initial=-1)
    return int(last_heard) + 1
