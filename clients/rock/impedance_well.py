"""What a well gives an impedance section: its trend, its gain and its polarity."""

import math
from dataclasses import dataclass, replace

import numpy as np

from clients.rock import impedance, tie
from clients.rock.impedance import Band
from clients.rock.tie import Tie, Trace
from clients.rock.well import Well
from daemon.errors import BadInput
from daemon.formats.record import Record
from daemon.lazy import Array

_FIRST_TRIES = 9  # traces, evenly along the line
_HALVINGS = 5  # of the step between them, around the best
_MOST_ERROR_LEFT = 0.95  # of the trend's, which is what a correlation of 0.3 in the band leaves


@dataclass(frozen=True)
class TieOptions:
    """What is left out comes from the data."""

    trace: int | None = None  # counted from 1
    window_s: tuple[float, float] | None = None
    ricker_hz: float | None = None
    most_shift_s: float | None = None


@dataclass(frozen=True)
class Calibration:
    """A well against its trace. Errors are the rms of the difference in ln Z from the log, in the tie's window."""

    well_name: str
    trace: int
    tie: Tie
    span_s: tuple[float, float]  # of the log, in the section's time
    log: Array  # ln Z at each sample, cut at the top of the band, and NaN beyond the log
    trend: Array
    gain: float  # negative if the section's polarity is reversed
    likeness: float  # the correlation in the band, which is also the rms of the swings over that of the log's
    trend_error: float
    error: float
    warnings: tuple[str, ...]


def calibrated(section: Record, live_rows: Array, well: Well, how: TieOptions, band: Band, guide: Array) -> Calibration:
    """Beyond the log the trend runs parallel to `guide`, which has a value for each sample."""
    warnings = []
    if how.trace is None:
        number, found = _best_tie(section, live_rows + 1, well, how)
        if len(live_rows) > 1:
            warnings.append(
                f"without --trace the well was put at trace {number}, the best fit of those tried, "
                "which need not be its place: give --trace if you know it"
            )
    else:
        number = how.trace
        found = _tied(section, number, well, how)
    warnings += found.warnings

    trace = tie.trace_of(section, number)
    placed = found.applied(well)
    ln_z = placed.ln_impedance(trace.first_s, trace.interval_s, len(trace.samples))
    logged = trace.within(placed.span_s)
    inside = logged & trace.within(found.tied_window_s) & trace.within(trace.live_s)
    if inside.sum() < 2:
        raise BadInput("once it is shifted, the log has no overlap with the section: check --log-top and --max-shift")
    whole = impedance.extended(np.where(logged, ln_z, np.nan), trace.interval_s, guide)
    trend = impedance.trend(whole, trace.interval_s, band)
    log = impedance.resolvable(whole, trace.interval_s, band)

    wanted = (log - trend)[inside]
    swings = _swings(trace, band)[inside]
    # By least squares. To match the log's rms instead would raise the error wherever the correlation is under a half.
    gain = abs(float(wanted @ swings / (swings @ swings)))
    if found.is_reversed:
        gain = -gain
    trend_error = _rms(wanted)
    error = _rms(wanted - gain * swings)
    if error > _MOST_ERROR_LEFT * trend_error:
        warnings.append(
            f"at the well the trace hardly helps (an error of {error:.1%}, and {trend_error:.1%} for the trend alone), "
            "so do not trust the detail: the section may be noisy, or not zero-phase"
        )
    log[~logged] = np.nan
    return Calibration(
        well_name=well.name,
        trace=number,
        tie=found,
        span_s=placed.span_s,
        log=log,
        trend=trend,
        gain=gain,
        likeness=_rms(gain * swings) / trend_error,
        trend_error=trend_error,
        error=error,
        warnings=tuple(warnings),
    )


def _swings(trace: Trace, band: Band) -> Array:
    return impedance.swings(trace.samples[None], trace.interval_s, band)[0]


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(np.square(values)))


def _tied(section: Record, number: int, well: Well, how: TieOptions) -> Tie:
    return tie.tie(well, tie.trace_of(section, number), how.window_s, how.ricker_hz, how.most_shift_s)


def _best_tie(section: Record, numbers: Array, well: Well, how: TieOptions) -> tuple[int, Tie]:
    """A coarse search along the line, and finer ones around its best. Chance gets as many tries."""
    ties: dict[int, Tie] = {}
    faults: dict[int, BadInput] = {}

    def best_after(places: Array) -> int:
        for place in np.clip(places.round().astype(int), 0, len(numbers) - 1).tolist():
            if place in ties or place in faults:
                continue
            try:
                ties[place] = _tied(section, int(numbers[place]), well, how)
            except BadInput as fault:  # one trace may be muted where the log is
                faults[place] = fault
        if not ties:
            raise next(iter(faults.values()))
        return max(ties, key=lambda place: _clearance(ties[place]))

    step = len(numbers) / _FIRST_TRIES
    best = best_after(step * (np.arange(_FIRST_TRIES) + 0.5) - 0.5)
    for _ in range(_HALVINGS):
        step /= 2
        best = best_after(np.array([best - step, best + step]))

    alone = ties[best]
    shortest_s = 0.9 * np.ptp(alone.window_s)  # a muted trace has a short window, in which chance does better
    chance = max(other.chance for other in ties.values() if np.ptp(other.window_s) >= shortest_s)
    found = replace(alone, chance=chance)
    if alone.beats_chance and not found.beats_chance:
        doubt = (
            f"the tie is no better than chance ({found.correlation:.2f}, where chance reaches {chance:.2f} "
            f"on {len(ties)} traces): give --trace"
        )
        found = replace(found, warnings=(doubt, *found.warnings))
    return int(numbers[best]), found


def _clearance(found: Tie) -> tuple[bool, float]:
    return found.beats_chance, found.correlation
