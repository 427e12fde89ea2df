"""Writes big-endian IEEE SEG-Y: revision 1, with revision 2's fields only where a value needs them."""

import textwrap
from collections.abc import Iterator

import numpy as np

from daemon.errors import BadInput
from daemon.formats.headers import BINARY, DEAD, PILOT, SEISMIC, TRACE, assign, copied, scaled
from daemon.formats.record import Record
from daemon.formats.segy import is_scalar
from daemon.lazy import Array, blocks, in_parallel

_IEEE = 5
_CORRELATED = {None: 0, False: 1, True: 2}
_CARDS = 38  # the last two of the 40 are the standard's
_TIMES = [name for name in TRACE.names or () if 94 <= TRACE.fields[name][1] < 114]  # type: ignore[index]


def encode(record: Record) -> Iterator[memoryview]:
    """The file, piece by piece. Memory holds only a few blocks of traces."""
    binary = _binary_header(record)
    yield memoryview(_text_header(record, int(binary["revision"][0])) + binary.tobytes())
    constant = {
        "samples": int(binary["samples"][0]),
        "interval_us": int(binary["interval_us"][0]),
        "correlated": _CORRELATED[record.correlated],
    }

    def traces(rows: slice) -> memoryview:
        samples, headers = record.traces[rows], assign(copied(record.headers[rows]), constant)
        headers["file_sequence"] = headers["line_sequence"] = np.arange(rows.start, rows.stop) + 1
        _set_delay(headers, record.delay_s)
        ids = headers["trace_id"]
        ids[ids == 0] = SEISMIC
        for row in np.flatnonzero((ids == SEISMIC) & (samples[:, -1] == 0)):
            ids[row] = SEISMIC if samples[row].any() else DEAD
        table = np.empty((len(headers), TRACE.itemsize + 4 * record.samples), np.uint8)
        table[:, : TRACE.itemsize] = headers.view(np.uint8).reshape(len(headers), -1)
        with np.errstate(over="ignore", invalid="ignore"):
            table[:, TRACE.itemsize :].view(">f4")[:] = samples
        return table.reshape(-1).data

    yield from in_parallel(traces, blocks(record.traces))


def _binary_header(record: Record) -> Array:
    interval_us = round(record.interval_s * 1e6, 6)
    ensemble = record.column("record") == record.headers[:1]["record"][0]
    auxiliary = int((record.auxiliary & ensemble).sum())
    pilots = np.flatnonzero(record.column("trace_id") == PILOT) + 1
    header = assign(np.zeros(1, BINARY), record.shared)
    header["format"], header["revision"], header["fixed_length"] = _IEEE, 1, 1
    header["correlated"] = _CORRELATED[record.correlated]
    header["sweep_channel"] = pilots[0] if len(pilots) and pilots[0] < 2**15 else 0
    for name, value in {
        "data_traces": int(ensemble.sum()) - auxiliary,
        "auxiliary_traces": auxiliary,
        "samples": record.samples,
        "interval_us": interval_us,
    }.items():
        header[name] = round(value) if round(value) <= np.iinfo(BINARY[name]).max else 0
        if header[name][0] != value:
            header[f"long_{name}"], header["revision"], header["byte_order"] = value, 2, 0x01020304
    header["field_interval_us"] = header["interval_us"]
    return header


def _text_header(record: Record, revision: int) -> bytes:
    notes = ("".join(c if c.isprintable() else " " for c in note) for note in record.notes)
    lines = [line for note in notes for line in textwrap.wrap(note, 76)]
    if len(lines) > _CARDS:  # a source file's own text comes first, and gives way to what was done since
        lines = [*lines[: _CARDS - 13], "...", *lines[-12:]]
    lines += [""] * (_CARDS - len(lines))
    lines += ["SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0", "END TEXTUAL HEADER"]
    return "".join(f"C{number:2} {line:76}" for number, line in enumerate(lines, 1)).encode("cp037", "replace")


def _set_delay(headers: Array, delay_s: float) -> None:
    """One scalar serves all the times in bytes 95-114, so a new delay may have to rescale them all."""
    scalar = headers["time_scalar"] * is_scalar(headers["time_scalar"])
    if not (delay_s or scalar.any()):
        headers["delay_ms"] = headers["time_scalar"] = 0
        return
    times_ms = {name: scaled(headers[name], scalar) for name in _TIMES}
    times_ms["delay_ms"] = np.full(len(headers), delay_s * 1e3)
    every = np.array(list(times_ms.values()))
    fitting = [factor for factor in (1, 10, 100, 1000, 10000) if np.abs(every).max() * factor < 2**15 - 1]
    if not fitting:
        raise BadInput(f"SEG-Y cannot hold a delay or static of {np.abs(every).max():g} ms")
    factor = next((f for f in fitting if np.allclose(every * f, np.rint(every * f), rtol=0)), fitting[-1])
    headers["time_scalar"] = 1 if factor == 1 else -factor
    for name, value in times_ms.items():
        headers[name] = np.rint(value * factor)
