"""A sedimentary basin, as the ground's response at each geophone to an impulse at the source.

Flat beds; between them a folded package that dips up to 12°; a faulted basement with diffractions.
Velocity depends on depth alone and drops by a quarter in one zone. An impedance increase reflects with
the pilot's own sign, and no far-field phase is added.
"""

from dataclasses import dataclass

import numpy as np

from daemon.lazy import Array
from daemon.survey.arrays import Line, response

# Two-way time in s at which each layer ends, and its velocity in m/s.
LAYERS = (
    (0.4, 1900),
    (0.7, 2300),
    (1.0, 2700),
    (1.3, 3000),
    (1.55, 2250),
    (1.9, 3400),
    (2.4, 3900),
    (99, 5200),
)
# Zero-offset time in s and reflection coefficient.
FLAT_BEDS = ((0.4, 0.10), (0.7, 0.12), (1.3, -0.16), (1.55, 0.22), (1.9, 0.16))
FOLDED_BEDS = ((0.9, 0.07), (1.0, 0.10), (1.1, -0.07))
BASEMENT = (2.4, 0.30)
_FOLD_S, _FOLD_M = 0.09, 3600  # amplitude and wavelength
_THROW_S, _BLOCK_M = 0.12, 1700  # the basement steps up and down
_ABSORPTION_PER_S, _Q = 0.25, 250
_SCATTERER_M = 470  # ground roll comes back from things buried this far apart
_REFRACTORS = ((0.0, 1500, 0.5), (0.03, 1900, 0.5), (0.16, 2400, 0.25))  # intercept s, m/s, strength


def along_m(places: Array) -> Array:
    """The structure changes in one direction only, a little north of east."""
    return places.real + 0.3 * places.imag


def rms_velocity(t0: Array) -> Array:
    ends, speeds = np.array([(0, 0), *LAYERS]).T
    return np.sqrt(np.interp(t0, ends, np.cumsum(np.diff(ends, prepend=0) * speeds**2)) / t0)


@dataclass(frozen=True)
class Basin:
    seed: int
    statics_ms: float
    arrays: tuple[Line, ...]  # they act on the slow waves; reflections arrive nearly flat

    def static_s(self, easting_m: Array) -> Array:
        """The weathering's delay: the same for whatever stands there."""
        random = np.random.default_rng([self.seed, 1])
        wavelengths, phases = random.uniform(40, 400, 16), random.uniform(0, 2 * np.pi, 16)
        waves = np.sin(2 * np.pi * easting_m[:, None] / wavelengths + phases)
        return np.asarray(self.statics_ms * 1e-3 * waves.sum(axis=1) / np.sqrt(8))

    def response(self, source: complex, receivers: Array, hz: Array, until_s: float) -> Array:
        """The spectrum of all that arrives before `until_s`, one row a receiver."""
        spectrum = np.zeros((len(receivers), len(hz)), np.complex64)
        near = np.abs(receivers - source) < until_s * LAYERS[-1][1]
        if near.any():
            spectrum[near] = self._response(source, receivers[near], hz.astype(np.float32), until_s)
        return spectrum

    def _response(self, source: complex, receivers: Array, hz: Array, until_s: float) -> Array:
        source_m, receivers_m = float(along_m(np.array(source))), along_m(receivers)
        offset = np.abs(receivers - source)[:, None]
        static = (self.static_s(receivers_m) + self.static_s(np.array([source_m])))[:, None]
        reach = (offset + 50) / 150  # no infinite amplitude beside the plate
        total = np.zeros((len(offset), len(hz)), np.complex64)

        def arrive(t: Array, amplitude: Array) -> None:
            t = t + static
            phase = (2 * np.pi * t).astype(np.float32) * hz
            size = np.where((t > 0) & (t < until_s), amplitude, 0).astype(np.float32)
            total.real += size * np.cos(phase)
            total.imag -= size * np.sin(phase)

        for t, strength in self._echoes(source_m, receivers_m[:, None], offset):
            if t.min() < until_s:
                spreading = LAYERS[0][1] ** 2 / (rms_velocity(t) ** 2 * t) * np.exp(-_ABSORPTION_PER_S * t)
                arrive(t, strength * spreading * np.exp((-np.pi / _Q * t).astype(np.float32) * hz))
        for intercept_s, speed, strength in _REFRACTORS:
            arrive(intercept_s + offset / speed, 3 * strength / reach**1.1 * np.exp(-offset * hz / 90_000))
        for slowest, extra, strength in ((290, 380, 9), (470, 420, 2.5)):  # two modes of ground roll
            dispersed = slowest + extra / (1 + (hz / 13) ** 2)
            band = (hz / 11) ** 2 * np.exp(-((hz / 13) ** 2)) * np.exp(-offset * hz / 22_000)
            band *= response(hz / dispersed, *self.arrays)
            late = np.clip((until_s - offset / (0.8 * slowest)) / 0.5, 0, 1)  # its slow tail must not wrap around
            arrive(offset / dispersed, strength * band * late / np.sqrt(reach))
            for rock_m in _SCATTERER_M * (source_m // _SCATTERER_M + np.arange(1, 4)):
                path = np.maximum(abs(rock_m - source_m) + np.abs(rock_m - receivers_m)[:, None], offset)
                fading = np.exp((offset - path) * hz / 22_000) * np.clip((until_s - path / (0.8 * slowest)) / 0.5, 0, 1)
                arrive(path / dispersed, 0.06 * strength * band * fading / np.sqrt(path / 150 + 1))
        arrive(
            offset / 338, response(hz / 338, *self.arrays) * 0.9 / reach * (hz / 55) ** 2 / (1 + (hz / 55) ** 2)
        )  # the air wave
        return total * self._coda(receivers_m, hz)

    def _coda(self, receivers_m: Array, hz: Array) -> Array:
        """The weathering rings: each arrival drags a tail that changes along the line."""
        random, tail = np.random.default_rng([self.seed, 3]), np.ones((len(receivers_m), len(hz)), np.complex64)
        for delay_s in np.linspace(0.045, 0.3, 9):
            slow, quick = (np.sin(receivers_m[:, None] / scale + 7) for scale in random.uniform((60, 2), (250, 9)))
            size = random.choice((-0.2, 0.2)) * np.exp(-delay_s / 0.25) * (1 + 0.8 * quick)
            tail += size * np.exp(-2j * np.pi * hz * (delay_s * (1 + 0.05 * slow)))
        return tail

    def _echoes(self, source_m: float, receivers_m: Array, offset: Array) -> list[tuple[Array, Array | float]]:
        """Arrival time at each receiver and strength, of each reflection and diffraction."""
        midpoint = (receivers_m + source_m) / 2
        fold = _FOLD_S * np.sin(2 * np.pi * midpoint / _FOLD_M)
        dip_s_per_m = _FOLD_S * 2 * np.pi / _FOLD_M * np.cos(2 * np.pi * midpoint / _FOLD_M)

        def reflection(t0: Array, dip: Array | float = 0) -> Array:
            return np.sqrt(t0**2 + offset**2 * (1 / rms_velocity(t0) ** 2 - dip**2 / 4))

        random = np.random.default_rng([self.seed, 2])
        thin = zip(random.uniform(0.2, 3.6, 70), random.normal(0, 0.03, 70), strict=True)
        marked = np.array([t0 for t0, _ in (*FLAT_BEDS, BASEMENT)])
        beds = [(t0, r) for t0, r in thin if np.abs(t0 - marked).min() > 0.06 and not 0.8 < t0 < 1.2]
        echoes: list[tuple[Array, Array | float]] = []
        echoes += [(reflection(np.full_like(offset, t0)), r) for t0, r in (*FLAT_BEDS, *beds)]
        echoes += [(reflection(t0 + fold, dip_s_per_m), r) for t0, r in FOLDED_BEDS]
        top_s, strength = BASEMENT
        echoes.append((reflection(top_s + _THROW_S * (midpoint // _BLOCK_M % 2)), strength))
        speed = rms_velocity(np.array(top_s))
        for fault_m in _BLOCK_M * (source_m // _BLOCK_M + np.arange(-1, 3)):
            t = sum(np.hypot(top_s / 2, (end - fault_m) / speed) for end in (source_m, receivers_m))
            echoes.append((np.asarray(t), 0.45 * strength * (top_s / t) ** 6))
        return echoes
