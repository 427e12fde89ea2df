"""The recorder's channels under test, with the defects that the settings plant in them."""

import numpy as np

from daemon.drivers.dfs_protocol import FULL_SCALE, TEST_HZ_BY_RATE, Configure, Signal
from daemon.lazy import Array
from daemon.settings import Settings
from daemon.settings.simulator import BadChannel
from simulators import shots
from simulators.noise import Noise

_NOISE_MV = 0.0004


def recorded(settings: Settings, setup: Configure, signal: Signal, samples: int, random: np.random.Generator) -> Array:
    """Counts of each channel, and then of the test oscillator itself."""
    channels, interval_s = setup.channels, setup.interval_ns / 1e9
    bad = {each.channel - 1: each for each in settings.simulator.bad_channels if each.channel <= channels}
    peak_mv, turn = FULL_SCALE / 2 * shots.millivolts_per_count(setup), 2 * np.pi * TEST_HZ_BY_RATE * np.arange(samples)
    traces = np.zeros((channels + 1, samples))
    driven = {Signal.SINE: slice(None), Signal.ODD: slice(0, channels, 2), Signal.EVEN: slice(1, channels, 2)}.get(
        signal
    )
    if driven:
        traces[driven] = peak_mv * np.sin(turn)
    elif signal == Signal.PULSE:
        traces[:channels] = peak_mv * _ring_down(BadChannel(channel=1), samples, interval_s)
    elif signal == Signal.GEOPHONES:
        traces[:channels] = settings.simulator.noise * Noise(random, interval_s, samples, None, samples).at(
            25.0 * np.arange(channels)
        )
    sound = traces.copy()
    for row, defect in bad.items():
        if driven and sound[row].any():
            traces[row] = peak_mv * np.sin(turn + np.radians(defect.phase_deg))
            traces[row] += peak_mv * defect.distortion_pct / 100 * np.sin(3 * turn)
        elif driven and defect.crosstalk_db:
            traces[row] = 10 ** (defect.crosstalk_db / 20) * peak_mv * np.sin(turn)
        elif signal == Signal.PULSE:
            traces[row] = peak_mv * _ring_down(defect, samples, interval_s)
        traces[row] = shots.spoilt(traces[row], defect, random, geophone=signal in (Signal.PULSE, Signal.GEOPHONES))
    return shots.digitised(setup, traces + _NOISE_MV * random.standard_normal(traces.shape))


def _ring_down(geophone: BadChannel, samples: int, interval_s: float) -> Array:
    turn, damping = 2 * np.pi * geophone.geophone_hz * interval_s * np.arange(samples), geophone.geophone_damping
    return np.exp(-damping * turn) * turn * np.sinc(np.sqrt(complex(1 - damping**2)) * turn / np.pi).real
