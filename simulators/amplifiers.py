"""The recorder's channels under test, with the defects that the settings plant in them."""

import numpy as np

from daemon.drivers.dfs_protocol import FULL_SCALE, TEST_HZ_BY_RATE, Configure, Signal
from daemon.lazy import Array
from daemon.settings import Settings
from daemon.settings.simulator import BadChannel
from simulators import digitiser
from simulators.bad_stations import defects_on
from simulators.noise import Noise

_NOISE_MV = 0.0004  # the amplifiers' own
_GROUP_INTERVAL_M = 25.0
_NO_DEFECT = BadChannel(channel=1)


def recorded(
    settings: Settings, receivers: Array, setup: Configure, signal: Signal, samples: int, random: np.random.Generator
) -> Array:
    """Counts of each channel, and then of the test oscillator itself."""
    source = _TestSource(setup, signal, samples)
    traces = source.on_sound_channels(settings.simulator.noise, random)

    defects = {channel - 1: defect for channel, defect in defects_on(receivers, settings)}
    through_geophone = signal in (Signal.PULSE, Signal.GEOPHONES)
    for row, defect in defects.items():
        if row < setup.channels:
            trace = source.on_bad_channel(traces[row], defect)
            traces[row] = digitiser.spoilt(trace, defect, random, through_geophone)
    return digitiser.digitised(setup, traces + _NOISE_MV * random.standard_normal(traces.shape))


class _TestSource:
    """What one instrument test puts on the channels' inputs, in millivolts."""

    def __init__(self, setup: Configure, signal: Signal, samples: int) -> None:
        self._signal = signal
        self._channels = setup.channels
        self._samples = samples
        self._interval_s = setup.interval_ns / 1e9
        self._peak_mv = FULL_SCALE / 2 * digitiser.millivolts_per_count(setup)
        self._phase_rad = 2 * np.pi * TEST_HZ_BY_RATE * np.arange(samples)
        driven_rows = {
            Signal.SINE: slice(None),
            Signal.ODD: slice(0, setup.channels, 2),
            Signal.EVEN: slice(1, setup.channels, 2),
        }
        self._driven = driven_rows.get(signal)  # None while the oscillator is off

    def on_sound_channels(self, noise_level: float, random: np.random.Generator) -> Array:
        """The last row is the oscillator's."""
        traces = np.zeros((self._channels + 1, self._samples))
        if self._driven:
            traces[self._driven] = self._peak_mv * np.sin(self._phase_rad)
        elif self._signal == Signal.PULSE:
            traces[:-1] = self._peak_mv * self._ring_down(_NO_DEFECT)
        elif self._signal == Signal.GEOPHONES:
            noise = Noise(random, self._interval_s, self._samples, road_m=None, recorded=self._samples)
            traces[:-1] = noise_level * noise.at(_GROUP_INTERVAL_M * np.arange(self._channels))
        return traces

    def on_bad_channel(self, sound: Array, defect: BadChannel) -> Array:
        """`sound` is what this channel would have had."""
        if self._driven and sound.any():
            fundamental = self._peak_mv * np.sin(self._phase_rad + np.radians(defect.phase_deg))
            third_harmonic = self._peak_mv * defect.distortion_pct / 100 * np.sin(3 * self._phase_rad)
            return fundamental + third_harmonic
        if self._driven and defect.crosstalk_db:
            return 10 ** (defect.crosstalk_db / 20) * self._peak_mv * np.sin(self._phase_rad)
        if self._signal == Signal.PULSE:
            return self._peak_mv * self._ring_down(defect)
        return sound

    def _ring_down(self, channel: BadChannel) -> Array:
        """Its geophone's answer to a pulse. The complex root makes one formula hold for any damping."""
        natural_rad = 2 * np.pi * channel.geophone_hz * self._interval_s * np.arange(self._samples)
        damping = channel.geophone_damping
        damped_rad = np.sqrt(complex(1 - damping**2)) * natural_rad
        return np.exp(-damping * natural_rad) * natural_rad * np.sinc(damped_rad / np.pi).real
