"""Design rules, which warn, and a vibrator's limits, which refuse."""

import math

import numpy as np
from pydantic import Field

from daemon.errors import BadInput
from daemon.models import Value
from daemon.sweep.law import USUAL_FORCE_CURVE, Pairs, Sweep, force_fraction
from daemon.sweep.wavelet import ghost_s

_STEP_TOLERANCE = 1e-6  # of a step
_MIN_OCTAVES = 1.995  # two, with room for a rounded frequency
_MIN_TAPER_SHARE = 0.04  # of the sweep's length
_GOOD_TAPER_SHARE = 0.1
_MAX_TAPER_SHARE = 0.2
_GHOST_HARMONIC = 2  # the strongest, and the one whose ghost lies nearest
_MIN_MOVABLE_GHOST_S = 0.01  # no sweep of a usable length moves a nearer ghost out of the record


class VibratorSettings(Value):
    """What the vibrators can shake. A step of 0 allows any value."""

    min_hz: float = Field(default=3, gt=0)
    max_hz: float = Field(default=250, gt=0)
    max_length_s: float = Field(default=32, gt=0)
    max_hz_per_s: float = Field(default=1000, gt=0)
    length_step_s: float = Field(default=0, ge=0)
    rate_step_hz_per_s: float = Field(default=0, ge=0)
    force_curve: Pairs = Field(default=USUAL_FORCE_CURVE, min_length=1)

    def check(self, sweep: Sweep) -> None:
        if limit := self._broken_limit(sweep):
            raise BadInput(f"the vibrator cannot shake {sweep}: it {limit}")

    def _broken_limit(self, sweep: Sweep) -> str | None:
        low_hz, high_hz = sweep.band_hz
        hz_per_s = (high_hz - low_hz) / sweep.length_s
        if low_hz < self.min_hz:
            return f"goes no lower than {self.min_hz:g} Hz (vibrator.min_hz)"
        if high_hz > self.max_hz:
            return f"goes no higher than {self.max_hz:g} Hz (vibrator.max_hz)"
        if sweep.length_s > self.max_length_s:
            return f"stops after {self.max_length_s:g} s (vibrator.max_length_s)"
        if hz_per_s > self.max_hz_per_s:
            return f"sweeps no faster than {self.max_hz_per_s:g} Hz/s (vibrator.max_hz_per_s)"
        if _off_step(sweep.length_s, self.length_step_s):
            return f"takes lengths in steps of {self.length_step_s:g} s"
        if _off_step(hz_per_s, self.rate_step_hz_per_s):
            return f"takes rates in steps of {self.rate_step_hz_per_s:g} Hz/s"
        return None


def _off_step(value: float, step: float) -> bool:
    if not step:
        return False
    steps = value / step
    return abs(steps - round(steps)) > _STEP_TOLERANCE


class DesignSettings(Value):
    """What the rules need to know of the site. A frequency of 0 switches its rule off."""

    ground_roll_hz: float = Field(default=0, ge=0)
    geophone_hz: float = Field(default=10, ge=0)


def warnings(
    sweep: Sweep,
    interval_s: float,
    listen_s: float,
    design: DesignSettings,
    vibrator: VibratorSettings,
    drive_pct: float,
    phases: int = 1,
) -> list[str]:
    """Each broken rule, with its remedy."""
    alias_hz = 0.25 / interval_s  # half of Nyquist
    found = [
        _narrow_band(sweep, alias_hz),
        _poor_taper(sweep),
        _too_low(sweep, design.ground_roll_hz, "the ground roll's peak"),
        _too_low(sweep, design.geophone_hz, "the geophone's corner"),
        _beyond_the_stroke(sweep, vibrator, drive_pct),
        _too_high(sweep, alias_hz),
        _ghost_in_the_record(sweep, interval_s, listen_s, phases),
    ]
    return [warning for warning in found if warning]


def _narrow_band(sweep: Sweep, alias_hz: float) -> str | None:
    low_hz, high_hz = sweep.band_hz
    octaves = math.log2(high_hz / low_hz)
    if octaves >= _MIN_OCTAVES:
        return None
    top_hz = min(4 * low_hz, alias_hz)
    return f"it spans {octaves:.1f} octaves, so its wavelet rings: widen it to {top_hz / 4:g}-{top_hz:g} Hz"


def _poor_taper(sweep: Sweep) -> str | None:
    if sweep.law == "file":
        return None
    if all(_MIN_TAPER_SHARE <= taper_s / sweep.length_s <= _MAX_TAPER_SHARE for taper_s in sweep.tapers_s):
        return None
    too_short = min(sweep.tapers_s) < _MIN_TAPER_SHARE * sweep.length_s
    harm = "leaves strong side lobes" if too_short else "wastes the band's ends"
    return f"its taper {harm}: make each about {_GOOD_TAPER_SHARE * sweep.length_s:.2g} s, a tenth of the length"


def _too_low(sweep: Sweep, limit_hz: float, limit_name: str) -> str | None:
    low_hz, _ = sweep.band_hz
    if low_hz >= limit_hz:
        return None
    return f"it reaches below {limit_name}: raise its low end to {limit_hz:g} Hz"


def _beyond_the_stroke(sweep: Sweep, vibrator: VibratorSettings, drive_pct: float) -> str | None:
    if sweep.law == "low-dwell":
        return None
    low_hz, _ = sweep.band_hz
    available_pct = 100 * force_fraction(vibrator.force_curve, np.array(low_hz))
    if available_pct < drive_pct:
        return f"the stroke limits the force at {low_hz:g} Hz: raise the low end, or use the low-dwell law"
    return None


def _too_high(sweep: Sweep, alias_hz: float) -> str | None:
    _, high_hz = sweep.band_hz
    if high_hz <= alias_hz:
        return None
    return f"it reaches above the anti-alias filter (half of Nyquist): end it at {alias_hz:g} Hz, or sample faster"


def _ghost_in_the_record(sweep: Sweep, interval_s: float, listen_s: float, phases: int) -> str | None:
    ghost = ghost_s(sweep.waveform(interval_s), interval_s, _GHOST_HARMONIC)
    if not ghost or sweep.law == "random" or phases != 1:  # a random sweep scatters it, and phase rotation cancels it
        return None
    first_s, last_s = sorted(ghost)
    if not (last_s > 0 and first_s < listen_s):
        return None
    remedy = "sweep upwards, or rotate the phase"
    if first_s > _MIN_MOVABLE_GHOST_S:
        remedy += f", or lengthen it to {math.ceil(sweep.length_s * listen_s / first_s)} s"
    return (
        f"its first ghost comes {max(first_s, 0):.2f} s after each arrival, inside the {listen_s:g} s "
        f"listen time: {remedy}"
    )


def slip_warnings(sweep: Sweep, interval_s: float, listen_s: float, slip_s: float) -> list[str]:
    """A ghost lies so many seconds from its own sweep's time break, and the other records lie a slip time away."""
    ghost = ghost_s(sweep.waveform(interval_s), interval_s, _GHOST_HARMONIC)
    if not slip_s or not ghost:
        return []
    first_s, last_s = sorted(ghost)
    clear_s = max(last_s, listen_s - first_s)
    if slip_s >= clear_s:
        return []
    return [f"a slip of {slip_s:g} s lets its harmonics into another sweep's record: {clear_s:.1f} s keeps them out"]
