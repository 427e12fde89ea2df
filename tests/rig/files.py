"""Seismic files built byte by byte from the standards' offsets, with none of the product's code."""

import io
import struct

import numpy as np
import obspy

_TYPES = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1"}


def segy(traces, interval_us=2000, *, order=">", code=5, binary=None, trace=None, text=b"\x40" * 3200, extended=b""):
    """`binary` and `trace` map a byte position (from 1) to a struct code and a value, or a value for each trace."""
    traces = np.atleast_2d(traces)
    head, length = bytearray(text + bytes(400)), traces.shape[1] if traces.shape[1] < 65536 else 0
    for at, (kind, value) in (
        {3217: ("H", interval_us), 3221: ("H", length), 3225: ("h", code)} | (binary or {})
    ).items():
        struct.pack_into(order + kind, head, at - 1, value)
    parts = [head, extended]
    for index, samples in enumerate(traces):
        header = bytearray(240)
        for at, (kind, value) in ({115: ("H", length), 117: ("H", interval_us)} | (trace or {})).items():
            struct.pack_into(order + kind, header, at - 1, value[index] if isinstance(value, list) else value)
        parts += [header, samples.astype(order + _TYPES[code]).tobytes()]
    return b"".join(parts)


def seg2(traces, *, order="<", code=4, file=None, **strings):
    def packed(pairs):
        texts = [f"{key} {value}\0".encode() for key, value in pairs.items()]
        block = b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts) + b"\0\0"
        return block + bytes(-len(block) % 4)

    kind = order + {1: "i2", 2: "i4", 4: "f4", 5: "f8"}[code]
    blocks, text = [], packed({"SAMPLE_INTERVAL": 0.001} | strings)
    for samples in np.atleast_2d(traces):
        data = samples.astype(kind).tobytes()
        blocks.append(
            struct.pack(order + "HHIIB19x", 0x4422, 32 + len(text), len(data), len(samples), code) + text + data
        )
    head = struct.pack(order + "HHHH6B18x", 0x3A55, 1, 4 * len(blocks), len(blocks), 1, 0, 0, 1, 10, 0)
    notes = packed(file or {})
    starts = np.cumsum([32 + 4 * len(blocks) + len(notes), *map(len, blocks[:-1])])
    return head + starts.astype(order + "u4").tobytes() + notes + b"".join(blocks)


def segd(traces, *, code="8058", revision=2, extensions=1, exponent=0, auxiliary=0, escaped=False, point=0):
    """2 ms, shot on day 60 of 2021 at 12:34:56. The first `auxiliary` traces are time breaks."""
    traces = np.atleast_2d(traces)
    sets = [(count, kind) for count, kind in ((auxiliary, 2), (len(traces) - auxiliary, 1)) if count]
    counts = "ff00ffff" if escaped else f"{len(sets):02}000101"
    first = bytes.fromhex(
        f"{'ffff' if escaped else '0007'}{code}{'00' * 6}212060123456 99 {'00' * 5} 20 00008fff 01 {counts}"
    )
    second = (70_000).to_bytes(3, "big") + struct.pack(">HHHxBB20x", len(sets), 1, 1, revision, 0)
    parts = [first, second, bytes(8) + point.to_bytes(3, "big") + bytes(21)]
    for count, kind in sets:
        scale = bytes([0, 4 * abs(exponent) | 0x80 * (exponent < 0)])
        parts.append(
            (
                struct.pack(">BBHH", 1, 1, 0, traces.shape[1] - 1) + scale + bytes.fromhex(f"{count:04}{kind}003 0207")
            ).ljust(32, b"\0")
        )
    parts.append(bytes(64))
    for samples in traces:
        extension = (bytes(7) + len(samples).to_bytes(3, "big")).ljust(32, b"\0")
        parts += [bytes(9) + bytes([extensions]) + bytes(10), extension * extensions, samples.astype(">f4").tobytes()]
    return b"".join(parts)


def mseed(traces, start, interval_s, first_station=1):
    """Written by ObsPy."""
    stream, out = obspy.Stream(), io.BytesIO()
    for number, samples in enumerate(np.atleast_2d(traces), first_station):
        stats = {"network": "XX", "station": f"S{number}", "channel": "GPZ", "delta": interval_s}
        data = np.ascontiguousarray(samples, "i4" if samples.dtype.kind == "i" else "f4")
        stream.append(obspy.Trace(data, stats | {"starttime": obspy.UTCDateTime(start)}))
    stream.write(out, "MSEED", reclen=512)
    return out.getvalue()
