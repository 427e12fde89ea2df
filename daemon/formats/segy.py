"""Reads SEG-Y, revisions 0 to 2, in either byte order."""

import math
from typing import Any

import numpy as np

from daemon.errors import BadInput, CutShort
from daemon.formats.headers import BINARY, TRACE, scaled
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy, Rows

TEXT_BYTES, HEAD_BYTES = 3200, 3600
_IBM = 1
_SAMPLE_TYPES = {
    _IBM: "u4",
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    16: "u1",
}
_KEPT = BINARY.names[:3] + BINARY.names[10:27] if BINARY.names else ()  # what does not describe the layout


def _byte_order(data: Array) -> str | None:
    if len(data) >= HEAD_BYTES and b"\0\0\0" in data[TEXT_BYTES:HEAD_BYTES].tobytes():  # as no text has, even UTF-16
        high, low = data[3224:3226]
        if high == 0 and 1 <= low <= 16:
            return ">"
        if low == 0 and 1 <= high <= 16:
            return "<"
    return None


def recognises(data: Array) -> bool:
    return _byte_order(data) is not None


def decode(data: Array, salvage: bool = False) -> Record:
    order: Any = _byte_order(data)
    binary = data[TEXT_BYTES:HEAD_BYTES].view(BINARY.newbyteorder(order))[0]
    code = int(binary["format"])
    if code not in _SAMPLE_TYPES:
        raise BadInput(f"SEG-Y sample format {code} is not supported")
    if binary["revision"] == 2 and binary["extra_trace_headers"]:
        raise BadInput("SEG-Y with extra trace headers is not supported")
    body = data[_first_trace(data, binary) :]
    if len(body) < TRACE.itemsize:
        raise BadInput("the file ends before its first trace")
    header_type, sample_type = TRACE.newbyteorder(order), np.dtype(order + _SAMPLE_TYPES[code])
    first = body[: TRACE.itemsize].view(header_type)[0]
    samples = _samples(binary, first, len(body), sample_type.itemsize, salvage)
    size = TRACE.itemsize + samples * sample_type.itemsize
    table = body[: len(body) // size * size].reshape(-1, size)
    stored = table[:, TRACE.itemsize :].view(sample_type)
    traces: Rows = Lazy(stored.shape, lambda a, b: from_ibm(stored[a:b])) if code == _IBM else stored
    return Record(
        traces=traces,
        headers=table[:, : TRACE.itemsize].view(header_type)[:, 0],
        interval_s=_interval_us(binary, first) / 1e6,
        delay_s=float(scaled(first["delay_ms"], first["time_scalar"] * is_scalar(first["time_scalar"]))) / 1e3,
        correlated={1: False, 2: True}.get(int(binary["correlated"])),
        shared={name: int(binary[name]) for name in _KEPT if name != "correlated"},
        declared=max(0, int(binary["data_traces"])) + max(0, int(binary["auxiliary_traces"])),
        notes=_notes(data[:TEXT_BYTES].tobytes()),
    )


def is_scalar(value: Array) -> Array:
    """Revision 0 left the time scalar's bytes free, so they may hold anything."""
    return np.isin(np.abs(value), (1, 10, 100, 1000, 10000))


def from_ibm(words: Array) -> Array:
    """IBM hexadecimal floats, normalised or not."""
    words = words.astype(np.uint32)
    exponent = 4 * ((words >> 24) & 0x7F).astype(np.int32) - 280
    with np.errstate(over="ignore", under="ignore"):
        size = np.ldexp((words & 0xFFFFFF).astype(np.float32), exponent)
    return np.where(words >> 31, -size, size)


def _text(block: bytes) -> str:
    ebcdic = block.count(b"\x40") + sum(byte >= 0x80 for byte in block) > sum(0x20 <= byte < 0x40 for byte in block)
    return "".join(c if c.isprintable() else " " for c in block.decode("cp037" if ebcdic else "latin-1"))


def _notes(block: bytes) -> tuple[str, ...]:
    text = _text(block)
    cards = [text[i : i + 80] for i in range(0, TEXT_BYTES, 80)]
    lines = [(card[4:] if card[0] == "C" and card[1:4].strip().isdigit() else card).strip() for card in cards]
    return tuple(line for line in lines if line and not line.startswith(("SEG Y REV", "SEG-Y_REV", "END TEXTUAL")))


def _first_trace(data: Array, binary: Any) -> int:
    count = int(binary["extended_texts"])
    if count == -1:  # as many as it takes to reach the closing stanza
        for end in range(HEAD_BYTES + TEXT_BYTES, min(len(data), 1000 * TEXT_BYTES) + 1, TEXT_BYTES):
            if "ENDTEXT" in _text(data[end - TEXT_BYTES : end].tobytes()).upper():
                return end
    elif count > 0:
        end = HEAD_BYTES + count * TEXT_BYTES
        # In revision 0 these bytes are free, so believe them only if text follows.
        head = data[HEAD_BYTES : HEAD_BYTES + TRACE.itemsize].tobytes()
        if binary["revision"] or binary["minor_revision"] or (end < len(data) and b"\0" not in head):
            return end
    return HEAD_BYTES


def _samples(binary: Any, first: Any, body_bytes: int, sample_bytes: int, salvage: bool) -> int:
    """The headers may disagree; the count that divides the file into whole traces is right."""
    claims = [binary["long_samples"] * (binary["revision"] == 2), binary["samples"], first["samples"]]
    counts = [int(claim) for claim in claims if claim > 0]
    if not counts:
        raise BadInput("no header gives the number of samples in a trace")
    for count in counts:
        if body_bytes % (TRACE.itemsize + count * sample_bytes) == 0:
            return count
    whole, rest = divmod(body_bytes, size := TRACE.itemsize + counts[0] * sample_bytes)
    if salvage and whole:
        return counts[0]
    raise CutShort(f"trace {whole + 1} has {rest} of its {size} bytes", whole)


def _interval_us(binary: Any, first: Any) -> float:
    exact = float(binary["long_interval_us"]) if binary["revision"] == 2 else 0
    if math.isfinite(exact) and 1e-3 <= exact <= 1e9:
        return exact
    if not (binary["interval_us"] or first["interval_us"]):
        raise BadInput("no header gives the sample interval")
    return float(binary["interval_us"] or first["interval_us"])
