"""The counts that the recorder delivers for one start: the ground and the noise, through its filters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from daemon.drivers.dfs_protocol import FULL_SCALE, Configure
from daemon.lazy import Array
from daemon.settings import Settings
from daemon.settings.simulator import BadChannel
from daemon.sweep import Sweep, filter_responses
from simulators.earth import Basin, along_m
from simulators.noise import Noise
from simulators.vibrator import Shake

FRAME_CHANNELS = 1024
_GROUND_MV = 0.35  # for each vibrator at full force, from a reflection coefficient of 1 at 1 s
_REFERENCE_MV = 1.0
_FULL_SCALE_MV = 2048  # at 0 dB
_BLOCK = 64


@dataclass(frozen=True)
class Firing:
    sweep: Sweep
    shakes: list[Shake]
    place: complex  # of the fleet's centre
    receivers: bytes  # their places, as complex numbers
    arrays: tuple[tuple[int, float], ...]  # of vibrators and of geophones: how many, and how far apart
    listen_s: float
    seed: list[int]
    traffic: bool
    silent: bool = False  # only its signal, to be added to another sweep's window


class Shot(Protocol):
    auxiliary: Array

    def counts(self, channels: slice, samples: slice) -> Array: ...


def millivolts_per_count(setup: Configure) -> float:
    return float(_FULL_SCALE_MV / FULL_SCALE / 10 ** (setup.gain_db / 20))


def anti_alias_hz(setup: Configure) -> float:
    return 0.25e9 / setup.interval_ns


def _filters(setup: Configure, hz: Array) -> Array:
    return filter_responses.low_cut(hz, setup.low_cut_hz) * filter_responses.notch(hz, setup.notch_hz)


def _anti_alias(setup: Configure, hz: Array) -> Array:
    return filter_responses.low_pass(hz, anti_alias_hz(setup))


def digitised(setup: Configure, millivolts: Array) -> Array:
    return np.asarray(np.clip(np.rint(millivolts / millivolts_per_count(setup)), -FULL_SCALE, FULL_SCALE - 1), "<i4")


def spoilt(millivolts: Array, defect: BadChannel, random: np.random.Generator, geophone: bool = True) -> Array:
    """Through a bad channel. `geophone` says whether the signal came through that too."""
    sign = {"sound": 1, "dead": 0, "reversed": -1}[defect.geophone] if geophone else 1
    own_uv = defect.offset_uv + defect.noise_uv * random.standard_normal(len(millivolts))
    return sign * (1 + defect.gain_pct / 100) * millivolts + own_uv / 1e3


def _auxiliary(setup: Configure, firing: Firing, samples: int) -> Array:
    """The encoder's own sweep, then each vibrator's ground force, through the same filters as the data."""
    interval_s, length = setup.interval_ns / 1e9, _fast(2 * samples)
    signals = np.zeros((1 + setup.force_channels, firing.sweep.count(interval_s)))
    signals[0] = firing.sweep.pilot(interval_s)
    for shake in firing.shakes:
        if shake.vibrator <= setup.force_channels:
            signals[shake.vibrator] = shake.force(interval_s)
    hz = np.fft.rfftfreq(length, interval_s)
    spectra = np.fft.rfft(signals, length) * _anti_alias(setup, hz) * _filters(setup, hz)
    return digitised(setup, _REFERENCE_MV * np.fft.irfft(spectra, length)[:, :samples])


def _fast(length: int) -> int:
    return min(factor << ((length - 1) // factor).bit_length() for factor in (1, 3, 5, 9))


@lru_cache(maxsize=4)
def _impulse_response(basin: Basin, setup: Configure, source: complex, places: bytes, until_s: float) -> Array:
    """Kept, since the sweeps of a point share it."""
    interval_s = setup.interval_ns / 1e9
    length = _fast(round((until_s + 1) / interval_s))
    hz = np.fft.rfftfreq(length, interval_s)
    receivers = np.frombuffer(places, complex)
    receivers_m = along_m(receivers)
    coupling = 1 + 0.12 * np.sin(receivers_m * 0.731) * np.sin(receivers_m * 0.173)
    response = np.empty((len(receivers_m), length), np.float32)
    for first in range(0, len(receivers_m), _BLOCK):
        rows = slice(first, first + _BLOCK)
        spectrum = basin.response(source, receivers[rows], hz, until_s) * _anti_alias(setup, hz)
        response[rows] = coupling[rows, None] * np.fft.irfft(spectrum, length)
    return response


class BasinShot:
    def __init__(self, settings: Settings, setup: Configure, samples: int, firing: Firing) -> None:
        simulator, interval_s = settings.simulator, setup.interval_ns / 1e9
        until_s = samples * interval_s - firing.sweep.length_s + 0.5
        basin = Basin(simulator.seed, simulator.statics_ms, firing.arrays)
        ground = _impulse_response(basin, setup, firing.place, firing.receivers, until_s)

        length = _fast(samples + ground.shape[1])
        hz = np.fft.rfftfreq(length, interval_s)
        force = sum((shake.force(interval_s) for shake in firing.shakes), np.zeros(firing.sweep.count(interval_s)))
        source = (_GROUND_MV * np.fft.rfft(force, length)).astype(np.complex64)
        anti_alias, filters = (
            _anti_alias(setup, hz).astype(np.complex64),
            (_filters(setup, hz) * filter_responses.geophone(hz, simulator.geophone_hz, 0.7)).astype(np.complex64),
        )

        random, receivers_m = np.random.default_rng(firing.seed), along_m(np.frombuffer(firing.receivers, complex))
        road_m = random.choice(receivers_m[:240]) if firing.traffic else None
        noise = Noise(random, interval_s, length, road_m, samples)
        lead = length - samples  # the noise began long ago, so the filters have settled on it
        self._counts = np.empty((setup.channels, samples), "<i4")
        for first in range(0, setup.channels, _BLOCK):
            rows = slice(first, first + _BLOCK)
            spectrum = np.fft.rfft(ground[rows], length) * source
            if simulator.noise and not firing.silent:
                heard = np.roll(noise.at(receivers_m[rows]), -lead, axis=1)
                spectrum += simulator.noise * anti_alias * np.fft.rfft(heard)
            millivolts = np.fft.irfft(spectrum * filters, length)[:, :samples]
            for defect in (each for each in simulator.bad_channels if 0 < each.channel - first <= len(millivolts)):
                millivolts[defect.channel - first - 1] = spoilt(millivolts[defect.channel - first - 1], defect, random)
            self._counts[rows] = digitised(setup, millivolts)
        self.auxiliary = _auxiliary(setup, firing, samples)

    def counts(self, channels: slice, samples: slice) -> Array:
        return self._counts[channels, samples]


@lru_cache(maxsize=1)
def _noise_pool(seed: int, rows: int, samples: int) -> Array:
    return np.random.default_rng(seed).integers(-4000, 4000, (rows, samples), "<i4")


class LoadShot:
    """Cheap traces for capacity runs: the reference at half height, 0.1 s late, in noise.

    Channels repeat every `FRAME_CHANNELS`, so one block serves every frame of a stretch of time.
    """

    def __init__(self, settings: Settings, setup: Configure, samples: int, firing: Firing) -> None:
        self.auxiliary = _auxiliary(setup, firing, samples)
        late = round(0.1e9 / setup.interval_ns)
        self._signal = np.pad(self.auxiliary[0] // 2, (late, 0))[:samples] * bool(firing.shakes)
        self._pool = _noise_pool(settings.simulator.seed, min(setup.channels, FRAME_CHANNELS), samples + 1000)
        self._shift = int(np.random.default_rng(firing.seed).integers(1000))
        self._block: tuple[slice, Array] | None = None

    def counts(self, channels: slice, samples: slice) -> Array:
        if self._block is None or self._block[0] != samples:
            self._block = samples, self._pool[:, self._shift :][:, samples] + self._signal[samples]
        return self._block[1][: channels.stop - channels.start]


EARTHS: dict[str, Callable[[Settings, Configure, int, Firing], Shot]] = {"basin": BasinShot, "load": LoadShot}
