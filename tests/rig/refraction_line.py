"""Synthetic first breaks of a line or a patch, with planted faults. It shares nothing with the check but `PICK`.

A first break is the earliest of the direct wave and each refractor's head wave, between the places where the source and
the geophone really were. The table has the places that the crew believed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from clients.breaks.picks import PICK
from daemon.lazy import Array

FIRST_STATION = 101


@dataclass(frozen=True)
class Ground:
    direct_m_per_s: float = 600
    refractors: tuple[tuple[float, float], ...] = ((0.020, 2000),)  # the delay at each end in s, and the velocity
    statics_ms: float = 4  # rms
    statics_m: tuple[float, float] = (40, 400)  # their wavelengths
    dip_ms_per_km: float = 0  # of the delays
    velocity_swing: float = 0  # the share by which the refractors' slowness changes along the line
    swing_m: float = 3000
    contact: tuple[float, float] = (0, 0)  # beyond this many metres, the slowness is greater by this share
    hills_m: float = 0  # of slow ground
    is_all_delayed: bool = False  # the direct wave has the statics too, as in the simulator

    def elevation(self, places: Array) -> Array:
        return self.hills_m * (np.sin(places.real / 170) + 0.5 * np.sin(places.real / 61 + places.imag / 90))

    def static_s(self, places: Array, seed: int) -> Array:
        random = np.random.default_rng([seed, 0])
        wavenumbers = 2 * np.pi / random.uniform(*self.statics_m, 16) * np.exp(1j * random.uniform(-0.8, 0.8, 16))
        waves = np.sin((places[:, None] * wavenumbers).real + random.uniform(0, 2 * np.pi, 16))
        rough_s = self.statics_ms * 1e-3 * waves.sum(axis=1) / np.sqrt(8)
        return rough_s + self.dip_ms_per_km * 1e-6 * places.real + self.elevation(places) / 1000

    def first_breaks_s(self, source: complex, geophones: Array, seed: int) -> Array:
        offsets_m = np.abs(geophones - source)
        statics_s = self.static_s(geophones, seed) + self.static_s(np.array([source]), seed)
        path_x = source.real + (geophones - source).real[:, None] * np.linspace(0.005, 0.995, 100)
        slower = self.velocity_swing * np.sin(2 * np.pi * path_x / self.swing_m + seed)
        slower += self.contact[1] * (path_x > self.contact[0])
        path_m = offsets_m * (1 + slower.mean(axis=1))
        arrivals_s = [2 * delay_s + statics_s + path_m / m_per_s for delay_s, m_per_s in self.refractors]
        direct_s = offsets_m / self.direct_m_per_s + statics_s * self.is_all_delayed
        return np.min([direct_s, *arrivals_s], axis=0)


@dataclass(frozen=True)
class Faults:
    """Records count from 1, and stations from `FIRST_STATION`."""

    moved_m: Mapping[int, complex] = field(default_factory=dict)  # by record: along the line, + i across it
    late_ms: Mapping[int, float] = field(default_factory=dict)
    reversed: Mapping[int, range] = field(default_factory=dict)  # by station: in which records
    swapped: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Line:
    ground: Ground = Ground()
    seed: int = 0
    points: int = 20
    station_m: float = 25
    first_point: float = 40  # in stations from the first
    point_stations: float = 2  # between points
    live: tuple[int, int] = (-40, 40)  # the spread, in stations from the source
    stations: int = 10_000  # beyond which the spread cannot roll
    gap_m: float = 0  # no geophone is live so near to the source
    source_aside_m: float = 0
    bend_m: float = 0  # how far the line wanders
    lines_aside_m: tuple[float, ...] = (0,)  # of the receiver lines
    is_cross_shot: bool = False  # the points run across the receiver lines
    azimuth_deg: float = 90
    origin: complex = 0
    unit_m: float = 1
    noise_ms: float = 0.7
    wild: float = 0.02  # the share of picks that are far off, and trusted all the same
    flipped: float = 0  # the share with the wrong sign
    dead: float = 0.02

    def picks(self, faults: Faults | None = None) -> Array:
        return np.concatenate([self._shot(record, faults or Faults()) for record in range(1, self.points + 1)])

    def on_map(self, places: Array | complex) -> Array:
        return np.asarray(self.origin + places * np.exp(1j * np.radians(90 - self.azimuth_deg))) / self.unit_m

    def _place(self, stations: Array | float) -> Array:
        along_m = np.asarray(stations) * self.station_m
        return np.asarray(along_m + 1j * self.bend_m * np.sin(along_m / (12 * self.station_m)))

    def _shot(self, record: int, faults: Faults) -> Array:
        advance = (record - 1) * self.point_stations
        point = self.first_point + (0 if self.is_cross_shot else advance)
        aside_m = self.source_aside_m + (advance * self.station_m if self.is_cross_shot else 0)
        source = complex(self._place(point)) + 1j * aside_m
        in_line = np.arange(max(0, int(point) + self.live[0]), min(self.stations, int(point) + self.live[1] + 1))
        in_line = in_line[np.abs(in_line - point) * self.station_m >= self.gap_m]
        stations = np.tile(in_line, len(self.lines_aside_m))
        line = np.repeat(np.arange(len(self.lines_aside_m)), len(in_line))
        lines_aside = 1j * np.array(self.lines_aside_m)[line]
        numbers = FIRST_STATION + stations + 1000 * line
        heard = stations.copy()
        for first, second in faults.swapped:
            heard[numbers == first] += second - first
            heard[numbers == second] += first - second
        geophones = self._place(stations) + lines_aside

        random = np.random.default_rng([self.seed, record])
        count = len(stations)
        true_source = source + faults.moved_m.get(record, 0)
        time_s = self.ground.first_breaks_s(true_source, self._place(heard) + lines_aside, self.seed)
        time_s += 1e-3 * (faults.late_ms.get(record, 0) + random.normal(0, self.noise_ms, count))
        time_s += (random.random(count) < self.wild) * random.uniform(-0.03, 0.08, count)
        is_dead = random.random(count) < self.dead
        is_reversed = np.array([record in faults.reversed.get(number, ()) for number in numbers.tolist()])

        picks = np.zeros(count, PICK)
        picks["record"] = record
        picks["channel"] = np.arange(count) + 1
        for end, places in (("source", np.full(count, source)), ("receiver", geophones)):
            picks[f"{end}_x"] = self.on_map(places).real
            picks[f"{end}_y"] = self.on_map(places).imag
            picks[f"{end}_elevation"] = self.ground.elevation(places) / self.unit_m
        picks["station"] = numbers
        picks["time_s"] = np.where(is_dead, np.nan, time_s)
        picks["trust"] = np.where(is_dead, 0, 0.9)
        picks["polarity"] = np.where(is_reversed ^ (random.random(count) < self.flipped), -1, 1) * ~is_dead
        return picks


def hammer_line(**changes: object) -> Line:
    """24 geophones that stay where they are, 2 m apart, and a blow at every second one."""
    ground = Ground(350, ((0.009, 1800),), statics_ms=1.5, statics_m=(10, 80))
    line = Line(ground, points=12, station_m=2, first_point=0.5, live=(-99, 99), stations=24, noise_ms=0.5)
    return replace(line, **changes)
