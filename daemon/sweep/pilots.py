"""Pilots: where the signal to correlate with comes from, and what the headers say of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import isclose
from pathlib import Path

import numpy as np

from daemon import formats
from daemon.errors import BadInput, explain
from daemon.formats import pilot_text
from daemon.formats.headers import PILOT, Fields
from daemon.formats.record import Record
from daemon.formats.text import decode
from daemon.lazy import Array
from daemon.sweep import Sweep

_TAPER_TYPES = {"linear": 1, "cos2": 2, "blackman": 3}


@dataclass(frozen=True)
class Pilot:
    signal: Array
    delay_s: float  # time of its first sample after the time break
    origin: str  # for the text header
    fields: dict[str, Fields] = field(default_factory=dict)  # for the trace headers


@dataclass(frozen=True)
class Repeat:
    """One sweep's record, and how to find the pilot in it or in a stack made from it. None only stacks."""

    record: Record
    pilot_in: Callable[[Record], Pilot] | None
    listen_s: float | None = None

    @cached_property
    def pilot(self) -> Pilot | None:
        return self.pilot_in(self.record) if self.pilot_in else None


def sweep_fields(sweep: Sweep) -> dict[str, Fields]:
    """The sweep in SEG-Y's whole numbers. One too large for its field is 0; `sweep_note` is exact."""
    fields = {
        "sweep_start_hz": round(sweep.start_hz),
        "sweep_end_hz": round(sweep.end_hz),
        "sweep_length_ms": round(sweep.length_s * 1e3),
        "sweep_type": 1 if sweep.law == "linear" else 2 if sweep.power == 2 else 4,
        "taper_start_ms": round(sweep.tapers_s[0] * 1e3),
        "taper_end_ms": round(sweep.tapers_s[1] * 1e3),
        "taper_type": _TAPER_TYPES[sweep.taper_shape],
    }
    return {name: value if value < 2**15 else 0 for name, value in fields.items()}


def sweep_note(sweep: Sweep) -> str:
    own = next((each for each in (sweep.boost_db, sweep.power, sweep.seed, sweep.segments) if each is not None), None)
    tapers = "/".join(f"{taper_s:.10g}" for taper_s in dict.fromkeys(sweep.tapers_s))
    return (
        f"{sweep.law}{'' if own is None else f' ({own})'} {sweep.start_hz:.10g} TO {sweep.end_hz:.10g} HZ IN "
        f"{sweep.length_s:.10g} S, {sweep.taper_shape} TAPERS {tapers} S"
        + (f", PHASE {sweep.phase_deg:g}" if sweep.phase_deg else "")
    ).upper()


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
        length = _sounding(signal) if listen_s is None else len(signal) - round(listen_s / record.interval_s)
        if listen_s is None and length >= len(signal) - 1:
            raise BadInput(f"{record.name}: the pilot never falls silent, so give the listen time (--listen)")
        if length < 4:
            short = f"a record of {len(signal) * record.interval_s:g} s has no room for a sweep and that listen time"
            raise BadInput(f"{record.name}: {'the pilot channel is silent' if listen_s is None else short}")
    return Pilot(signal[:length], record.delay_s, "THE PILOT CHANNEL")


def from_file(path: Path, interval_s: float) -> Pilot:
    """The pilot in a text file, or a seismic file's sweep trace or only trace."""
    try:
        file = formats.read(path)
    except formats.Unrecognised:
        signal, found_s = _from_text(path, interval_s)
        length, delay_s = None, 0.0
    else:
        signal, found_s, length, delay_s = _pilot_trace(file), file.interval_s, _stated_length(file), file.delay_s
    if not isclose(found_s, interval_s, rel_tol=1e-6):
        raise BadInput(
            f"the pilot's sample interval is {found_s * 1e3:g} ms ({path}), but the record's is {interval_s * 1e3:g} ms"
        )
    if not np.isfinite(signal).all() or not np.ptp(signal):
        raise BadInput(f"the pilot in {path} is silent, or holds samples that are not finite")
    # A file that holds only the sweep ends in its taper, which is quiet but belongs to it.
    if length is None and (sounding := _sounding(signal)) < 0.9 * len(signal):
        length = sounding
    return Pilot(signal[:length], delay_s, "A PILOT FROM A FILE")


def _from_text(path: Path, interval_s: float) -> tuple[Array, float]:
    try:
        if path.stat().st_size > 100e6:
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
    length_ms = record.shared.get("sweep_length_ms") or int(record.headers[:1]["sweep_length_ms"][0])
    samples = round((length_ms / 1e3 - record.delay_s) / record.interval_s)
    return samples if length_ms > 0 and 4 <= samples <= record.samples else None


def _sounding(signal: Array) -> int:
    """How many samples pass before the signal falls silent for good."""
    signal = np.nan_to_num(signal.astype(np.float64), posinf=0, neginf=0)
    tail = signal[-max(8, len(signal) // 100) :]
    level = np.abs(signal - np.median(tail))
    threshold = 8 * tail.std()  # above the channel's own noise; exact silence finds the taper's very end
    if threshold > 0.25 * level.max():
        return len(signal)
    return int(np.flatnonzero(level > threshold).max(initial=-1)) + 1
