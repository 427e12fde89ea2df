"""A sweep and its drive level as bytes, for loading over the radio. docs/reference/protocols.md has the layout."""

import base64
import struct
from typing import Any, get_args

import numpy as np

from daemon.errors import BadInput
from daemon.sweep.law import Law, Sweep, TaperShape

# Drive, law, taper shape; start and end frequency, length, start and end taper, and the law's parameter.
_HEAD = struct.Struct("<BBBxdddddd")

_LAW_BY_CODE = dict(enumerate(get_args(Law), 1))
_SHAPE_BY_CODE = dict(enumerate(get_args(TaperShape), 1))
_CODE_OF_LAW = {law: code for code, law in _LAW_BY_CODE.items()}
_CODE_OF_SHAPE = {shape: code for code, shape in _SHAPE_BY_CODE.items()}

# By law, the field of `Sweep` that goes into the head as the parameter, or after it as a table of pairs.
_PARAMETER_FIELD = {"db-octave": "boost_db", "db-hz": "boost_db", "t-power": "power", "random": "seed"}
_TABLE_FIELD = {"segmented": "segments", "low-dwell": "force_curve"}


def encode(sweep: Sweep, drive_pct: int) -> bytes:
    """Without its phase, which comes with each start."""
    parameter = 0
    if sweep.law in _PARAMETER_FIELD:
        parameter = getattr(sweep, _PARAMETER_FIELD[sweep.law])
    head = _HEAD.pack(
        drive_pct,
        _CODE_OF_LAW[sweep.law],
        _CODE_OF_SHAPE[sweep.taper_shape],
        sweep.start_hz,
        sweep.end_hz,
        sweep.length_s,
        *sweep.tapers_s,
        parameter,
    )
    table = np.array(sweep.segments or sweep.force_curve or [], "<f8")
    samples = base64.b64decode(sweep.samples or "")
    return head + table.tobytes() + samples


def decode(data: bytes) -> tuple[Sweep, int]:
    """The sweep and its drive level. Raises `BadInput` if no vibrator could shake this."""
    try:
        drive_pct, law_code, shape_code, *numbers = _HEAD.unpack_from(data)
        start_hz, end_hz, length_s, start_taper_s, end_taper_s, parameter = numbers
        law = _LAW_BY_CODE[law_code]
        fields = {
            "law": law,
            "start_hz": start_hz,
            "end_hz": end_hz,
            "length_s": length_s,
            "start_taper_s": start_taper_s,
            "end_taper_s": end_taper_s,
            "taper_shape": _SHAPE_BY_CODE[shape_code],
            **_fields_of_law(law, parameter, tail=data[_HEAD.size :]),
        }
    except (struct.error, KeyError, ValueError, OverflowError):
        raise BadInput("this is not the definition of a sweep") from None
    return Sweep.parse(fields), drive_pct


def _fields_of_law(law: str, parameter: float, tail: bytes) -> dict[str, Any]:
    """Those that only this law has."""
    if law == "random":
        return {_PARAMETER_FIELD[law]: int(parameter)}
    if law in _PARAMETER_FIELD:
        return {_PARAMETER_FIELD[law]: parameter}
    if law in _TABLE_FIELD:
        pairs = np.frombuffer(tail, "<f8").reshape(-1, 2)
        return {_TABLE_FIELD[law]: pairs.tolist()}
    if law == "file":
        return {"file": "the radio", "samples": base64.b64encode(tail).decode()}
    return {}
