"""What a section's SEG-Y text header says of how it was made, written and read back."""

import re
import textwrap
from collections.abc import Sequence

import numpy as np

from clients.section.velocity_field import VelocityField
from daemon.settings.section import ImagingSettings

_CARD_WIDTH = 76
_FIELD_CARDS = 24  # more would take an extended header, which some programs refuse
_NUMBER = r"\d[\d.]*(?:e[+-]\d+)?"
_AGC = re.compile(rf"\bAGC ({_NUMBER}) S\b")
_PICK = re.compile(rf"({_NUMBER}):({_NUMBER})")
_FUNCTION = re.compile(rf"\bVELOCITY(?: AT CDP (-?\d+))?:((?:[ ,|]+{_NUMBER}:{_NUMBER})+)")


def notes(how: ImagingSettings, field: VelocityField | None = None) -> list[str]:
    """The settings, as lines for the header. An AGC of 0 s is none."""
    bands = ", ".join(f"{low_hz:g}-{high_hz:g} HZ AT {time_s:g} S" for time_s, low_hz, high_hz in how.band)
    return [
        f"DATUM {how.datum or 0:.1f}, GAIN T^{how.gain_power:g}, AGC {how.agc_s:g} S, STRETCH {how.stretch_pct:g}%",
        "BAND: " + (bands or "EACH RECORD'S USUAL"),
        f"VELOCITY: {_listed(how.velocity)}",
        *(_places(field) if field and field.varies else []),
    ]


def _listed(function: list[list[float]]) -> str:
    return ", ".join(f"{time_s:g}:{speed:g}" for time_s, speed in function)


def _places(field: VelocityField) -> list[str]:
    """As many as there is room for, evenly along the line."""
    lines = [f"VELOCITY AT CDP {cdp}: {_listed(function)}" for cdp, function in field.functions.items()]
    cards_each = max(len(textwrap.wrap(line, _CARD_WIDTH)) for line in lines)
    count = min(len(lines), max(2, _FIELD_CARDS // cards_each))
    return [lines[index] for index in np.linspace(0, len(lines) - 1, count).round().astype(int)]


def agc_s(header: Sequence[str]) -> float | None:
    """The AGC's window, which is 0 if there was none. None if the header does not say."""
    found = _AGC.search(" ".join(header))
    return float(found[1]) if found else None


def velocities(header: Sequence[str]) -> VelocityField | None:
    """In the section's own unit of length. None if the header holds none."""
    mean = None
    functions = {}
    for cdp, picks in _FUNCTION.findall(" ".join(header)):
        function = [[float(time_s), float(speed)] for time_s, speed in _PICK.findall(picks)]
        if cdp:
            functions[int(cdp)] = function
        else:
            mean = VelocityField.uniform(function)
    return VelocityField(functions) if functions else mean
