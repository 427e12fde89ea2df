"""Synthetic reflection lines, made from travel times alone, with known statics, structure and velocities."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.rig import files

BEDS = [[0.5, 1900], [0.8, 2250], [1.15, 2500], [1.5, 2850]]  # a time in s, and the stacking velocity


def level(along: np.ndarray) -> np.ndarray:
    return np.zeros_like(along)


@dataclass(frozen=True)
class ReflectionLine:
    """The functions take a midpoint's place along the line, from 0 to 1."""

    shots: int = 36
    channels: int = 48
    shot_every: int = 2  # stations
    spacing: float = 25
    end_on: bool = False
    band_hz: tuple[float, float] = (12, 55)
    interval_s: float = 0.004
    delay_s: float = 0
    noise: float = 0.2  # rms, in the same band, where a reflection's peak is 1
    statics_s: float = 0  # rms, of each source and each receiver
    dead: float = 0  # the share of traces
    structure_s: Callable = level
    faster: Callable = level  # as a share of each bed's velocity. It may give a column for each bed.
    beds: tuple = tuple(BEDS)
    feet: bool = False
    seed: int = 1

    def _shots_and_stations(self) -> tuple[np.ndarray, np.ndarray]:
        shot = np.repeat(np.arange(self.shots), self.channels)
        return shot, self.shot_every * shot + np.tile(np.arange(self.channels), self.shots)

    def late_s(self) -> np.ndarray:
        """By how much its source and its receiver delay each trace."""
        random = np.random.default_rng(self.seed)
        shot, station = self._shots_and_stations()
        of_sources = random.normal(0, self.statics_s, self.shots)
        of_receivers = random.normal(0, self.statics_s, station.max() + 1)
        return of_sources[shot] + of_receivers[station]

    def write(self, path: Path) -> Path:
        random = np.random.default_rng(1000 + self.seed)
        shot, station = self._shots_and_stations()
        source = self.spacing * (self.shot_every * shot + (-1.5 if self.end_on else self.channels / 2 - 0.5)) + 1000
        receiver = self.spacing * station + 1000
        midpoint = (source + receiver) / 2
        along = (midpoint - midpoint.min()) / np.ptp(midpoint)
        late_s = self.late_s()

        samples = round(1.8 / self.interval_s)
        hz = np.fft.rfftfreq(2 * samples, self.interval_s)
        low_hz, high_hz = self.band_hz
        wavelet = np.interp(hz, [0.7 * low_hz, 1.2 * low_hz, 0.85 * high_hz, 1.15 * high_hz], [0, 1, 1, 0])
        band = wavelet > 0
        spectra = np.zeros((len(shot), len(hz)), complex)
        faster = np.broadcast_to(self.faster(along[:, None]), (len(shot), len(self.beds)))
        for (t0, speed), change in zip(self.beds, faster.T, strict=True):
            t = np.hypot(t0 + self.structure_s(along), (receiver - source) / (speed * (1 + change))) + late_s
            spectra[:, band] += np.exp(-2j * np.pi * hz[band] * (t[:, None] - self.delay_s))
        traces = np.fft.irfft(spectra * wavelet)[:, :samples] / np.fft.irfft(wavelet)[0]
        noise = np.fft.irfft(np.fft.rfft(random.standard_normal((len(shot), 2 * samples))) * wavelet)[:, :samples]
        traces += self.noise * noise / noise.std()
        traces[random.random(len(shot)) < self.dead] = 0

        unit_m = 0.3048 if self.feet else 1
        fields = {
            71: ("h", -100),
            73: ("i", np.rint(100 * source / unit_m).astype(int).tolist()),
            81: ("i", np.rint(100 * receiver / unit_m).astype(int).tolist()),
            109: ("h", round(1e3 * self.delay_s)),
        }
        binary = {3255: ("h", 2 if self.feet else 1)}
        path.write_bytes(files.segy(traces, round(1e6 * self.interval_s), trace=fields, binary=binary))
        return path

    def errors_s(self, traces: np.ndarray) -> np.ndarray:
        """How much later each bed (a row) peaks in each trace of a stack than it should."""
        true_s = self.structure_s(np.linspace(0, 1, len(traces)))
        fine = np.fft.irfft(np.fft.rfft(traces), 4 * traces.shape[1])
        t = np.arange(fine.shape[1]) * self.interval_s / 4
        errors_s = []
        for t0, _ in self.beds:
            near = np.abs(t - t0 - true_s[:, None]) < 0.08
            errors_s.append(t[np.where(near, fine, -np.inf).argmax(axis=1)] - t0 - true_s)
        return np.array(errors_s)
