"""Which channels have a defect, now that the spread lies where it does."""

import numpy as np

from daemon.lazy import Array
from daemon.settings import Settings
from daemon.settings.simulator import BadChannel
from daemon.survey.stations import channels_of
from simulators import digitiser


def defects_on(receivers: Array, settings: Settings) -> list[tuple[int, BadChannel]]:
    """Each defect with its channel, from 1. That of a station which is not in this spread is left out."""
    defects = []
    for defect in settings.simulator.bad_channels:
        if defect.channel is not None:
            defects.append((defect.channel, defect))
        elif defect.station is not None:
            line = None if defect.line is None else str(defect.line)
            defects += [(channel, defect) for channel in channels_of(receivers, line, defect.station)]
    return defects


def spoil(
    millivolts: Array, first_channel: int, defects: list[tuple[int, BadChannel]], random: np.random.Generator
) -> None:
    """In place, the bad channels that lie in this block."""
    for channel, defect in defects:
        row = channel - first_channel
        if 0 <= row < len(millivolts):
            millivolts[row] = digitiser.spoilt(millivolts[row], defect, random)
