"""A sedimentary basin, as the ground's response at each geophone to an impulse at the source.

Flat beds; between them a folded package that dips up to 12°; a faulted basement with diffractions.
Velocity depends on depth alone and drops by a quarter in one zone. An impedance increase reflects with
the pilot's own sign, and no far-field phase is added.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daemon.lazy import Array
from daemon.survey.arrays import Line, response


class _Layer(NamedTuple):
    ends_s: float  # two-way time
    m_per_s: float


class _Bed(NamedTuple):
    t0: float  # two-way time at zero offset, in s
    coefficient: float  # of reflection


class _Refractor(NamedTuple):
    intercept_s: float
    m_per_s: float
    strength: float


class _RollMode(NamedTuple):
    """One mode of ground roll, whose low frequencies run faster."""

    slowest_m_per_s: float
    extra_m_per_s: float  # at 0 Hz
    strength: float


class _Arrival(NamedTuple):
    """Each has a row for every receiver, and a column for every frequency if it depends on that."""

    t: Array
    amplitude: Array | float


LAYERS = (
    _Layer(0.4, 1900),
    _Layer(0.7, 2300),
    _Layer(1.0, 2700),
    _Layer(1.3, 3000),
    _Layer(1.55, 2250),
    _Layer(1.9, 3400),
    _Layer(2.4, 3900),
    _Layer(99, 5200),
)
FLAT_BEDS = (_Bed(0.4, 0.10), _Bed(0.7, 0.12), _Bed(1.3, -0.16), _Bed(1.55, 0.22), _Bed(1.9, 0.16))
_THIN_BEDS = 70  # weak and random, between the others
_THIN_BEDS_CLEAR_S = 0.06  # of a flat bed or the basement

FOLDED_BEDS = (_Bed(0.9, 0.07), _Bed(1.0, 0.10), _Bed(1.1, -0.07))
_FOLD_AMPLITUDE_S = 0.09
_FOLD_WAVELENGTH_M = 3600
_FOLD_TOP_S = 0.8
_FOLD_BASE_S = 1.2

BASEMENT = _Bed(2.4, 0.30)
_BLOCK_M = 1700  # between faults, at which the basement steps up and down
_THROW_S = 0.12

_ABSORPTION_PER_S = 0.25
_Q = 250

_REFRACTORS = (_Refractor(0.0, 1500, 0.5), _Refractor(0.03, 1900, 0.5), _Refractor(0.16, 2400, 0.25))
_REFRACTION_FADES_M_HZ = 90_000  # to 1/e, where distance times frequency reaches this

_ROLL_MODES = (_RollMode(290, 380, 9), _RollMode(470, 420, 2.5))
_ROLL_HZ = 13
_ROLL_FADES_M_HZ = 22_000
_SCATTERERS_APART_M = 470  # ground roll comes back from things that are buried along the line
_SCATTERED = 0.06  # the share that does

_AIR_M_PER_S = 338
_AIR_FROM_HZ = 55

_SPREADING_M = 150  # shallow waves have their nominal strength at about this distance
_PLATE_M = 50  # added to each offset, so that no amplitude is infinite beside the plate

_STATIC_WAVES = 16

# Each has its own stream of random numbers.
_STATICS_SEED = 1
_THIN_BEDS_SEED = 2
_CODA_SEED = 3


def along_m(places: Array) -> Array:
    """The structure changes in one direction only, a little north of east."""
    return places.real + 0.3 * places.imag


def rms_velocity(t0: Array) -> Array:
    ends_s, speeds = np.array([_Layer(0, 0), *LAYERS]).T
    squares_down_to_end = np.cumsum(np.diff(ends_s, prepend=0) * speeds**2)
    return np.sqrt(np.interp(t0, ends_s, squares_down_to_end) / t0)


@dataclass(frozen=True)
class Basin:
    """The ground of one seed, as the crew's arrays of vibrators and geophones hear it."""

    seed: int
    statics_ms: float
    arrays: tuple[Line, ...]  # they act on the slow waves; reflections arrive nearly flat

    def static_s(self, places_m: Array) -> Array:
        """The weathering's delay: the same for whatever stands there. Its RMS is `statics_ms`."""
        random = np.random.default_rng([self.seed, _STATICS_SEED])
        wavelengths_m = random.uniform(40, 400, _STATIC_WAVES)
        phases_rad = random.uniform(0, 2 * np.pi, _STATIC_WAVES)
        waves = np.sin(2 * np.pi * places_m[:, None] / wavelengths_m + phases_rad)
        return np.asarray(self.statics_ms * 1e-3 * waves.sum(axis=1) / np.sqrt(_STATIC_WAVES / 2))

    def response(self, source: complex, receivers: Array, hz: Array, until_s: float) -> Array:
        """The spectrum of all that arrives before `until_s`, one row a receiver."""
        spectrum = np.zeros((len(receivers), len(hz)), np.complex64)
        in_reach = np.abs(receivers - source) < until_s * LAYERS[-1].m_per_s
        if in_reach.any():
            spectrum[in_reach] = self._response(source, receivers[in_reach], hz.astype(np.float32), until_s)
        return spectrum

    def _response(self, source: complex, receivers: Array, hz: Array, until_s: float) -> Array:
        source_m = float(along_m(np.array(source)))
        receivers_m = along_m(receivers)
        offset_m = np.abs(receivers - source)
        waves = _Waves(self, source_m, receivers_m[:, None], offset_m[:, None], hz, until_s)
        static_s = self.static_s(receivers_m) + self.static_s(np.array([source_m]))

        spectrum = np.zeros((len(receivers), len(hz)), np.complex64)
        for arrival in waves.arrivals():
            t = arrival.t + static_s[:, None]
            phase_rad = (2 * np.pi * t).astype(np.float32) * hz
            amplitude = np.where((t > 0) & (t < until_s), arrival.amplitude, 0).astype(np.float32)
            spectrum.real += amplitude * np.cos(phase_rad)
            spectrum.imag -= amplitude * np.sin(phase_rad)
        return spectrum * self._coda(receivers_m, hz)

    def _coda(self, receivers_m: Array, hz: Array) -> Array:
        """The weathering rings: each arrival drags a tail that changes along the line."""
        random = np.random.default_rng([self.seed, _CODA_SEED])
        tail = np.ones((len(receivers_m), len(hz)), np.complex64)
        for delay_s in np.linspace(0.045, 0.3, 9):
            long_m, short_m = random.uniform((60, 2), (250, 9))
            slow_change = np.sin(receivers_m[:, None] / long_m + 7)
            quick_change = np.sin(receivers_m[:, None] / short_m + 7)
            amplitude = random.choice((-0.2, 0.2)) * np.exp(-delay_s / 0.25) * (1 + 0.8 * quick_change)
            delay_here_s = delay_s * (1 + 0.05 * slow_change)
            tail += amplitude * np.exp(-2j * np.pi * hz * delay_here_s)
        return tail

    def thin_beds(self) -> Iterator[_Bed]:
        """They keep clear of the beds that a section is checked against."""
        random = np.random.default_rng([self.seed, _THIN_BEDS_SEED])
        times_s = random.uniform(0.2, 3.6, _THIN_BEDS)
        coefficients = random.normal(0, 0.03, _THIN_BEDS)
        marked_s = np.array([bed.t0 for bed in (*FLAT_BEDS, BASEMENT)])
        for t0, coefficient in zip(times_s, coefficients, strict=True):
            is_clear = np.abs(t0 - marked_s).min() > _THIN_BEDS_CLEAR_S
            is_in_fold = _FOLD_TOP_S < t0 < _FOLD_BASE_S
            if is_clear and not is_in_fold:
                yield _Bed(t0, coefficient)


@dataclass(frozen=True)
class _Waves:
    """Every wave that runs from one source to some receivers, before statics and coda."""

    basin: Basin
    source_m: float
    receivers_m: Array  # a column, as is the next
    offset_m: Array
    hz: Array
    until_s: float

    def arrivals(self) -> Iterator[_Arrival]:
        for echo in (*self._reflections(), *self._diffractions()):
            if echo.t.min() < self.until_s:
                yield self._attenuated(echo)
        for refractor in _REFRACTORS:
            yield self._refraction(refractor)
        for mode in _ROLL_MODES:
            yield from self._ground_roll(mode)
        yield self._air_wave()

    def _reflections(self) -> Iterator[_Arrival]:
        for bed in (*FLAT_BEDS, *self.basin.thin_beds()):
            yield _Arrival(self._moved_out(np.full_like(self.offset_m, bed.t0)), bed.coefficient)

        midpoint_m = (self.receivers_m + self.source_m) / 2
        fold_rad = 2 * np.pi * midpoint_m / _FOLD_WAVELENGTH_M
        fold_s = _FOLD_AMPLITUDE_S * np.sin(fold_rad)
        dip_s_per_m = _FOLD_AMPLITUDE_S * 2 * np.pi / _FOLD_WAVELENGTH_M * np.cos(fold_rad)
        for bed in FOLDED_BEDS:
            yield _Arrival(self._moved_out(bed.t0 + fold_s, dip_s_per_m), bed.coefficient)

        block = midpoint_m // _BLOCK_M
        basement_s = BASEMENT.t0 + _THROW_S * (block % 2)
        yield _Arrival(self._moved_out(basement_s), BASEMENT.coefficient)

    def _moved_out(self, t0: Array, dip_s_per_m: Array | float = 0) -> Array:
        return np.sqrt(t0**2 + self.offset_m**2 * (1 / rms_velocity(t0) ** 2 - dip_s_per_m**2 / 4))

    def _diffractions(self) -> Iterator[_Arrival]:
        """From the basement's four faults that are nearest to the source."""
        m_per_s = rms_velocity(np.array(BASEMENT.t0))
        for fault_m in _BLOCK_M * (self.source_m // _BLOCK_M + np.arange(-1, 3)):
            down_s = np.hypot(BASEMENT.t0 / 2, (self.source_m - fault_m) / m_per_s)
            up_s = np.hypot(BASEMENT.t0 / 2, (self.receivers_m - fault_m) / m_per_s)
            t = down_s + up_s
            yield _Arrival(t, 0.45 * BASEMENT.coefficient * (BASEMENT.t0 / t) ** 6)

    def _attenuated(self, echo: _Arrival) -> _Arrival:
        t = echo.t
        spreading = LAYERS[0].m_per_s ** 2 / (rms_velocity(t) ** 2 * t)
        at_any_frequency = spreading * np.exp(-_ABSORPTION_PER_S * t)
        by_frequency = np.exp((-np.pi / _Q * t).astype(np.float32) * self.hz)
        return _Arrival(t, echo.amplitude * at_any_frequency * by_frequency)

    @property
    def _distance(self) -> Array:
        """The offset, as the spreading of shallow waves counts it."""
        return (self.offset_m + _PLATE_M) / _SPREADING_M

    def _refraction(self, refractor: _Refractor) -> _Arrival:
        t = refractor.intercept_s + self.offset_m / refractor.m_per_s
        fading = np.exp(-self.offset_m * self.hz / _REFRACTION_FADES_M_HZ)
        return _Arrival(t, 3 * refractor.strength / self._distance**1.1 * fading)

    def _ground_roll(self, mode: _RollMode) -> Iterator[_Arrival]:
        """The direct wave, and what comes back from the next three scatterers."""
        hz = self.hz
        m_per_s = mode.slowest_m_per_s + mode.extra_m_per_s / (1 + (hz / _ROLL_HZ) ** 2)
        at_source = (hz / 11) ** 2 * np.exp(-((hz / _ROLL_HZ) ** 2))
        band = at_source * np.exp(-self.offset_m * hz / _ROLL_FADES_M_HZ)
        band *= response(hz / m_per_s, *self.basin.arrays)
        amplitude = mode.strength * band * self._end_taper(mode, self.offset_m) / np.sqrt(self._distance)
        yield _Arrival(self.offset_m / m_per_s, amplitude)

        for scatterer_m in _SCATTERERS_APART_M * (self.source_m // _SCATTERERS_APART_M + np.arange(1, 4)):
            there_and_back_m = abs(scatterer_m - self.source_m) + np.abs(scatterer_m - self.receivers_m)
            path_m = np.maximum(there_and_back_m, self.offset_m)
            fading = np.exp((self.offset_m - path_m) * hz / _ROLL_FADES_M_HZ) * self._end_taper(mode, path_m)
            amplitude = _SCATTERED * mode.strength * band * fading / np.sqrt(path_m / _SPREADING_M + 1)
            yield _Arrival(path_m / m_per_s, amplitude)

    def _end_taper(self, mode: _RollMode, path_m: Array) -> Array:
        """Falls to 0 where ground roll comes so late that its slow tail would wrap around."""
        tail_s = path_m / (0.8 * mode.slowest_m_per_s)
        return np.clip((self.until_s - tail_s) / 0.5, 0, 1)

    def _air_wave(self) -> _Arrival:
        through_arrays = response(self.hz / _AIR_M_PER_S, *self.basin.arrays)
        rise = (self.hz / _AIR_FROM_HZ) ** 2
        return _Arrival(self.offset_m / _AIR_M_PER_S, through_arrays * 0.9 / self._distance * rise / (1 + rise))
