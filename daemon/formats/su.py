"""Reads Seismic Unix: SEG-Y's traces with no file header, in the byte order of the machine that wrote them."""

from dataclasses import dataclass

import numpy as np

from daemon.errors import CutShort
from daemon.formats import delays, samples
from daemon.formats.headers import CORRELATED_BY_CODE, TRACE, ByteOrder, edited, trace_fields_in
from daemon.formats.options import ReadOptions
from daemon.formats.positions import span
from daemon.formats.record import Record
from daemon.lazy import Array

_BYTE_ORDERS: tuple[ByteOrder, ...] = ("<", ">")
_SAMPLE_BYTES = 4
_BEFORE_TIMING = span(1, 114)
_TIMING = span(115, 118)  # the number of samples, and their interval
_OWN_FIELDS = trace_fields_in(181, 240)  # Seismic Unix keeps other things there than SEG-Y does


@dataclass(frozen=True, order=True)
class _Guess:
    """The file as one byte order has it. The fields are compared in turn, and the lesser guess is the likelier."""

    is_cut_short: bool
    share_of_odd_samples: float
    interval_us: int
    order: ByteOrder
    trace_bytes: int  # with the header


def recognises(data: Array) -> bool:
    return bool(_guesses(data))


def decode(data: Array, options: ReadOptions) -> list[Record]:
    layout = min(_guesses(data))
    count, rest = divmod(len(data), layout.trace_bytes)
    warnings = []
    if rest:
        cut = CutShort(f"trace {count + 1} has {rest} of its {layout.trace_bytes} bytes", count)
        if not options.salvage:
            raise cut
        warnings.append(cut.salvaged)
    table = data[: count * layout.trace_bytes].reshape(count, layout.trace_bytes)
    headers = table[:, : TRACE.itemsize].view(TRACE.newbyteorder(layout.order))[:, 0]
    stored = table[:, TRACE.itemsize :]
    if not options.sample_format:
        warnings += samples.doubts(stored, layout.order, "ieee")
    record = Record(
        traces=samples.four_byte_traces(stored, layout.order, options.sample_format or "ieee"),
        headers=edited(headers, dict.fromkeys(_OWN_FIELDS, 0)),
        interval_s=layout.interval_us / 1e6,
        correlated=CORRELATED_BY_CODE.get(int(headers["correlated"][0])),
        warnings=tuple(warnings),
        format="SU",
    )
    return [delays.from_headers(record)]


def _guesses(data: Array) -> list[_Guess]:
    """One for each byte order in which the first trace is followed by another like it, or by the file's end."""
    if len(data) <= TRACE.itemsize:
        return []
    guesses = []
    for order in _BYTE_ORDERS:
        length, interval_us = np.frombuffer(data[_TIMING].tobytes(), f"{order}u2").tolist()
        if not (length and interval_us):
            continue
        trace_bytes = TRACE.itemsize + _SAMPLE_BYTES * length
        if len(data) == trace_bytes or _has_second_header(data, trace_bytes):
            first_trace = data[TRACE.itemsize : trace_bytes].view(f"{order}f4")
            is_cut_short = len(data) % trace_bytes > 0
            guesses.append(_Guess(is_cut_short, samples.share_of_odd(first_trace), interval_us, order, trace_bytes))
    return guesses


def _has_second_header(data: Array, trace_bytes: int) -> bool:
    after_first_trace = data[trace_bytes:]
    if after_first_trace[_TIMING].tobytes() != data[_TIMING].tobytes():
        return False
    # Text, such as a SEG-Y file's first lines, repeats itself too, but it has no run of zeros.
    return b"\0\0\0" in data[_BEFORE_TIMING].tobytes()
