"""What happens to each trace before the stack: statics, gain, band-pass, moveout and mutes."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import ndimage, signal

from clients.section.shots import offsets
from daemon.errors import BadInput
from daemon.lazy import Array
from daemon.settings.section import ImagingSettings

_FILTER_ORDER = 4
_FILTER_PADDING = 100  # samples
_AGC_FLOOR = 1e-3  # of a trace's mean power
_GAIN_FROM_S = 0.05  # earlier samples get the gain of this time
_GROUND_ROLL_HZ = 15  # most of it lies below
_USUAL_TOP_HZ = 60


@lru_cache(maxsize=64)
def _butterworth(low_hz: float, high_hz: float, interval_s: float) -> Array:
    if low_hz >= 0.45 / interval_s:
        raise BadInput(f"a band from {low_hz:g} Hz lies beyond what {interval_s * 1e3:g} ms can hold")
    just_below_nyquist_hz = 0.49 / interval_s
    band_hz = (low_hz, min(high_hz, just_below_nyquist_hz))
    return signal.butter(_FILTER_ORDER, band_hz, "bandpass", output="sos", fs=1 / interval_s)


def band_pass(traces: Array, low_hz: float, high_hz: float, interval_s: float) -> Array:
    """With no phase shift."""
    padding = min(_FILTER_PADDING, traces.shape[1] - 1)
    return signal.sosfiltfilt(_butterworth(low_hz, high_hz, interval_s), traces, padlen=padding)


def balanced(traces: Array, width: int) -> Array:
    """AGC over `width` samples, with a floor so that a silent stretch is not blown up."""
    power = ndimage.uniform_filter1d(np.square(traces, dtype=np.float64), max(width, 1), axis=1)
    floor = _AGC_FLOOR * power.mean(axis=1, keepdims=True)
    return traces / np.sqrt(np.maximum(power, floor) + 1e-300)


@dataclass(frozen=True)
class Preparer:
    """Makes traces ready for a stack of `samples` samples from time zero."""

    how: ImagingSettings  # with its datum settled
    interval_s: float
    samples: int

    @cached_property
    def t0(self) -> Array:
        """The zero-offset time of each of the stack's samples."""
        return np.arange(self.samples) * self.interval_s

    @cached_property
    def speeds(self) -> Array:
        """The stacking velocity at each `t0`."""
        times, speeds = np.array(self.how.velocity).T
        return np.interp(self.t0, times, speeds)

    @property
    def longest_offset(self) -> float:
        """Beyond it the mutes leave nothing."""
        return float(self.t0[-1] * self.speeds.max())

    def conditioned(self, geometry: Array, traces: Array, delay_s: float) -> Array:
        """Gained, filtered and balanced, on the record's own time axis."""
        t = delay_s + np.arange(traces.shape[1]) * self.interval_s
        centred = traces - traces.mean(axis=1, keepdims=True)
        gained = centred * np.maximum(t, _GAIN_FROM_S) ** self.how.gain_power
        result = self._in_given_bands(gained, t) if self.how.band else self._in_usual_bands(gained, geometry)
        if self.how.agc_s:
            result = balanced(result, round(self.how.agc_s / self.interval_s))
        return result.astype(np.float32)

    def _in_given_bands(self, traces: Array, t: Array) -> Array:
        """Each band of the settings holds at its own time, and fades into its neighbours."""
        times = [time_s for time_s, _, _ in self.how.band]
        filtered = np.zeros(traces.shape)
        for index, (_, low_hz, high_hz) in enumerate(self.how.band):
            weights = np.zeros(len(times))
            weights[index] = 1
            filtered += band_pass(traces, low_hz, high_hz, self.interval_s) * np.interp(t, times, weights)
        return filtered

    def _in_usual_bands(self, traces: Array, geometry: Array) -> Array:
        filtered = np.zeros(traces.shape)
        for sweep_low_hz, sweep_high_hz in set(geometry[["low_hz", "high_hz"]].tolist()):
            rows = (geometry["low_hz"] == sweep_low_hz) & (geometry["high_hz"] == sweep_high_hz)
            low_hz, high_hz = self._usual_band(sweep_low_hz, sweep_high_hz)
            filtered[rows] = band_pass(traces[rows], low_hz, high_hz, self.interval_s)
        return filtered

    def _usual_band(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """A record's own sweep, less the worst of the ground roll. So a low and a high sweep each keep their band."""
        sweep_is_known = 0 < low_hz < high_hz
        if sweep_is_known:
            above_ground_roll_hz = min(_GROUND_ROLL_HZ, high_hz / 3)
            return max(low_hz, above_ground_roll_hz), high_hz
        # The usual band of a 2 ms record, which follows the sample rate where that is much lower or higher.
        tenth_of_rate_hz = 0.1 / self.interval_s
        quarter_of_nyquist_hz = 0.12 / self.interval_s  # or nearly
        return min(_GROUND_ROLL_HZ, tenth_of_rate_hz), max(_USUAL_TOP_HZ, quarter_of_nyquist_hz)

    def statics_s(self, geometry: Array) -> Array:
        """Added to each trace's times. The headers' own, else those that take the elevations to the datum."""
        above_datum = geometry["source_z"] + geometry["receiver_z"] - 2 * (self.how.datum or 0)
        to_datum_s = -above_datum / self.speeds[0]
        return np.where(np.isnan(geometry["static_s"]), to_datum_s, geometry["static_s"])

    def flattened(
        self, geometry: Array, traces: Array, start_s: Array, speeds: Array | None = None, step: int = 1
    ) -> tuple[Array, Array]:
        """The traces after moveout, at every `step`th `t0`, and where they are live.

        `start_s` is each first sample's time, with its statics. `speeds` are tried in place of the settings'.
        """
        if speeds is None:
            speeds = self.speeds[::step]
        count, samples = traces.shape
        # In single precision and in samples, since a scan or a solution for statics comes here thousands of times.
        x = offsets(geometry)[:, None].astype(np.float32)
        t0 = np.arange(0, self.samples, step, dtype=np.float32)
        t = np.sqrt(np.square(t0) + np.square(x / np.asarray(speeds * self.interval_s, np.float32)))
        sample = t - (start_s[:, None] / self.interval_s).astype(np.float32)  # of the recorded trace, with its fraction

        live = t <= t0 * (1 + self.how.stretch_pct / 100)
        live &= (sample >= 0) & (sample <= samples - 1)
        if self.how.mute_velocity:
            live &= t > (x / self.how.mute_velocity + self.how.mute_delay_s) / self.interval_s
        live &= traces.any(axis=1, keepdims=True)

        whole = np.floor(sample)
        positions = whole.astype(np.intp)
        positions += samples * np.arange(count)[:, None]  # with the traces laid end to end
        before = traces.take(positions, mode="clip")
        positions += 1
        after = traces.take(positions, mode="clip")
        return (before + (after - before) * (sample - whole)) * live, live
