"""The line that a sweep draws in a spectrogram, whatever its law."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daemon.lazy import Array
from daemon.sweep.shapes import Shape

_FRAMES = 32  # end to end in the record
_STEPS_PER_FRAME = 4
_PADDING = 8
_CLEAR = 15  # times the median power of its frame, and of its frequency
_FAINTEST = 1e-3  # of the strongest frame's power
_TONE_BINS = 2  # each side of a peak
_FEWEST_POINTS = 16
_STEADY_POINTS = 15
_BELOW_HARMONIC = 1.3
_MOSTLY = 0.7
_NARROWEST_BINS = 4
_ECHO_S = 0.6  # by which later arrivals may trail the strongest
_GROUND_ROLL_S = 2.5
_GROUND_ROLL_HZ = 28
_HARMONICS = (1, 2, 3)


@dataclass(frozen=True)
class Ridge:
    """The loudest frequency of each frame in which one stands out."""

    time_s: Array
    hz: Array
    frame_s: float
    purity: float  # the sum, over those frames, of the share of their power that is in that one tone

    @classmethod
    def clearest(cls, analytic: Array, interval_s: float) -> Self | None:
        """That of the trace which shows it best. None if none shows a tone that glides."""
        ridges = [cls._of(trace, interval_s) for trace in analytic]
        return max((ridge for ridge in ridges if ridge._glides()), key=lambda ridge: ridge.purity, default=None)

    @classmethod
    def _of(cls, trace: Array, interval_s: float) -> Self:
        width = len(trace) // _FRAMES
        step = width // _STEPS_PER_FRAME
        frames = sliding_window_view(trace, width)[::step]
        size = _PADDING * width
        power = np.abs(np.fft.fft(frames * np.hanning(width), size)[:, : size // 2]) ** 2
        bins = power.argmax(axis=1)
        peaks = power.max(axis=1)
        background = np.maximum(np.median(power, axis=1), np.median(power, axis=0)[bins])
        is_clear = (peaks > _CLEAR * background) & (peaks > _FAINTEST * peaks.max())
        is_tone = np.abs(np.arange(size // 2) - bins[:, None]) <= _TONE_BINS * _PADDING
        shares = (power * is_tone).sum(axis=1)[is_clear] / power.sum(axis=1)[is_clear]
        time_s = (np.arange(len(frames)) * step + width / 2) * interval_s
        return cls(time_s[is_clear], bins[is_clear] / (size * interval_s), width * interval_s, float(shares.sum()))

    def _glides(self) -> bool:
        """A blow rings too, but briefly, and hum that comes and goes keeps its frequency."""
        if len(self.hz) < _FEWEST_POINTS:
            return False
        steps_hz = np.diff(self.hz)
        spread_hz = np.ptp(np.percentile(self.hz, (10, 90)))
        moves = steps_hz[steps_hz != 0]
        if spread_hz < _NARROWEST_BINS / self.frame_s or len(moves) < _FEWEST_POINTS:
            return False
        keeps_its_way = np.sign(moves[1:]) == np.sign(moves[:-1])
        return bool(keeps_its_way.mean() > _MOSTLY and np.mean(np.abs(moves) < spread_hz / 8) > _MOSTLY)

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest frequency and the highest, without the frames in which a harmonic is the loudest."""
        steady = np.median(sliding_window_view(self.hz, _STEADY_POINTS), axis=1)
        around = np.pad(steady, _STEADY_POINTS // 2, "edge")
        hz = self.hz[self.hz < _BELOW_HARMONIC * around]
        return float(hz.min()), float(hz.max())

    def placed(self, shape: Shape) -> Shape:
        """The shape, moved in time to lie on the ridge."""
        is_above_roll = self.hz > _GROUND_ROLL_HZ
        trusted = is_above_roll if np.count_nonzero(is_above_roll) >= _FEWEST_POINTS else slice(None)
        late_s = np.median((self.time_s - shape.time_s(self.hz))[trusted])
        return shape.with_numbers([shape.origin_s + late_s, *shape.numbers[1:]])

    def lies_on(self, shape: Shape) -> Array:
        """For each point, whether the shape or one of its harmonics explains it."""
        is_on = np.zeros(len(self.hz), bool)
        blur_hz = 0.25 / self.frame_s
        echo_s = np.where(self.hz < _GROUND_ROLL_HZ, _GROUND_ROLL_S, _ECHO_S)
        for harmonic in _HARMONICS:
            times_s = np.array([shape.time_s(self.hz / harmonic + off_hz) for off_hz in (-blur_hz, blur_hz)])
            is_on |= (self.time_s > times_s.min(axis=0) - self.frame_s) & (self.time_s < times_s.max(axis=0) + echo_s)
        return is_on
