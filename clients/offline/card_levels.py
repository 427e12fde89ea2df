"""What a sound card's inputs heard, as levels, the loop's figures, and advice."""

import math
from dataclasses import dataclass, field

import numpy as np

from daemon.lazy import Array
from daemon.quality.channels import is_cut_off
from daemon.quality.loop_faults import judge

_LEAST_HEADROOM_DB = 6
_FAINT_DB = -50  # a peak below this leaves most of the converter's bits unused
_GOOD_PEAK_DB = -12


@dataclass(frozen=True)
class Wiring:
    """What the inputs are for. Nothing is known of a card that does not record a project's sweeps."""

    inputs: int
    reference: int | None = None  # from 1
    channels: int = 0

    def use_of(self, number: int) -> str:
        """Empty for an input that has none."""
        if self.reference is None:
            return ""
        if number == self.reference:
            return "reference"
        channel = number if number < self.reference else number - 1
        return f"channel {channel}" if channel <= self.channels else ""


@dataclass(frozen=True)
class InputLevels:
    """In dB from full scale. None stands for digital silence."""

    input: int  # from 1
    use: str
    noise_db: float | None  # the RMS while nothing plays
    peak_db: float | None
    headroom_db: float | None
    clipped: bool


@dataclass(frozen=True)
class LoopFigures:
    """From the card's output back to an input."""

    input: int
    delay_ms: float
    polarity: str  # "normal" or "inverted"
    gain_db: float


@dataclass
class Findings:
    """A problem would void sweeps or spoil records. Advice is worth following, but would not."""

    inputs: list[InputLevels]
    loop: LoopFigures | None = None
    problems: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)


def findings(heard: Array, rate_hz: int, wiring: Wiring, played: Array | None = None, quiet: int = 0) -> Findings:
    """`heard` has a row for each input. `played` begins with it, and is silent for its first `quiet` samples."""
    heard = np.nan_to_num(heard, posinf=1, neginf=-1)
    without_sweep = slice(None) if played is None else slice(quiet)
    found = Findings([_levels(number, row, without_sweep, wiring) for number, row in enumerate(heard, 1)])
    for levels in found.inputs:
        if levels.use or wiring.reference is None:
            _judge_levels(found, levels, has_played=played is not None)
    if played is not None and wiring.reference:
        _judge_loop(found, heard, played, quiet, rate_hz, wiring.reference)
    return found


def _levels(number: int, row: Array, without_sweep: slice, wiring: Wiring) -> InputLevels:
    peak = float(np.abs(row).max())
    return InputLevels(
        input=number,
        use=wiring.use_of(number),
        noise_db=_decibels(float(row[without_sweep].std())),
        peak_db=_decibels(peak),
        headroom_db=_decibels(1 / peak) if peak else None,
        clipped=peak >= 1 or is_cut_off(row),
    )


def _decibels(ratio: float) -> float | None:
    return round(20 * math.log10(ratio), 1) if ratio else None


def _judge_levels(found: Findings, levels: InputLevels, has_played: bool) -> None:
    named = f"input {levels.input} ({levels.use})" if levels.use else f"input {levels.input}"
    is_judged_with_loop = levels.use == "reference" and (has_played or levels.peak_db is None)
    if is_judged_with_loop and (levels.clipped or levels.peak_db is None):
        return
    if levels.peak_db is None:
        silent = f"{named} is silent: check that it is switched on in the card's mixer, and its cable"
        (found.problems if levels.use and has_played else found.advice).append(silent)
    elif levels.clipped:
        found.problems.append(f"{named} is clipped: turn its gain down")
    elif -levels.peak_db < _LEAST_HEADROOM_DB:
        down_db = levels.peak_db - _GOOD_PEAK_DB
        found.advice.append(f"{named} has little headroom: turn its gain down by about {down_db:.0f} dB")
    elif has_played and levels.use and levels.peak_db < _FAINT_DB:
        found.advice.append(f"{named} is faint: check its cable, and turn its gain up until it peaks near -12 dB")


def _judge_loop(found: Findings, heard: Array, played: Array, quiet: int, rate_hz: int, reference: int) -> None:
    """By the rules that void a sweep."""
    loop, fault = judge(heard[reference - 1], played, quiet, rate_hz)
    if fault:
        found.problems.append(fault)
        for number, row in enumerate(heard, 1):
            if number != reference and judge(row, played, quiet, rate_hz)[1] is None:
                found.advice.append(
                    f"input {number} has a clean sweep: if it is the loop, set soundcard.reference_input"
                )
                break
        return
    found.loop = LoopFigures(
        input=reference,
        delay_ms=round(1e3 * loop.delay / rate_hz, 2),
        polarity="normal" if loop.gain > 0 else "inverted",
        gain_db=round(20 * math.log10(abs(loop.gain)), 1),
    )
    if loop.gain < 0:
        found.advice.append(
            "the loop inverts, which turns the records over unless the geophones' inputs invert too: "
            "check that the reference's two wires are not swapped"
        )
