"""Writes big-endian IEEE SEG-Y: revision 1, with revision 2's fields only where a value needs them."""

from collections.abc import Iterator

import numpy as np

from daemon.formats import delays, segy_text
from daemon.formats.headers import (
    BINARY,
    CODE_OF_CORRELATED,
    DEAD,
    INT16_MAX,
    PILOT,
    SEISMIC,
    TRACE,
    assign,
    copied,
)
from daemon.formats.record import Record
from daemon.formats.segy import IEEE_FLOAT
from daemon.formats.segy_text import TEXT_BYTES
from daemon.lazy import Array, blocks, in_parallel

_SAMPLE_TYPE = np.dtype(">f4")
_BYTE_ORDER_MARK = 0x01020304


def encode(record: Record) -> Iterator[memoryview]:
    """The file, piece by piece. Memory holds only a few blocks of traces."""
    binary = _binary_header(record)
    text = segy_text.encode(record.notes, int(binary["revision"][0]))
    assign(binary, {"extended_texts": len(text.extended) // TEXT_BYTES})
    yield memoryview(text.first + binary.tobytes() + text.extended)
    constant = {
        "samples": int(binary["samples"][0]),
        "interval_us": int(binary["interval_us"][0]),
        "correlated": CODE_OF_CORRELATED[record.correlated],
    }

    def traces(rows: slice) -> memoryview:
        samples = record.traces[rows]
        headers = assign(copied(record.headers[rows]), constant)
        headers["file_sequence"] = headers["line_sequence"] = np.arange(rows.start, rows.stop) + 1
        if not record.delays_differ:
            delays.set_in(headers, record.delay_s)
        _set_trace_ids(headers, samples)
        return _interleaved(headers, samples)

    yield from in_parallel(traces, blocks(record.traces))


def _binary_header(record: Record) -> Array:
    in_first_record = record.column("record") == record.headers[:1]["record"][0]
    auxiliary_traces = int((record.auxiliary & in_first_record).sum())
    header = assign(np.zeros(1, BINARY), record.shared)
    header["format"] = IEEE_FLOAT
    header["revision"] = 1
    header["fixed_length"] = 1
    header["correlated"] = CODE_OF_CORRELATED[record.correlated]
    header["sweep_channel"] = _sweep_channel(record)
    _set_extensible(header, "data_traces", int(in_first_record.sum()) - auxiliary_traces)
    _set_extensible(header, "auxiliary_traces", auxiliary_traces)
    _set_extensible(header, "samples", record.samples)
    _set_extensible(header, "interval_us", round(record.interval_s * 1e6, 6))
    header["field_interval_us"] = header["interval_us"]
    return header


def _sweep_channel(record: Record) -> int:
    """The first pilot's, or 0 if there is none that the field can name."""
    channels = np.flatnonzero(record.column("trace_id") == PILOT) + 1
    if len(channels) and channels[0] <= INT16_MAX:
        return int(channels[0])
    return 0


def _set_extensible(header: Array, name: str, value: float) -> None:
    """Set a 16-bit field. If it cannot hold the value exactly, revision 2's longer one is set too."""
    fits = round(value) <= np.iinfo(BINARY[name]).max
    header[name] = round(value) if fits else 0
    if header[name][0] != value:
        header[f"long_{name}"] = value
        header["revision"] = 2
        header["byte_order"] = _BYTE_ORDER_MARK


def _set_trace_ids(headers: Array, samples: Array) -> None:
    """A trace without an id is seismic, and a seismic trace of zeros is dead."""
    ids = headers["trace_id"]
    ids[ids == 0] = SEISMIC
    may_be_dead = (ids == SEISMIC) & (samples[:, -1] == 0)  # which spares reading the others through
    for row in np.flatnonzero(may_be_dead):
        if not samples[row].any():
            ids[row] = DEAD


def _interleaved(headers: Array, samples: Array) -> memoryview:
    """Each trace's header, then its samples."""
    trace_bytes = TRACE.itemsize + _SAMPLE_TYPE.itemsize * samples.shape[1]
    table = np.empty((len(headers), trace_bytes), np.uint8)
    table[:, : TRACE.itemsize] = headers.view(np.uint8).reshape(len(headers), -1)
    with np.errstate(over="ignore", invalid="ignore"):
        table[:, TRACE.itemsize :].view(_SAMPLE_TYPE)[:] = samples
    return table.reshape(-1).data
