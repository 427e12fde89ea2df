"""What the geophones hear besides the vibrators, in millivolts: wind, mains hum and traffic."""

import numpy as np

from daemon.lazy import Array

_WIND_MV = 0.06
_WIND_FROM_HZ = 4
_WIND_TO_HZ = 45
_GUSTS = 8  # in the whole of the noise

_HUM_MV = 0.03
_MAINS_HZ = 50
_PYLONS_APART_M = 2300
_PYLON_REACH_M = 30

_TRAFFIC_S = 2
_TRAFFIC_GAIN = 100  # 40 dB above the wind
_TRAFFIC_REACH_M = 400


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
        """A lorry crosses the line at `road_m` during the record, unless that is None."""
        self._random = random
        self._road_m = road_m
        self._interval_s = interval_s
        self._samples = samples
        t = np.arange(samples) * interval_s

        gust_times_s = np.linspace(0, t[-1], _GUSTS)
        gust_levels = random.uniform(0.8, 1.25, _GUSTS)
        self._gusts = np.interp(t, gust_times_s, gust_levels).astype(np.float32)

        passing_s = t[-1] - random.uniform(0.25, 0.85) * recorded * interval_s
        self._lorry = np.clip(2.5 - 5 * np.abs(t - passing_s) / _TRAFFIC_S, 0, 1).astype(np.float32)  # a trapezium

        mains_hz = _MAINS_HZ + random.normal(0, 0.03)
        self._mains_rad = 2 * np.pi * mains_hz * t + random.uniform(0, 2 * np.pi)

    def at(self, receivers_m: Array) -> Array:
        """One row a receiver."""
        wind = _WIND_MV * self._level(receivers_m) * self._coloured(len(receivers_m))
        return np.asarray(wind + _HUM_MV * self._hum(receivers_m), np.float32)

    def _level(self, receivers_m: Array) -> Array:
        """Of wind and traffic together, at each receiver and time. The usual wind is 1."""
        exposure = 1 + 0.35 * np.sin(receivers_m / 37) * np.sin(receivers_m / 11.3)
        wind = exposure[:, None] * self._gusts
        if self._road_m is None:
            return wind
        nearness = 1 / (1 + ((receivers_m - self._road_m) / _TRAFFIC_REACH_M) ** 2)
        return np.hypot(wind, _TRAFFIC_GAIN * nearness[:, None] * self._lorry)

    def _coloured(self, rows: int) -> Array:
        """Random traces with the wind's spectrum, and an RMS of 1."""
        white = self._random.standard_normal((rows, self._samples), np.float32)
        hz = np.fft.rfftfreq(self._samples, self._interval_s)
        colour = (hz / (hz + _WIND_FROM_HZ) / np.sqrt(1 + (hz / _WIND_TO_HZ) ** 2)).astype(np.float32)
        colour /= np.sqrt(np.mean(colour**2))
        return np.fft.irfft(np.fft.rfft(white) * colour, self._samples)

    def _hum(self, receivers_m: Array) -> Array:
        """The mains and their third harmonic: faint everywhere, and loud under a pylon."""
        to_pylon_m = np.abs(receivers_m % _PYLONS_APART_M - _PYLONS_APART_M / 2)
        level = 0.2 + 8 / (1 + (to_pylon_m / _PYLON_REACH_M) ** 2)
        wave = np.sin(self._mains_rad) + 0.2 * np.sin(3 * self._mains_rad)
        return level[:, None] * wave
