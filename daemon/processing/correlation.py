"""Correlation of a whole record: which signal to correlate with, which lags to keep, and what the headers say."""

from dataclasses import replace

import numpy as np

from daemon.errors import BadInput
from daemon.formats.headers import GROUND_FORCE
from daemon.formats.record import Record
from daemon.kernels.correlate import correlated
from daemon.lazy import Array, picked
from daemon.recipe.options import CorrelationSettings
from daemon.sweep import filter_responses
from daemon.sweep.pilots import Pilot

_LIKE_THE_PILOT = 0.2


def correlate_record(
    record: Record, pilot: Pilot, options: CorrelationSettings, listen_s: float | None = None
) -> Record:
    """The correlated record, from the time break to the end of the listen time."""
    signal, force, notes = pilot.signal, None, [f"CORRELATED WITH {pilot.origin}"]
    if options.pilot == "force":
        force = _ground_force(record, pilot)
        notes = ["CORRELATED WITH THE MEASURED GROUND FORCE"]
        if options.deconvolve:
            notes = [
                f"DECONVOLVED BY THE GROUND FORCE (WATER LEVEL {options.water_level_pct:g}%) TO THE PILOT'S WAVELET"
            ]
        else:
            signal, force = force, None
    if options.compensate_geophone or options.compensate_filters:
        signal = _compensated(signal, record, options)
        force = None if force is None else _compensated(force, record, options)
        geophone = f"A {options.geophone_hz:g} HZ GEOPHONE DAMPED {options.geophone_damping:g}"
        parts = [geophone] * options.compensate_geophone + ["THE FILTERS"] * options.compensate_filters
        notes.append(f"PHASE COMPENSATED FOR {' AND '.join(parts)}")
    try:
        traces = correlated(record.traces, signal, options.fft, force, options.water_level_pct / 100)
    except BadInput as error:
        raise BadInput(f"{record.name}: {error}") from None

    delay_s = record.delay_s - pilot.delay_s
    early = max(0, round(-delay_s / record.interval_s))  # lags before the time break
    delay_s = round(delay_s + early * record.interval_s, 9)
    lags = traces.shape[1] - early
    if lags < 1:
        raise BadInput(f"the pilot is longer than what {record.name} recorded after the time break")
    if listen_s is not None:
        wanted = round((listen_s - delay_s) / record.interval_s) + 1
        if not 1 <= wanted <= lags:
            held_s = delay_s + (lags - 1) * record.interval_s
            raise BadInput(f"{record.name} listens for {held_s:g} s after the pilot ends, not {listen_s:g} s")
        lags = wanted
    return (
        replace(record, traces=traces, delay_s=delay_s, correlated=True)
        .cut(early, early + lags)
        .with_headers(**pilot.fields, sample_unit=0)
        .noting(*notes, "POLARITY: AN ARRIVAL IN PHASE WITH THE PILOT IS A POSITIVE PEAK")
    )


def _ground_force(record: Record, pilot: Pilot) -> Array:
    """The fleet's mean force, over the same stretch of time as the pilot."""
    rows = np.flatnonzero(record.column("trace_id") == GROUND_FORCE)
    if not len(rows):
        raise BadInput(f"{record.name} has no ground force channel (trace id 20)")
    first = max(0, round((pilot.delay_s - record.delay_s) / record.interval_s))
    force = picked(record.traces, rows)[:].astype(float).mean(axis=0)[first:][: len(pilot.signal)]
    force, signal = np.pad(force, (0, len(pilot.signal) - len(force))), pilot.signal.astype(float)
    # Noise from a dead sensor would be scaled up to a pilot's size, and swamp the stack.
    cross = np.fft.irfft(np.fft.rfft(force, 2 * len(force)) * np.fft.rfft(signal, 2 * len(force)).conj())
    if np.abs(cross).max() < _LIKE_THE_PILOT * np.linalg.norm(force - force.mean()) * np.linalg.norm(signal):
        raise BadInput(f"{record.name}: the ground force holds no sweep: leave that one out, or use the pilot")
    return force


def _compensated(signal: Array, record: Record, options: CorrelationSettings) -> Array:
    """The signal with the phase that geophone and filters give the data. Its amplitudes stay as they are."""
    size = 4 * len(signal)
    hz = np.fft.rfftfreq(size, record.interval_s)
    response = filter_responses.geophone(
        hz, options.geophone_hz * options.compensate_geophone, options.geophone_damping
    )
    if options.compensate_filters:
        header = record.headers[:1][0]
        if not any(header[name] > 0 for name in ("alias_hz", "low_cut_hz", "notch_hz")):
            raise BadInput(f"{record.name}: its headers name no filter to compensate for")
        alias_poles = int(np.clip(round(header["alias_slope"] / 6), 0, 16)) or filter_responses.ANTI_ALIAS_POLES
        cut_poles = int(np.clip(round(header["low_cut_slope"] / 6), 0, 16)) or filter_responses.LOW_CUT_POLES
        if header["alias_hz"] > 0:
            response = response * filter_responses.low_pass(hz, header["alias_hz"], alias_poles)
        response = response * filter_responses.low_cut(hz, max(header["low_cut_hz"], 0), cut_poles)
        response = response * filter_responses.notch(hz, max(header["notch_hz"], 0))
    return np.fft.irfft(np.fft.rfft(signal.astype(float), size) * np.exp(1j * np.angle(response)))[: len(signal)]
