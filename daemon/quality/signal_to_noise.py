"""The signal-to-noise ratio of a stack. Signal is what repeats have in common; noise is how they scatter about it."""

import numpy as np

from daemon.lazy import Array
from daemon.quality.looks import TINY_FLOAT64, Look

_TINY_POWER = 1e-150  # keeps a silent channel's squared weight finite
_MIN_SWEEPS_IN_EFFECT = 1.2  # below this, a channel's stack is all but one sweep alone
_MIN_RATIO = 1e-3
_MIN_NOISE_SHARE = 1e-10  # of the signal, which caps the ratio at 100 dB


class SignalToNoise:
    """Sums over repeats, for each channel, of their correlated traces x and their weights w."""

    def __init__(self, shape: tuple[int, ...], weighted: bool) -> None:
        """`shape` is that of a look's traces. `weighted` gives a noisy sweep less weight, as the stack will."""
        channels, _ = shape
        self._weighted = weighted
        self._count = 0
        self._wx = np.zeros(shape)
        self._wwx = np.zeros(shape)
        self._w = np.zeros(channels)
        self._ww = np.zeros(channels)
        self._wwxx = np.zeros(channels)  # as its mean over time

    def add(self, look: Look) -> None:
        power = np.mean(look.plain**2, axis=1)
        weight = np.where(power > 0, self._weight_of(look), 0)
        self._wx += weight[:, None] * look.plain
        self._wwx += weight[:, None] ** 2 * look.plain
        self._w += weight
        self._ww += weight**2
        self._wwxx += weight**2 * power
        self._count += 1

    def _weight_of(self, look: Look) -> Array | float:
        return 1 / (look.power + _TINY_POWER) if self._weighted else 1

    def ratio(self) -> float | None:
        """The median channel's, in power, if it can be told."""
        if self._count < 2:
            return None
        usable = self._w**2 > _MIN_SWEEPS_IN_EFFECT * self._ww
        if not usable.any():
            return None
        wx = self._wx[usable]
        wwx = self._wwx[usable]
        w = self._w[usable]
        ww = self._ww[usable]
        wwxx = self._wwxx[usable]

        # Without each sweep's product with itself, the squared stack holds only products of two sweeps: no noise.
        weight_of_pairs = w**2 - ww
        signal = (np.mean(wx**2, axis=1) - wwxx) / weight_of_pairs
        # Each sweep's departure from the stack, by its weight squared. Unlike stack less signal, it is never negative.
        stack = wx / w[:, None]
        scatter = wwxx + np.mean(stack * (ww[:, None] * stack - 2 * wwx), axis=1)
        noise = np.maximum(scatter / weight_of_pairs, _MIN_NOISE_SHARE * np.abs(signal) + TINY_FLOAT64)
        return max(float(np.median(signal / noise)), _MIN_RATIO)
