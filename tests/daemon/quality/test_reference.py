"""What counts as a sweep in a recorded reference."""

import numpy as np
import pytest
from scipy import signal

from daemon.quality.reference import holds_a_sweep
from daemon.sweep import Sweep
from tests.rig import plain

DT = 0.002
T = np.arange(7000) * DT


def noise(seed=0, count=7000):
    return np.random.default_rng(seed).standard_normal(count)


def in_band(low_hz, high_hz, count=5000):
    spectrum = np.fft.rfft(noise(9, count))
    hz = np.fft.rfftfreq(count, DT)
    band = np.fft.irfft(spectrum * ((hz > low_hz) & (hz < high_hz)))
    return band / band.std() / 2


def hum(hz):
    return np.sin(2 * np.pi * hz * T) + 0.3 * np.sin(6 * np.pi * hz * T)


SWEEPS = {
    "linear": plain.sweep(12, 60, 10, DT, 0.5),
    "down": plain.sweep(90, 8, 6, DT, 0.2),
    "short": plain.sweep(10, 200, 1, DT, 0.1),
    "low": plain.sweep(1.5, 6, 12, DT, 0.5),
    "around the mains": plain.sweep(45, 65, 10, DT, 0.5),
    "clipped": np.sign(plain.sweep(12, 60, 10, DT, 0.5)),
    "t-power": Sweep(law="t-power", power=3).pilot(DT),
    "db-octave": Sweep(law="db-octave", boost_db=12).pilot(DT),
    "low-dwell": Sweep(law="low-dwell", start_hz=1.5).pilot(DT),
    "shuffled": Sweep(law="random", seed=3).pilot(DT),
    "pseudo-random": in_band(10, 80),
}


@pytest.mark.parametrize("kind", SWEEPS)
@pytest.mark.parametrize("listen", [0, 250, 2000, 15000])
def test_any_sweep_is_one_at_any_amplitude_and_in_noise(kind, listen):
    sweep = np.pad(SWEEPS[kind], (0, listen))
    t = np.arange(len(sweep)) * DT
    assert holds_a_sweep(1e-9 * sweep, DT)
    assert holds_a_sweep(np.rint(20 * sweep + noise(1, len(t)) + 5000), DT)
    assert holds_a_sweep(1e6 * (sweep + 0.1 * noise(2, len(t)) + 0.1 * np.sin(2 * np.pi * 50 * t) + 0.1 * t), DT)


def test_a_sweep_is_found_in_noise_as_strong_as_itself_and_beside_a_gap():
    reference = np.pad(SWEEPS["linear"], (0, 2000)) + 0.7 * noise()
    reference[100:200] = np.nan
    assert holds_a_sweep(reference, DT)


def test_one_frequency_that_begins_and_ends_is_a_sweep():
    assert holds_a_sweep(np.pad(plain.sweep(30, 30, 10, DT, 0.5), (0, 3000)) + 0.01 * noise(count=8000), DT)


NO_SWEEPS = {
    "nothing": 0 * T,
    "offset": 0 * T + 12345,
    "hum": 3000 * hum(50),
    "hum off its frequency": 40 * hum(59.7),
    "a railway's hum": 500 * hum(16.7),
    "hum that comes and goes": 3000 * hum(50) * (np.abs(T - 6) < 3),
    "hum that swells": 200 * hum(60) * T,
    "drift": 20 * T,
    "bent drift": 3 * T**2,
    "settling": 1e5 * np.exp(-T),
    "swell": 1e4 * np.sin(T),
    "spike": 1e6 * (T[900] == T),
    "spikes": 1e5 * (noise(7) > 2.3),
    "a pulse a second": 1e4 * (T % 1 < 0.1),
    "step": 1e5 * (T > 3),
    "the contact's pulse": 1e5 * (np.abs(T - 1) < 0.1),
    "a burst of hiss": 300 * noise(5) * (T < 9),
    "all at once": 900 * hum(50) + 30 * T + 1e5 * (T[900] == T) + 7000,
}


@pytest.mark.parametrize("kind", NO_SWEEPS)
def test_what_a_channel_picks_up_by_itself_is_not_a_sweep(kind):
    assert not holds_a_sweep(NO_SWEEPS[kind], DT)
    for counts in (0, 0.3, 2):
        assert not holds_a_sweep(np.rint(NO_SWEEPS[kind] + counts * noise()), DT)


@pytest.mark.parametrize("count", [0, 3, 200, 1500, 7000])
def test_noise_of_any_colour_is_not_a_sweep(count):
    filtered = signal.butter(4, (0.02, 0.8), "bandpass")
    for seed in range(40):
        white = noise(seed, count + 1)
        for coloured in (
            white,
            np.cumsum(white),
            signal.lfilter([1], [1, -0.9], white),
            signal.lfilter(*filtered, white),
        ):
            assert not holds_a_sweep(np.rint(50 * coloured[1:]), DT)
    assert not holds_a_sweep(np.full(count, np.nan), DT)
