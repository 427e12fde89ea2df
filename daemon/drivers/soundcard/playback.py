"""One signal on its way out of the card, a buffer at a time, and what comes in meanwhile."""

import numpy as np

from daemon.lazy import Array

RAMP_S = 0.05


class Playback:
    """It sounds only while its lease runs, so the shaker falls still if whoever ordered the sweep dies or freezes."""

    def __init__(self, signal: Array, frames: int, inputs: int, rate_hz: int, level_pct: float) -> None:
        """It lasts `frames`, of which `signal` fills the first. No sample is played above `level_pct`."""
        limit = np.nextafter(np.float32(level_pct / 100), np.float32(0))  # since float32 may round upwards
        self._output = np.zeros(frames, np.float32)
        self._output[: len(signal)] = np.clip(np.nan_to_num(signal), -limit, limit)
        self._ramp = np.cos(np.linspace(0, np.pi / 2, round(RAMP_S * rate_hz))) ** 2
        self._position = 0
        self._end = frames
        self.recorded = np.full((frames, inputs), 0, np.float32)  # written now, so that no page is fetched later
        self.lease_ends_s = 0.0  # by the monotonic clock
        self.is_cut_short = False

    @property
    def is_over(self) -> bool:
        return self._position >= self._end

    def exchange(self, heard: Array | None, output: Array, now_s: float) -> None:
        """Take one buffer of the inputs, and put the signal into `output`, which is silent so far."""
        if self.is_over:
            return
        if now_s > self.lease_ends_s and not self.is_cut_short:
            self._ramp_down()
        first = self._position
        count = min(len(output), self._end - first)
        output[:count] = self._output[first : first + count]
        if heard is not None:
            self.recorded[first : first + count] = heard[:count]
        self._position += count

    def _ramp_down(self) -> None:
        self.is_cut_short = True
        ramp_frames = len(self._ramp) if self._position else 0  # a start that comes too late plays nothing
        self._end = min(self._end, self._position + ramp_frames)
        self._output[self._position : self._end] *= self._ramp[: self._end - self._position]
