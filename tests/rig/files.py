"""Seismic files built byte by byte from the standards' offsets, with none of the product's code."""

import io
import math
import struct

import numpy as np
import obspy
import pymseed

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


def seg2(traces, *, order="<", code=4, file=None, terminator="\0", **strings):
    """A string of the traces may be a list, with a value for each."""

    def packed(pairs):
        texts = [f"{key} {value}{terminator}".encode() for key, value in pairs.items()]
        block = b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts) + b"\0\0"
        return block + bytes(-len(block) % 4)

    kind = order + {1: "i2", 2: "i4", 4: "f4", 5: "f8"}[code]
    blocks = []
    for index, samples in enumerate(np.atleast_2d(traces)):
        own = {key: value[index] if isinstance(value, list) else value for key, value in strings.items()}
        text = packed({"SAMPLE_INTERVAL": 0.001} | own)
        data = samples.astype(kind).tobytes()
        blocks.append(
            struct.pack(order + "HHIIB19x", 0x4422, 32 + len(text), len(data), len(samples), code) + text + data
        )
    head = struct.pack(order + "HHHH6B18x", 0x3A55, 1, 4 * len(blocks), len(blocks), 1, ord(terminator), 0, 1, 10, 0)
    notes = packed(file or {})
    starts = np.cumsum([32 + 4 * len(blocks) + len(notes), *map(len, blocks[:-1])])
    return head + starts.astype(order + "u4").tobytes() + notes + b"".join(blocks)


def segd(
    traces,
    *,
    code="8058",
    revision=2,
    extensions=1,
    exponent=0,
    auxiliary=0,
    auxiliary_type=2,
    auxiliary_samples=None,
    escaped=False,
    number=7,
    line=0,
    point=0,
    start_ms=0,
    maker=0x99,
    extended=None,
    trace=None,
    trailers=0,
):
    """2 ms, shot on day 60 of 2021 at 12:34:56. The first `auxiliary` traces are time breaks, or of another type.

    `extended` and `trace` are as for `segy`: the bytes of the extended header, and of each trace's with its extensions.
    """
    rows = list(np.atleast_2d(traces))
    rows[:auxiliary] = [row[:auxiliary_samples] for row in rows[:auxiliary]]
    sets = [(part, kind) for part, kind in ((rows[:auxiliary], auxiliary_type), (rows[auxiliary:], 1)) if part]
    own = _with_fields(bytes(1024 if extended else 32), extended)
    file_number = "ffff" if escaped else f"{number:04}"
    counts = "ff00ffff" if escaped else f"{len(sets):02}00{len(own) // 32:02}01"
    first = bytes.fromhex(f"{file_number}{code}{'00' * 6}212060123456 {maker:02x} {'00' * 5} 20 00008fff 01 {counts}")
    second = (70_000).to_bytes(3, "big") + struct.pack(">HHHxBxH18x", len(sets), len(own) // 32, 1, revision, trailers)
    third = bytes(3) + b"".join(round(value * 65536).to_bytes(5, "big") for value in (line, point)) + bytes(19)
    parts = [first, second, third]
    for part, kind in sets:
        timing = struct.pack(">BBHH", 1, 1, start_ms // 2, start_ms // 2 + len(part[0]) - 1)
        scale = bytes([0, 4 * abs(exponent) | 0x80 * (exponent < 0)])
        parts.append((timing + scale + bytes.fromhex(f"{len(part):04}{kind}003 0207")).ljust(32, b"\0"))
    parts += [own, bytes(32)]
    for index, samples in enumerate(rows):
        extension = (bytes(7) + len(samples).to_bytes(3, "big")).ljust(32, b"\0")
        header = bytes.fromhex(f"{file_number}01") + bytes(6) + bytes([extensions]) + bytes(10)
        header = (header + extension)[: 20 + 32 * extensions].ljust(20 + 32 * extensions, b"\0")
        parts += [_with_fields(header, trace, index), _segd_samples(samples, code)]
    return b"".join(parts) + b"trailer!" * 4 * trailers


def _with_fields(block, fields, index=0):
    block = bytearray(block)
    for at, (kind, value) in (fields or {}).items():
        struct.pack_into(">" + kind, block, at - 1, value[index] if isinstance(value, list) else value)
    return bytes(block)


def _segd_samples(samples, code):
    if code == "8036":
        return b"".join(int(value).to_bytes(3, "big", signed=True) for value in samples)
    return samples.astype(">i4" if code == "8038" else ">f4").tobytes()


def passcal(trace, *, order=">", code=2, fields=None):
    """One SEG-Y trace with no file headers, of 32-bit integers or, with `code` 3, of 16-bit ones."""
    own = {205: ("h", int(code == 2)), 229: ("i", len(trace))}
    return segy(trace, order=order, code=code, trace=own | (fields or {}))[3600:]


def ibm(values):
    """The words of normalised IBM floats."""
    words = []
    for value in np.ravel(values):
        power = math.floor(math.log(abs(value), 16)) + 1
        words.append(int(value < 0) << 31 | (power + 64) << 24 | int(abs(value) / 16.0**power * 2**24))
    return np.array(words, np.uint32).reshape(np.shape(values))


def mseed(traces, start, interval_s, first_station=1, channel="GPZ", **writing):
    """Written by ObsPy."""
    stream, out = obspy.Stream(), io.BytesIO()
    for number, samples in enumerate(np.atleast_2d(traces), first_station):
        stats = {"network": "XX", "station": f"S{number}", "channel": channel, "delta": interval_s}
        data = np.ascontiguousarray(samples, "i4" if samples.dtype.kind == "i" else "f4")
        stream.append(obspy.Trace(data, stats | {"starttime": obspy.UTCDateTime(start)}))
    stream.write(out, "MSEED", reclen=512, **writing)
    return out.getvalue()


def mseed_log(text, start):
    """A LOG channel, written by ObsPy."""
    stats = {"network": "XX", "station": "S1", "channel": "LOG", "sampling_rate": 0}
    trace = obspy.Trace(np.frombuffer(text, "S1"), stats | {"starttime": obspy.UTCDateTime(start)})
    out = io.BytesIO()
    trace.write(out, "MSEED", reclen=512, encoding="ASCII")
    return out.getvalue()


def mseed3(trace, start, interval_s):
    """Written by libmseed, since ObsPy has no miniSEED 3."""
    header = pymseed.MS3Record(reclen=512, encoding=pymseed.DataEncoding.STEIM2)
    header.sourceid = "FDSN:XX_S1__G_P_Z"
    header.starttime = obspy.UTCDateTime(start).ns
    header.samprate = 1 / interval_s
    return b"".join(header.generate(np.ascontiguousarray(trace, np.int32), "i"))


def with_fraction_10000(content, at=0, order=">", seconds_back=1):
    """The miniSEED record at this byte, which begins on a whole second, as a digitiser that rounds up writes it."""
    content = bytearray(content)
    year, day, hour, minute, second = struct.unpack_from(order + "HHBBB", content, at + 20)
    time = obspy.UTCDateTime(year=year, julday=day, hour=hour, minute=minute, second=second) - seconds_back
    fields = (time.year, time.julday, time.hour, time.minute, time.second, 10_000)
    struct.pack_into(order + "HHBBBxH", content, at + 20, *fields)
    return bytes(content)
