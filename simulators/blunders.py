"""What the crew gets wrong on the ground, and tells nobody: the headers and the vibrators' fixes stay as planned."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.lazy import Array
from daemon.settings import Settings
from daemon.settings.simulator import BadShot
from daemon.survey.plan import SourcePoint
from daemon.survey.points import line_key, number_in
from daemon.survey.stations import channels_of, line_of
from simulators.bad_stations import defects_on


@dataclass(frozen=True)
class ShotError:
    """How a shot differs from its plan."""

    astray_m: complex = 0
    late_s: float = 0

    @classmethod
    def at(cls, source: SourcePoint, settings: Settings) -> Self:
        for bad in settings.simulator.bad_shots:
            if _is_at(bad, source):
                return cls(bad.ahead_m * source.ahead, bad.late_ms / 1e3)
        return cls()

    def delayed(self, spectrum: Array, hz: Array) -> Array:
        if not self.late_s:
            return spectrum
        return (spectrum * np.exp(-2j * np.pi * hz * self.late_s)).astype(spectrum.dtype)


AS_PLANNED = ShotError()


def _is_at(bad: BadShot, source: SourcePoint) -> bool:
    is_on_line = bad.line is None or line_key(str(bad.line)) == line_key(source.line)
    return is_on_line and bad.point == number_in(source.point)


def as_plugged_in(receivers: Array, settings: Settings) -> Array:
    """The receiver that each channel really hears. A pair is swapped only while both are in the spread."""
    heard = receivers.copy()
    for channel, defect in defects_on(receivers, settings):
        if defect.swapped_with is None or channel > len(receivers):
            continue
        if defect.channel is None:
            partners = channels_of(receivers, line_of(receivers, channel), defect.swapped_with)
        else:
            partners = [round(defect.swapped_with)]
        if partners and 1 <= partners[0] <= len(receivers):
            rows = np.array([channel, partners[0]]) - 1
            heard[rows] = receivers[rows[::-1]]
    return heard
