"""What the geophones hear besides the vibrators, in millivolts: wind, mains hum and traffic."""

import numpy as np

from daemon.lazy import Array

_WIND_MV, _HUM_MV = 0.06, 0.03
_MAINS_HZ = 50
_TRAFFIC_S, _TRAFFIC_GAIN = 2, 100  # 40 dB above the wind


class Noise:
    """The noise up to the end of one record, which is the last `recorded` of `samples`."""

    def __init__(
        self,
        random: np.random.Generator,
        interval_s: float,
        samples: int,
        road_m: float | None,
        recorded: int,
    ) -> None:
        self._random, self._road_m, self._interval_s = random, road_m, interval_s
        self._t = np.arange(samples) * interval_s
        gusts = np.interp(self._t, np.linspace(0, self._t[-1], 8), random.uniform(0.8, 1.25, 8))
        self._gusts = gusts.astype(np.float32)
        passing_s = self._t[-1] - random.uniform(0.25, 0.85) * recorded * interval_s
        self._lorry = np.clip(2.5 - 5 * np.abs(self._t - passing_s) / _TRAFFIC_S, 0, 1).astype(np.float32)
        self._mains = 2 * np.pi * (_MAINS_HZ + random.normal(0, 0.03)) * self._t + random.uniform(0, 2 * np.pi)

    def at(self, receivers_m: Array) -> Array:
        exposure = 1 + 0.35 * np.sin(receivers_m / 37) * np.sin(receivers_m / 11.3)
        level = exposure[:, None] * self._gusts
        if self._road_m is not None:
            nearness = 1 / (1 + ((receivers_m - self._road_m) / 400) ** 2)
            level = np.hypot(level, _TRAFFIC_GAIN * nearness[:, None] * self._lorry)
        white = self._random.standard_normal((len(receivers_m), len(self._t)), np.float32)
        hz = np.fft.rfftfreq(len(self._t), self._interval_s)
        colour = (hz / (hz + 4) / np.sqrt(1 + (hz / 45) ** 2)).astype(np.float32)
        wind = np.fft.irfft(np.fft.rfft(white) * (colour / np.sqrt(np.mean(colour**2))), len(self._t))
        pylon_m = np.abs(receivers_m % 2300 - 1150)
        hum = (0.2 + 8 / (1 + (pylon_m / 30) ** 2))[:, None] * (np.sin(self._mains) + 0.2 * np.sin(3 * self._mains))
        return np.asarray(_WIND_MV * level * wind + _HUM_MV * hum, np.float32)
