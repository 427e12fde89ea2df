"""Design rules, which warn, and a vibrator's limits, which refuse."""

import math

import numpy as np
from pydantic import Field

from daemon.errors import BadInput
from daemon.models import Value
from daemon.sweep.law import Pairs, Sweep, force_fraction
from daemon.sweep.wavelet import ghost_s


class VibratorSettings(Value):
    min_hz: float = Field(default=3, gt=0)
    max_hz: float = Field(default=250, gt=0)
    max_length_s: float = Field(default=32, gt=0)
    max_hz_per_s: float = Field(default=1000, gt=0)
    length_step_s: float = Field(default=0, ge=0)
    rate_step_hz_per_s: float = Field(default=0, ge=0)
    force_curve: Pairs = Field(default=[[6, 100]], min_length=1)

    def check(self, sweep: Sweep) -> None:
        low_hz, high_hz = sweep.band_hz
        for wrong, limit in (
            (low_hz < self.min_hz, f"goes no lower than {self.min_hz:g} Hz (vibrator.min_hz)"),
            (high_hz > self.max_hz, f"goes no higher than {self.max_hz:g} Hz (vibrator.max_hz)"),
            (sweep.length_s > self.max_length_s, f"stops after {self.max_length_s:g} s (vibrator.max_length_s)"),
            (
                (high_hz - low_hz) / sweep.length_s > self.max_hz_per_s,
                f"sweeps no faster than {self.max_hz_per_s:g} Hz/s (vibrator.max_hz_per_s)",
            ),
            (_off_step(sweep.length_s, self.length_step_s), f"takes lengths in steps of {self.length_step_s:g} s"),
            (
                _off_step((high_hz - low_hz) / sweep.length_s, self.rate_step_hz_per_s),
                f"takes rates in steps of {self.rate_step_hz_per_s:g} Hz/s",
            ),
        ):
            if wrong:
                raise BadInput(f"the vibrator cannot shake {sweep}: it {limit}")


def _off_step(value: float, step: float) -> bool:
    return bool(step) and abs(value / step - round(value / step)) > 1e-6


def slip_warnings(sweep: Sweep, interval_s: float, listen_s: float, slip_s: float) -> list[str]:
    """A ghost lies so many seconds from its own sweep's time break, and the other records lie a slip time away."""
    ghost = ghost_s(sweep.waveform(interval_s), interval_s, 2)
    if not slip_s or not ghost or slip_s >= (clear_s := max(max(ghost), listen_s - min(ghost))):
        return []
    return [f"a slip of {slip_s:g} s lets its harmonics into another sweep's record: {clear_s:.1f} s keeps them out"]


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
    (low_hz, high_hz), alias_hz, found = sweep.band_hz, 0.25 / interval_s, []
    if (octaves := math.log2(high_hz / low_hz)) < 1.995:
        top_hz = min(4 * low_hz, alias_hz)
        found.append(f"it spans {octaves:.1f} octaves, so its wavelet rings: widen it to {top_hz / 4:g}-{top_hz:g} Hz")
    if sweep.law != "file" and not all(0.04 <= taper / sweep.length_s <= 0.2 for taper in sweep.tapers_s):
        harm = "leaves strong side lobes" if min(sweep.tapers_s) < 0.04 * sweep.length_s else "wastes the band's ends"
        found.append(f"its taper {harm}: make each about {0.1 * sweep.length_s:.2g} s, a tenth of the length")
    for name, limit_hz in (
        ("the ground roll's peak", design.ground_roll_hz),
        ("the geophone's corner", design.geophone_hz),
    ):
        if low_hz < limit_hz:
            found.append(f"it reaches below {name}: raise its low end to {limit_hz:g} Hz")
    if sweep.law != "low-dwell" and 100 * force_fraction(vibrator.force_curve, np.array(low_hz)) < drive_pct:
        found.append(f"the stroke limits the force at {low_hz:g} Hz: raise the low end, or use the low-dwell law")
    if high_hz > alias_hz:
        found.append(
            f"it reaches above the anti-alias filter (half of Nyquist): end it at {alias_hz:g} Hz, or sample faster"
        )
    ghost = ghost_s(sweep.waveform(interval_s), interval_s, 2)
    if ghost and max(ghost) > 0 and min(ghost) < listen_s and sweep.law != "random" and phases == 1:
        longer = (
            f", or lengthen it to {math.ceil(sweep.length_s * listen_s / min(ghost))} s" if min(ghost) > 0.01 else ""
        )
        found.append(
            f"its first ghost comes {max(min(ghost), 0):.2f} s after each arrival, inside the {listen_s:g} s "
            f"listen time: sweep upwards, or rotate the phase{longer}"
        )
    return found
