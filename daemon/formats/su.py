"""Reads Seismic Unix: SEG-Y's traces with no file header, in the byte order of the machine that wrote them."""

from typing import Any

import numpy as np

from daemon.errors import CutShort
from daemon.formats.headers import TRACE, edited
from daemon.formats.record import Record
from daemon.lazy import Array

_OWN_FIELDS = [name for name in TRACE.names or () if TRACE.fields[name][1] >= 180]  # type: ignore[index]


def _layout(data: Array) -> tuple[Any, int] | None:
    """The byte order, and the bytes of a trace: those with which the next header agrees, or the file ends."""
    found = []
    for order in "<>":
        timing = data[114:118].tobytes()
        if len(data) > TRACE.itemsize and all(words := np.frombuffer(timing, f"{order}u2")):
            size = TRACE.itemsize + 4 * int(words[0])
            # Text, such as a SEG-Y file's first lines, repeats itself too.
            if len(data) == size or (
                data[size + 114 : size + 118].tobytes() == timing and b"\0\0\0" in data[:114].tobytes()
            ):
                values = data[TRACE.itemsize : size].view(f"{order}f4")
                with np.errstate(invalid="ignore"):
                    odd = np.count_nonzero(~(np.abs(values) < 1e20) | ((np.abs(values) < 1e-30) & (values != 0)))
                found.append((len(data) % size > 0, odd / len(values), int(words[1]), order, size))
    return min(found)[3:] if found else None


def recognises(data: Array) -> bool:
    return _layout(data) is not None


def decode(data: Array, salvage: bool = False) -> Record:
    layout = _layout(data)
    assert layout
    order, size = layout
    count, rest = divmod(len(data), size)
    if rest and not salvage:
        raise CutShort(f"trace {count + 1} has {rest} of its {size} bytes", count)
    table = data[: count * size].reshape(count, size)
    headers = table[:, : TRACE.itemsize].view(TRACE.newbyteorder(order))[:, 0]
    return Record(
        traces=table[:, TRACE.itemsize :].view(f"{order}f4"),
        headers=edited(headers, dict.fromkeys(_OWN_FIELDS, 0)),  # Seismic Unix keeps other things there
        interval_s=int(headers["interval_us"][0]) / 1e6,
        delay_s=int(headers["delay_ms"][0]) / 1e3,
        correlated={1: False, 2: True}.get(int(headers["correlated"][0])),
        format="SU",
    )
