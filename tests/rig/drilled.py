"""A made-up well: beds in depth, their LAS file, and the trace that they give. It shares no code with the tie."""

import numpy as np

from tests.rig import files

FOOT_M = 0.3048
NULL = -999.25
SONIC_IN = {
    "US/M": lambda m_s: 1e6 / m_s,
    "US/F": lambda m_s: 1e6 * FOOT_M / m_s,
    "µs/ft": lambda m_s: 1e6 * FOOT_M / m_s,
    "M/S": lambda m_s: m_s,
    "km/s": lambda m_s: m_s / 1000,
    "FT/S": lambda m_s: m_s / FOOT_M,
}


class Beds:
    """Beds from the surface to `base_m`. The first is `cover_m` thick at least."""

    def __init__(self, seed=1, base_m=1800, cover_m=0, thickness_m=12):
        random = np.random.default_rng(seed)
        bounds_m = cover_m + np.cumsum(3 + random.exponential(thickness_m, 2000).round())
        self.bounds_m = np.concatenate([[0], bounds_m[bounds_m < base_m], [base_m]])
        count = len(self.bounds_m) - 1
        self.m_s = (2200 + 0.6 * self.bounds_m[:-1]) * random.uniform(0.88, 1.12, count)
        self.kg_m3 = 310 * self.m_s**0.25 * random.uniform(0.98, 1.02, count)
        self.bounds_s = np.concatenate([[0], np.cumsum(2 * np.diff(self.bounds_m) / self.m_s)])

    def log(self, top_m=0, step_m=1.0):
        """Depths, velocities and densities."""
        depth_m = np.arange(top_m + step_m / 2, self.bounds_m[-1], step_m)
        bed = np.searchsorted(self.bounds_m, depth_m) - 1
        return depth_m, self.m_s[bed], self.kg_m3[bed]

    def trace(self, times_s, shift_s=0, stretch=0, middle_s=0, hz=30, phase_deg=0, noise=0.2, seed=0):
        """A Ricker wavelet at each boundary, turned in phase, with noise of the same band."""
        impedance = self.m_s * self.kg_m3
        strengths = np.diff(impedance) / (impedance[1:] + impedance[:-1])
        arrivals_s = self.bounds_s[1:-1] + shift_s + stretch * (self.bounds_s[1:-1] - middle_s)
        squared = (np.pi * hz * (times_s[:, None] - arrivals_s)) ** 2
        clean = ((1 - 2 * squared) * np.exp(-squared)) @ strengths
        count = len(times_s)
        clean = np.fft.irfft(np.fft.rfft(clean) * np.exp(1j * np.radians(phase_deg)), count)
        ratio = np.fft.rfftfreq(count, times_s[1] - times_s[0]) / hz
        white = np.random.default_rng(seed).normal(size=count)
        hiss = np.fft.irfft(np.fft.rfft(white) * ratio**2 * np.exp(-(ratio**2)), count)
        return clean + noise * clean.std() * hiss / hiss.std()


def las_text(curves, header="", wrapped=False):
    """`curves` maps each NAME.UNIT to its values, with NaN for a null."""
    rows = np.nan_to_num(np.column_stack(list(curves.values())), nan=NULL)
    after_depth = "\n" if wrapped else " "
    lines = [f"{row[0]:.4f}{after_depth}" + " ".join(f"{value:.4f}" for value in row[1:]) for row in rows]
    return (
        f"~Version\nVERS. 2.0 :\nWRAP. {'YES' if wrapped else 'NO'} :\n"
        f"~Well\nNULL. {NULL} :\nWELL. Forêt 1 : name\n{header}\n"
        "~Curve\n" + "".join(f"{name} : curve\n" for name in curves) + "~ASCII\n" + "\n".join(lines) + "\n"
    )


def write_section(path, traces, interval_s=0.002, delay_ms=0):
    path.write_bytes(files.segy(np.array(traces), round(interval_s * 1e6), trace={109: ("h", delay_ms)}))
    return path
