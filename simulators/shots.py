"""The counts that the recorder delivers for one start: the ground and the noise, through its filters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from daemon.drivers.dfs_protocol import Configure
from daemon.lazy import Array
from daemon.settings import Settings
from daemon.survey.arrays import Line
from daemon.survey.plan import RECEIVER, places
from daemon.sweep import Sweep, filter_responses
from simulators import digitiser
from simulators.bad_stations import defects_on, spoil
from simulators.blunders import AS_PLANNED, ShotError, as_plugged_in
from simulators.earth import Basin, along_m
from simulators.noise import Noise
from simulators.vibrator import Shake

FRAME_CHANNELS = 1024
_GROUND_MV = 0.35  # for each vibrator at full force, from a reflection coefficient of 1 at 1 s
_REFERENCE_MV = 1.0
_GEOPHONE_DAMPING = 0.7
_BLOCK_CHANNELS = 64  # made at a time
_ROAD_CHANNELS = 240  # a lorry crosses the line at one of the first so many

_LOAD_DELAY_NS = 100_000_000
_LOAD_NOISE_COUNTS = 4000
_LOAD_SHIFTS = 1000  # the samples at which a sweep may enter the pool of noise


@dataclass(frozen=True)
class Firing:
    """One start, as the ground feels it."""

    sweep: Sweep
    shakes: list[Shake]
    place: complex  # of the fleet's centre, as it is reported
    receivers: bytes  # a `RECEIVER` for each channel
    arrays: tuple[Line, ...]  # of vibrators and of geophones
    listen_s: float
    seed: list[int]
    traffic: bool
    error: ShotError = AS_PLANNED
    silent: bool = False  # only its signal, to be added to another sweep's window


class Shot(Protocol):
    """The counts of one firing, from its time break on."""

    auxiliary: Array

    def counts(self, channels: slice, samples: slice) -> Array: ...


def _auxiliary(setup: Configure, firing: Firing, samples: int) -> Array:
    """The encoder's own sweep, then each vibrator's ground force, through the same filters as the data."""
    interval_s = setup.interval_ns / 1e9
    signals = np.zeros((1 + setup.force_channels, firing.sweep.count(interval_s)))
    signals[0] = firing.sweep.pilot(interval_s)
    for shake in firing.shakes:
        if shake.vibrator <= setup.force_channels:
            signals[shake.vibrator] = shake.force(interval_s)

    length = _fft_length(2 * samples)
    hz = np.fft.rfftfreq(length, interval_s)
    spectra = np.fft.rfft(signals, length) * digitiser.anti_alias(setup, hz) * digitiser.low_cut_and_notch(setup, hz)
    filtered = np.fft.irfft(spectra, length)[:, :samples]
    return digitiser.digitised(setup, _REFERENCE_MV * filtered)


def _fft_length(at_least: int) -> int:
    """The shortest that is a power of two times 1, 3, 5 or 9. The samples of a seed depend on this choice."""
    lengths = []
    for factor in (1, 3, 5, 9):
        doublings = ((at_least - 1) // factor).bit_length()
        lengths.append(factor * 2**doublings)
    return min(lengths)


def _channel_blocks(channels: int) -> list[slice]:
    return [slice(first, first + _BLOCK_CHANNELS) for first in range(0, channels, _BLOCK_CHANNELS)]


@lru_cache(maxsize=4)
def _impulse_response(basin: Basin, setup: Configure, source: complex, spread: bytes, until_s: float) -> Array:
    """Kept, since the sweeps of a point share it."""
    interval_s = setup.interval_ns / 1e9
    length = _fft_length(round((until_s + 1) / interval_s))
    hz = np.fft.rfftfreq(length, interval_s)
    receivers = places(np.frombuffer(spread, RECEIVER))
    receivers_m = along_m(receivers)
    coupling = 1 + 0.12 * np.sin(receivers_m * 0.731) * np.sin(receivers_m * 0.173)  # no two are planted alike
    response = np.empty((len(receivers), length), np.float32)
    for rows in _channel_blocks(len(receivers)):
        spectrum = basin.response(source, receivers[rows], hz, until_s) * digitiser.anti_alias(setup, hz)
        response[rows] = coupling[rows, None] * np.fft.irfft(spectrum, length)
    return response


class BasinShot:
    """The fleet's ground force through the basin, with noise, on channels that may be bad."""

    def __init__(self, settings: Settings, setup: Configure, samples: int, firing: Firing) -> None:
        self._counts = _basin_counts(settings, setup, samples, firing)
        self.auxiliary = _auxiliary(setup, firing, samples)

    def counts(self, channels: slice, samples: slice) -> Array:
        return self._counts[channels, samples]


def _basin_counts(settings: Settings, setup: Configure, samples: int, firing: Firing) -> Array:
    simulator = settings.simulator
    interval_s = setup.interval_ns / 1e9
    listen_s = samples * interval_s - firing.sweep.length_s
    basin = Basin(simulator.seed, simulator.statics_ms, firing.arrays)
    receivers = np.frombuffer(firing.receivers, RECEIVER)
    spread = as_plugged_in(receivers, settings).tobytes()
    ground = _impulse_response(basin, setup, firing.place + firing.error.astray_m, spread, listen_s + 0.5)

    length = _fft_length(samples + ground.shape[1])
    hz = np.fft.rfftfreq(length, interval_s)
    source = (_GROUND_MV * np.fft.rfft(_fleet_force(firing, interval_s), length)).astype(np.complex64)
    source = firing.error.delayed(source, hz)
    anti_alias = digitiser.anti_alias(setup, hz).astype(np.complex64)
    geophone = filter_responses.geophone(hz, simulator.geophone_hz, _GEOPHONE_DAMPING)
    filters = (digitiser.low_cut_and_notch(setup, hz) * geophone).astype(np.complex64)

    random = np.random.default_rng(firing.seed)
    receivers_m = along_m(places(receivers))
    defects = defects_on(receivers, settings)
    road_m = random.choice(receivers_m[:_ROAD_CHANNELS]) if firing.traffic else None
    noise = Noise(random, interval_s, length, road_m, samples)
    lead = length - samples  # the noise began long ago, so the filters have settled on it

    counts = np.empty((setup.channels, samples), "<i4")
    for rows in _channel_blocks(setup.channels):
        spectrum = np.fft.rfft(ground[rows], length) * source
        if simulator.noise and not firing.silent:
            heard = np.roll(noise.at(receivers_m[rows]), -lead, axis=1)
            spectrum += simulator.noise * anti_alias * np.fft.rfft(heard)
        millivolts = np.fft.irfft(spectrum * filters, length)[:, :samples]
        spoil(millivolts, rows.start + 1, defects, random)
        counts[rows] = digitiser.digitised(setup, millivolts)
    return counts


def _fleet_force(firing: Firing, interval_s: float) -> Array:
    force = np.zeros(firing.sweep.count(interval_s))
    for shake in firing.shakes:
        force += shake.force(interval_s)
    return force


@lru_cache(maxsize=1)
def _noise_pool(seed: int, rows: int, samples: int) -> Array:
    return np.random.default_rng(seed).integers(-_LOAD_NOISE_COUNTS, _LOAD_NOISE_COUNTS, (rows, samples), "<i4")


class LoadShot:
    """Cheap traces for capacity runs: the reference at half height, 0.1 s late, in noise.

    Channels repeat every `FRAME_CHANNELS`, so one block serves every frame of a stretch of time.
    """

    def __init__(self, settings: Settings, setup: Configure, samples: int, firing: Firing) -> None:
        self.auxiliary = _auxiliary(setup, firing, samples)
        delay = round(_LOAD_DELAY_NS / setup.interval_ns)
        echo = np.pad(self.auxiliary[0] // 2, (delay, 0))[:samples]
        self._signal = echo if firing.shakes else np.zeros_like(echo)

        pool = _noise_pool(settings.simulator.seed, min(setup.channels, FRAME_CHANNELS), samples + _LOAD_SHIFTS)
        shift = int(np.random.default_rng(firing.seed).integers(_LOAD_SHIFTS))
        self._noise = pool[:, shift:]

        self._block: Array = np.empty(0)
        self._block_samples: slice | None = None

    def counts(self, channels: slice, samples: slice) -> Array:
        if samples != self._block_samples:
            self._block = self._noise[:, samples] + self._signal[samples]
            self._block_samples = samples
        return self._block[: channels.stop - channels.start]


EARTHS: dict[str, Callable[[Settings, Configure, int, Firing], Shot]] = {"basin": BasinShot, "load": LoadShot}
