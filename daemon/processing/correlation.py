"""Correlation of a whole record: which signal to correlate with, which lags to keep, and what the headers say."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daemon.errors import BadInput
from daemon.formats.record import Record
from daemon.kernels.correlate import correlated
from daemon.lazy import Array
from daemon.quality import ground_force
from daemon.quality.assessment import ForceFault
from daemon.recipe.options import CorrelationSettings
from daemon.sweep import filter_responses
from daemon.sweep.pilots import Pilot

_LIKE_THE_PILOT = 0.2  # the correlation coefficient below which a ground force holds no sweep
_PADDING = 4  # so that what a filter delays does not wrap around


def correlate_record(
    record: Record,
    pilot: Pilot,
    options: CorrelationSettings,
    listen_s: float | None = None,
    force_faults: Sequence[ForceFault] = (),
) -> Record:
    """The correlated record, from the time break to the end of the listen time."""
    signal, force = _signals(record, pilot, options, force_faults)
    try:
        traces = correlated(record.traces, signal, options.fft, force, options.water_level_pct / 100)
    except BadInput as error:
        raise BadInput(f"{record.name}: {error}") from None
    every_lag = replace(record, traces=traces, delay_s=record.delay_s - pilot.delay_s, correlated=True)
    listened = _from_time_break(every_lag, listen_s)
    return listened.with_headers(**pilot.fields, sample_unit=0).noting(*_notes(pilot, options))


def _signals(
    record: Record, pilot: Pilot, options: CorrelationSettings, force_faults: Sequence[ForceFault]
) -> tuple[Array, Array | None]:
    """The signal to correlate with and, if the record is to be deconvolved, the force to divide by."""
    signal = pilot.signal
    force = None
    if options.pilot == "force" and options.deconvolve:
        force = _ground_force(record, pilot, force_faults)
    elif options.pilot == "force":
        signal = _ground_force(record, pilot, force_faults)
    if options.compensate_geophone or options.compensate_filters:
        signal = _compensated(signal, record, options)
        if force is not None:
            force = _compensated(force, record, options)
    return signal, force


def _from_time_break(record: Record, listen_s: float | None) -> Record:
    """Without the lags before the time break, or after the listen time."""
    early = max(0, round(-record.delay_s / record.interval_s))
    delay_s = round(record.delay_s + early * record.interval_s, 9)
    lags = record.samples - early
    if lags < 1:
        raise BadInput(f"the pilot is longer than what {record.name} recorded after the time break")
    if listen_s is not None:
        wanted = round((listen_s - delay_s) / record.interval_s) + 1
        if not 1 <= wanted <= lags:
            held_s = delay_s + (lags - 1) * record.interval_s
            raise BadInput(f"{record.name} listens for {held_s:g} s after the pilot ends, not {listen_s:g} s")
        lags = wanted
    return replace(record, delay_s=delay_s).cut(early, early + lags)


def _notes(pilot: Pilot, options: CorrelationSettings) -> list[str]:
    if options.pilot != "force":
        notes = [f"CORRELATED WITH {pilot.origin}"]
    elif options.deconvolve:
        notes = [f"DECONVOLVED BY THE GROUND FORCE (WATER LEVEL {options.water_level_pct:g}%) TO THE PILOT'S WAVELET"]
    else:
        notes = ["CORRELATED WITH THE MEASURED GROUND FORCE"]
    compensated = []
    if options.compensate_geophone:
        compensated.append(f"A {options.geophone_hz:g} HZ GEOPHONE DAMPED {options.geophone_damping:g}")
    if options.compensate_filters:
        compensated.append("THE FILTERS")
    if compensated:
        notes.append(f"PHASE COMPENSATED FOR {' AND '.join(compensated)}")
    notes.append("POLARITY: AN ARRIVAL IN PHASE WITH THE PILOT IS A POSITIVE PEAK")
    return notes


def _ground_force(record: Record, pilot: Pilot, faults: Sequence[ForceFault]) -> Array:
    """The fleet's mean force, over the same stretch of time as the pilot."""
    forces = ground_force.during_sweep(record, pilot)
    if not forces:
        raise BadInput(f"{record.name} has no ground force channel (trace id 20)")
    for fault in faults:
        channel = forces.pop(fault.row)
        if fault.gain:
            forces[fault.row] = fault.gain * (channel - channel.mean() if fault.has_offset else channel)
    if not forces:
        reasons = "; ".join(f"channel {fault.channel} {fault.reason}" for fault in faults)
        raise BadInput(
            f"{record.name}: the ground force holds no sweep that can be trusted ({reasons}): "
            "name the sound channels with --force-channel, leave that sweep out, or use the pilot"
        )
    force = np.mean(list(forces.values()), axis=0)
    if _holds_no_sweep(force, pilot.signal.astype(float)):
        raise BadInput(f"{record.name}: the ground force holds no sweep: leave that one out, or use the pilot")
    return force


def _holds_no_sweep(force: Array, pilot: Array) -> bool:
    """Noise from a dead sensor would be scaled up to a pilot's size, and swamp the stack."""
    size = 2 * len(force)
    cross = np.fft.irfft(np.fft.rfft(force, size) * np.fft.rfft(pilot, size).conj())
    needed = _LIKE_THE_PILOT * np.linalg.norm(force - force.mean()) * np.linalg.norm(pilot)
    return bool(np.abs(cross).max() < needed)


def _compensated(signal: Array, record: Record, options: CorrelationSettings) -> Array:
    """The signal with the phase that geophone and filters give the data. Its amplitudes stay as they are."""
    size = _PADDING * len(signal)
    hz = np.fft.rfftfreq(size, record.interval_s)
    geophone_hz = options.geophone_hz if options.compensate_geophone else 0
    response = filter_responses.geophone(hz, geophone_hz, options.geophone_damping)
    if options.compensate_filters:
        [header] = record.headers[:1]
        if max(header["alias_hz"], header["low_cut_hz"], header["notch_hz"]) <= 0:
            raise BadInput(f"{record.name}: its headers name no filter to compensate for")
        response = filter_responses.through_filters(response, hz, header)
    spectrum = np.fft.rfft(signal.astype(float), size) * np.exp(1j * np.angle(response))
    return np.fft.irfft(spectrum)[: len(signal)]
