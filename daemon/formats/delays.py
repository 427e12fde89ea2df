"""Time zero. A record has one delay, unless its file gave each trace its own."""

from dataclasses import replace

import numpy as np

from daemon.errors import BadInput
from daemon.formats.headers import INT16_MAX, TRACE, Fields, assign, copied, scaled, trace_fields_in
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy, effort

SCALAR_FACTORS = (1, 10, 100, 1000, 10000)
_TIME_FIELDS = trace_fields_in(95, 114)  # all under the one time scalar
_WHOLE_WITHIN = 0.01  # of a sample
_MOST_PADDING = 10  # times a trace's length


def is_scalar(value: Array) -> Array:
    """Revision 0 left the time scalar's bytes free, so they may hold anything."""
    return np.isin(np.abs(value), SCALAR_FACTORS)


def time_scalar(headers: Array) -> Array:
    """That of each trace header, or 0 where its bytes hold something else."""
    stored = headers["time_scalar"]
    return np.where(is_scalar(stored), stored, 0)


def of_traces(record: Record) -> Array:
    """Each trace's delay, in seconds."""
    if record.delays_differ:
        return _in_headers(record)
    return np.full(record.count, float(record.delay_s))


def from_headers(record: Record) -> Record:
    """With the delays that its trace headers state."""
    delays_s = _in_headers(record)
    return replace(record, delay_s=float(delays_s[0]), delays_differ=bool(np.ptp(delays_s)))


def given(record: Record, delays_s: Array) -> Record:
    """With a delay for each trace. If they differ, the trace headers have to hold them."""
    record = replace(record, delay_s=float(delays_s[0]), delays_differ=bool(np.ptp(delays_s)))
    if not record.delays_differ:
        return record
    headers = copied(record.headers[:])
    set_in(headers, delays_s)
    return replace(record, headers=headers)


def overridden(record: Record, delay_s: float) -> Record:
    if not abs(delay_s) * 1e3 < INT16_MAX:
        raise BadInput(f"a delay of {delay_s:g} s is more than SEG-Y can hold: it is given in seconds")
    note = f"DELAY SET TO {delay_s * 1e3:g} MS, WHERE THE FILE GAVE {record.delay_s * 1e3:g} MS"
    headers = record.headers

    def read(first: int, stop: int) -> Array:
        block = copied(headers[first:stop])
        set_in(block, delay_s)
        return block

    moved = replace(record, headers=Lazy(headers.shape, read), delay_s=delay_s, delays_differ=False)
    return replace(moved, stated_delay_s=record.delay_s).noting(note)


def on_one_time_axis(record: Record) -> Record:
    """Processing and pictures need one delay. Traces that have their own are moved, and padded with zeros."""
    if not record.delays_differ:
        return record
    delays_s = of_traces(record)
    earliest_s = float(delays_s.min())
    span = f"its traces' delays differ, from {earliest_s * 1e3:g} to {delays_s.max() * 1e3:g} ms"
    exact_shifts = (delays_s - earliest_s) / record.interval_s
    if exact_shifts.max() > _MOST_PADDING * record.samples:
        raise BadInput(f"{record.name}: {span}, which is too far for one record. --delay gives them all one")
    shifts = np.rint(exact_shifts).astype(int)
    length = record.samples + int(shifts.max())

    def read(first: int, stop: int) -> Array:
        block = np.zeros((stop - first, length), np.float32)
        for moved, trace, shift in zip(block, record.traces[first:stop], shifts[first:stop], strict=True):
            with np.errstate(invalid="ignore", over="ignore"):  # 64-bit samples may lie beyond what 32 bits hold
                moved[shift : shift + len(trace)] = trace
        return block

    warning = f"{span}, so they were moved onto one time axis"
    if np.abs(exact_shifts - shifts).max() > _WHOLE_WITHIN:
        warning += ", each to the nearest sample"
    traces = Lazy((record.count, length), read, effort(record.traces))
    moved = replace(record, traces=traces, delay_s=earliest_s, delays_differ=False)
    return moved.noting("TRACES WITH DELAYS OF THEIR OWN WERE MOVED ONTO ONE TIME AXIS").warning(warning)


def set_in(headers: Array, delay_s: float | Array) -> None:
    """One scalar serves all of a trace's times, so a new delay may have to rescale them all."""
    assert headers.dtype == TRACE
    scalar = time_scalar(headers)
    if not (np.any(delay_s) or scalar.any()):
        assign(headers, {"delay_ms": 0, "time_scalar": 0})
        return
    times_ms = {name: scaled(headers[name], scalar) for name in _TIME_FIELDS}
    times_ms["delay_ms"] = np.broadcast_to(np.multiply(delay_s, 1e3), len(headers))
    factor = _time_factor(np.array(list(times_ms.values())))
    fields: dict[str, Fields] = {name: np.rint(value * factor) for name, value in times_ms.items()}
    fields["time_scalar"] = 1 if factor == 1 else -factor
    assign(headers, fields)


def _in_headers(record: Record) -> Array:
    scalars = record.column("time_scalar")
    return scaled(record.column("delay_ms"), np.where(is_scalar(scalars), scalars, 0)) / 1e3


def _time_factor(times_ms: Array) -> int:
    """The smallest that makes all the times whole numbers or, failing that, the largest with which they fit."""
    longest_ms = np.abs(times_ms).max()
    fitting = [factor for factor in SCALAR_FACTORS if longest_ms * factor < INT16_MAX]
    if not fitting:
        raise BadInput(f"SEG-Y cannot hold a delay or static of {longest_ms:g} ms")
    for factor in fitting:
        stored = times_ms * factor
        if np.allclose(stored, np.rint(stored), rtol=0):
            return factor
    return fitting[-1]
