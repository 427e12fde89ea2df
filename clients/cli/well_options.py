"""The options that read a well and tie it, which `tie` and `impedance` share."""

import math
from typing import Annotated

import typer
from typer import Option

from clients.cli.options import parse_numbers


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("it must be a number")
    return value


LogTop = Annotated[
    float | None,
    Option(
        "--log-top",
        min=-10,
        max=100,
        metavar="S",
        callback=_finite,
        help="The two-way time of the sonic's first value. [default: estimated from the LAS header]",
    ),
]
Sonic = Annotated[
    str | None,
    Option("--sonic", metavar="CURVE", help="The curve of slowness or velocity. [default: DT, or its like]"),
]
Density = Annotated[
    str | None,
    Option("--density", metavar="CURVE", help="The curve of density, or `none`. [default: RHOB, or its like]"),
]
Window = Annotated[
    str | None,
    Option(
        "--window",
        metavar="T1:T2",
        help="Tie this part of the log, in seconds before the shift. [default: where it has sonic and density]",
    ),
]
RickerHz = Annotated[
    float | None,
    Option(
        "--ricker-hz",
        min=1,
        metavar="HZ",
        callback=_finite,
        help="The peak frequency of the synthetic's wavelet. [default: from the trace's spectrum]",
    ),
]
MaxShift = Annotated[
    float | None,
    Option(
        "--max-shift",
        min=0,
        max=10,
        metavar="S",
        callback=_finite,
        help="Search this far each way. [default: 0.1, and more if the log starts deep]",
    ),
]


def parse_window(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    first_s, last_s = parse_numbers(text, "--window", "T1:T2")
    if first_s >= last_s:
        raise typer.BadParameter("--window runs from the earlier time to the later")
    return first_s, last_s
