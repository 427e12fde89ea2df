"""A sweep written on one line, as in `12:60:10,law=db-octave,boost_db=6`."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from daemon.errors import BadInput
from daemon.sweep.law import Sweep

_BARE_WORD = re.compile(r"=\s*([a-zA-Z][\w-]*)")


class NotASpec(BadInput):
    """The text does not have the form of a sweep at all."""


def parse_spec(text: str, defaults: Mapping[str, Any]) -> Sweep:
    """`defaults` holds keys of `[sweep]` that the text need not give. With no taper in either, there is none."""
    numbers, _, keys = text.partition(",")
    quoted = _BARE_WORD.sub(r'="\1"', keys)
    try:
        start_hz, end_hz, length_s = map(float, numbers.split(":"))
        given = tomllib.loads(f"keys = {{{quoted}}}")["keys"]
    except ValueError:
        raise NotASpec(
            "a sweep is F1:F2:T in Hz, Hz and s, then any keys of [sweep], as in 12:60:10,law=db-octave,boost_db=6. "
            f"This is not: {text!r}"
        ) from None
    fields = {"start_hz": start_hz, "end_hz": end_hz, "length_s": length_s, "taper_s": 0.0, **defaults, **given}
    if fields.get("law") == "file":
        raise NotASpec("name a pilot file by itself, or with --pilot")
    return Sweep.parse(fields, f"the sweep {text}")


def as_spec(sweep: Sweep) -> str:
    """Its band, length and law, as `parse_spec` reads them."""
    words = [f"{sweep.start_hz:g}:{sweep.end_hz:g}:{sweep.length_s:g}"]
    if sweep.law != "linear":
        words.append(f"law={sweep.law}")
    for key in ("boost_db", "power", "force_curve"):
        if (value := getattr(sweep, key)) is not None:
            words.append(f"{key}={value}".replace(" ", ""))
    return ",".join(words)
