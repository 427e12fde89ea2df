"""A sweep and its drive level as bytes, for loading over the radio. docs/reference/protocols.md has the layout."""

import base64
import struct
from typing import Any, get_args

import numpy as np

from daemon.errors import BadInput
from daemon.sweep.law import Law, Sweep, TaperShape

_HEAD = struct.Struct("<BBBxdddddd")
_LAWS, _SHAPES = get_args(Law), get_args(TaperShape)
_PARAMETER = {"db-octave": "boost_db", "db-hz": "boost_db", "t-power": "power", "random": "seed"}
_TABLE = {"segmented": "segments", "low-dwell": "force_curve"}


def encode(sweep: Sweep, drive_pct: int) -> bytes:
    """Without its phase, which comes with each start."""
    parameter = getattr(sweep, _PARAMETER[sweep.law]) if sweep.law in _PARAMETER else 0
    codes = drive_pct, _LAWS.index(sweep.law) + 1, _SHAPES.index(sweep.taper_shape) + 1
    head = _HEAD.pack(*codes, sweep.start_hz, sweep.end_hz, sweep.length_s, *sweep.tapers_s, parameter)
    pairs = np.array(sweep.segments or sweep.force_curve or [], "<f8")
    return head + pairs.tobytes() + base64.b64decode(sweep.samples or "")


def decode(data: bytes) -> tuple[Sweep, int]:
    """Raises `BadInput` if no vibrator could shake this."""
    try:
        drive_pct, law, shape, *numbers, parameter = _HEAD.unpack_from(data)
        names = ("start_hz", "end_hz", "length_s", "start_taper_s", "end_taper_s")
        fields: dict[str, Any] = dict(zip(names, numbers, strict=True))
        law, fields["taper_shape"] = dict(enumerate(_LAWS, 1))[law], dict(enumerate(_SHAPES, 1))[shape]
        if law in _PARAMETER:
            fields[_PARAMETER[law]] = int(parameter) if law == "random" else parameter
        elif law in _TABLE:
            fields[_TABLE[law]] = np.frombuffer(data[_HEAD.size :], "<f8").reshape(-1, 2).tolist()
        elif law == "file":
            fields |= {"file": "the radio", "samples": base64.b64encode(data[_HEAD.size :]).decode()}
    except (struct.error, KeyError, ValueError, OverflowError):
        raise BadInput("this is not the definition of a sweep") from None
    return Sweep.parse(fields | {"law": law}), drive_pct
