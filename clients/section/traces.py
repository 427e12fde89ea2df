"""What happens to each trace before the stack: statics, gain, band-pass, moveout and mutes."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import ndimage, signal

from clients.section.shots import offsets
from daemon.errors import BadInput
from daemon.lazy import Array
from daemon.settings.section import ImagingSettings


@lru_cache(maxsize=64)
def _butterworth(low_hz: float, high_hz: float, interval_s: float) -> Array:
    if low_hz >= 0.45 / interval_s:
        raise BadInput(f"a band from {low_hz:g} Hz lies beyond what {interval_s * 1e3:g} ms can hold")
    return signal.butter(4, (low_hz, min(high_hz, 0.49 / interval_s)), "bandpass", output="sos", fs=1 / interval_s)


def band_pass(traces: Array, low_hz: float, high_hz: float, interval_s: float) -> Array:
    """With no phase shift."""
    return signal.sosfiltfilt(_butterworth(low_hz, high_hz, interval_s), traces, padlen=min(100, traces.shape[1] - 1))


def balanced(traces: Array, width: int) -> Array:
    """AGC, with a floor so that a silent stretch is not blown up."""
    power = ndimage.uniform_filter1d(np.square(traces, dtype=np.float64), max(width, 1), axis=1)
    return traces / np.sqrt(np.maximum(power, 1e-3 * power.mean(axis=1, keepdims=True)) + 1e-300)


@dataclass(frozen=True)
class Preparer:
    how: ImagingSettings  # with its datum settled
    interval_s: float
    samples: int

    @cached_property
    def t0(self) -> Array:
        return np.arange(self.samples) * self.interval_s

    @cached_property
    def speeds(self) -> Array:
        return np.interp(self.t0, *np.array(self.how.velocity).T)

    @property
    def longest_offset(self) -> float:
        """Beyond it the mutes leave nothing."""
        return float(self.t0[-1] * self.speeds.max())

    def conditioned(self, geometry: Array, traces: Array, delay_s: float) -> Array:
        """Gained, filtered and balanced, on the record's own time axis."""
        t = delay_s + np.arange(traces.shape[1]) * self.interval_s
        gained = (traces - traces.mean(axis=1, keepdims=True)) * np.maximum(t, 0.05) ** self.how.gain_power
        out = np.zeros(gained.shape)
        if bands := self.how.band:
            for (_, low_hz, high_hz), own in zip(bands, np.eye(len(bands)), strict=True):
                out += band_pass(gained, low_hz, high_hz, self.interval_s) * np.interp(
                    t, [row[0] for row in bands], own
                )
        else:
            for low_hz, high_hz in set(geometry[["low_hz", "high_hz"]].tolist()):
                rows = (geometry["low_hz"] == low_hz) & (geometry["high_hz"] == high_hz)
                out[rows] = band_pass(gained[rows], *self._usual_band(low_hz, high_hz), self.interval_s)
        return (balanced(out, round(self.how.agc_s / self.interval_s)) if self.how.agc_s else out).astype(np.float32)

    def _usual_band(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """Each record's own sweep, so that two bands add up to one wide one, less the worst of the ground roll."""
        if 0 < low_hz < high_hz:
            return max(low_hz, min(15, high_hz / 3)), high_hz
        return min(15, 0.1 / self.interval_s), max(60, 0.12 / self.interval_s)

    def statics_s(self, geometry: Array) -> Array:
        """Added to each trace's times. The headers' own, else those that take the elevations to the datum."""
        height = geometry["source_z"] + geometry["receiver_z"] - 2 * (self.how.datum or 0)
        return np.where(np.isnan(geometry["static_s"]), -height / self.speeds[0], geometry["static_s"])

    def flattened(
        self, geometry: Array, traces: Array, start_s: Array, speeds: Array | None = None, step: int = 1
    ) -> tuple[Array, Array]:
        """After moveout, and where they are live. `start_s` is each first sample's time, with its statics."""
        how, x, t0 = self.how, offsets(geometry)[:, None], self.t0[::step]
        t = np.hypot(t0, x / (self.speeds[::step] if speeds is None else speeds))
        place = (t - start_s[:, None]) / self.interval_s
        live = (t <= t0 * (1 + how.stretch_pct / 100)) & (place >= 0) & (place <= traces.shape[1] - 1)
        if how.mute_velocity:
            live &= t > x / how.mute_velocity + how.mute_delay_s
        live &= traces.any(axis=1, keepdims=True)
        flat = np.where(live, place + traces.shape[1] * np.arange(len(traces))[:, None], 0)
        return ndimage.map_coordinates(traces.ravel(), flat[None], order=1) * live, live
