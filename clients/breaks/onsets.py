"""First breaks of a hammer, a weight or a charge: where the trace begins to move.

Times are in samples here, and every window is a share of the first arrivals' own period.
"""

import numpy as np
from scipy import fft, ndimage

from clients.breaks import neighbours, swings
from clients.breaks.neighbours import TINY, greatest_ahead, greatest_before, ramp, windows
from clients.breaks.picks import TRUSTED
from daemon.lazy import Array

# The search lasts this long or, for long offsets, until a wave of this speed has come, with this delay.
_SEARCH_S = 0.25
_SLOWEST_M_PER_S = 700
_LONGEST_DELAY_S = 0.1
_FASTEST_M_PER_S = 7000
_NEAREST_M = 15
_LEAD_S = 0.1  # of what was recorded before the time break, this much is looked at
_SHORTEST_PERIOD = 4

# Times the arrivals' frequency
_LOW_CUT = 0.25
_HIGH_CUT = 4.5

# How many times stronger an arrival is than what came before it.
_FAINT = 1.5
_CLEAR = 6
# However quiet the trace, less than these shares of the first swing, and of the strongest, is no break.
_OF_FIRST_SWING = 0.015
_OF_STRONGEST = 0.001

_TOO_EARLY_COST = 0.7  # under a clear arrival's score, since the offset may be wrong
_DEAREST_JUMP = 1.2


def pick(
    traces: Array, interval_s: float, delay_s: float, offsets_m: Array, until_s: float | None
) -> tuple[Array, Array, Array]:
    """As `picker.pick`, for live traces."""
    lead = int(np.clip((-_LEAD_S - delay_s) / interval_s, 0, traces.shape[1] // 2))
    traces = traces[:, lead:]
    start_s = delay_s + lead * interval_s
    latest_s = _latest_s(traces, interval_s, start_s, offsets_m) if until_s is None else np.full(len(traces), until_s)
    latest = np.clip((latest_s - start_s) / interval_s, 1, traces.shape[1] - 1).astype(int)
    earliest = (np.nan_to_num(offsets_m) / _FASTEST_M_PER_S - start_s) / interval_s
    traces = traces[:, : round(1.25 * latest.max()) + 16]

    # The whole record's period is often the ground roll's. It serves to find the arrivals, which then give their own.
    period = _period(traces)
    filtered, onsets, rivals = _found(traces, period, earliest, latest, offsets_m)
    arrivals = windows(filtered, onsets, round(period / 2), round(1.5 * period))
    own_period = _period(arrivals * np.hanning(arrivals.shape[1]))
    if not 0.8 < own_period / period < 2:
        period = own_period
        filtered, onsets, rivals = _found(traces, period, earliest, latest, offsets_m)

    matched = swings.mended(filtered, onsets, offsets_m, period)
    onsets = matched.onsets.clip(0, latest)
    trust = _trust(filtered, matched, offsets_m, period) * ramp(rivals, 1.3, 0.5)
    # So soon after the start there is no noise to judge by, and only the nearest traces can have a break.
    trust[(onsets < period / 4) & ~(offsets_m < _NEAREST_M)] *= 0.4
    trust[_is_lone(trust >= TRUSTED)] *= 0.7
    return start_s + interval_s * onsets, trust, matched.polarity


def _latest_s(traces: Array, interval_s: float, start_s: float, offsets_m: Array) -> Array:
    """With no offset to go by, all that is sure is that a first break comes before the trace's peak."""
    peak_s = start_s + interval_s * np.abs(traces).argmax(axis=1)
    by_offset_s = _LONGEST_DELAY_S + offsets_m / _SLOWEST_M_PER_S
    return np.maximum(_SEARCH_S, np.where(np.isnan(offsets_m), peak_s, by_offset_s))


def _period(traces: Array) -> float:
    """That of the frequency which halves a trace's power, in the median trace."""
    samples = traces.shape[1]
    length = fft.next_fast_len(max(samples, 1024), real=True)
    power = np.abs(fft.rfft(traces - traces.mean(axis=1, keepdims=True), length)) ** 2
    halves = (power.cumsum(axis=1) >= power.sum(axis=1, keepdims=True) / 2).argmax(axis=1)
    return float(max(min(length / max(np.median(halves), 1), samples / 3), _SHORTEST_PERIOD))


def _found(
    traces: Array, period: float, earliest: Array, latest: Array, offsets_m: Array
) -> tuple[Array, Array, Array]:
    """The filtered traces, their onsets, and how clear an arrival each has before that, from 0 to 1."""
    filtered = _band_passed(traces, period)
    now = np.arange(traces.shape[1])
    rise = _rise(filtered, period)
    clearness = ramp(rise, np.log(_FAINT), np.log(_CLEAR))
    earliest = earliest - _trigger_late_by(clearness, earliest, period)
    # Without an offset, a rise at the very start is taken for the recorder's own.
    is_too_early = now < np.where(np.isnan(offsets_m), np.maximum(earliest, period / 4), earliest - period / 4)[:, None]
    earlier = greatest_before(ramp(clearness, 0.2, 1) * ~is_too_early, round(period / 2))
    scores = clearness + 0.1 * rise.clip(0) - earlier - _TOO_EARLY_COST * is_too_early
    scores[now > latest[:, None]] = -np.inf
    rough = neighbours.best_path(scores, offsets_m, period, _DEAREST_JUMP)
    onsets = _onsets(filtered, rough, period)
    return filtered, onsets, windows(earlier, onsets - period / 2, 0, 1)[:, 0]


def _trigger_late_by(clearness: Array, earliest: Array, period: float) -> float:
    """How much sooner than any wave could the nearest traces show a clear arrival."""
    nearest = earliest.argsort()[:3]
    is_clear = clearness[nearest] == 1
    firsts = np.where(is_clear.any(axis=1), is_clear.argmax(axis=1) + period / 4, np.inf)
    return max(0, float(np.median(earliest[nearest] - firsts)))


def _band_passed(traces: Array, period: float) -> Array:
    """The high cut has no phase, and the low cut puts nothing ahead of an onset.

    The trace is followed by its mirror image, since a step at either end would ring.
    """
    samples = traces.shape[1]
    length = fft.next_fast_len(2 * samples, real=True)
    mirrored = np.pad(np.hstack([traces, traces[:, ::-1]]), ((0, 0), (0, length - 2 * samples)), "edge")
    times_dominant = fft.rfftfreq(length) * period
    low_cut = 1j * times_dominant / (_LOW_CUT + 1j * times_dominant)
    high_cut = 1 / (1 + (times_dominant / _HIGH_CUT) ** 4)
    return np.asarray(fft.irfft(fft.rfft(mirrored) * high_cut * low_cut, length)[:, :samples])


def _rise(traces: Array, period: float) -> Array:
    """At each sample, the logarithm of the rms in the half period after it, over that in the two periods before."""
    samples = traces.shape[1]
    ahead = round(period / 2)
    behind = round(2 * period)
    energy = np.pad(np.square(traces), ((0, 0), (behind + 1, ahead))).cumsum(axis=1)
    until_now = energy[:, behind : behind + samples]
    after = (energy[:, behind + ahead : behind + ahead + samples] - until_now) / ahead
    # A record that starts at the time break shows no noise before its nearest arrivals. Its quieter parts stand in.
    quiet = np.quantile(after[:, :: ahead // 2], 0.25, axis=1, keepdims=True)
    seen = np.minimum(np.arange(samples), behind)
    unseen = np.maximum(ahead - seen, 0)
    before = (until_now - energy[:, :samples] + unseen * quiet) / (seen + unseen)
    floor = _OF_STRONGEST**2 * after.max(axis=1, keepdims=True) + _OF_FIRST_SWING**2 * greatest_ahead(after, 2 * ahead)
    return np.asarray(0.5 * np.log((after + TINY) / (before + floor + TINY)))


def _onsets(traces: Array, rough: Array, period: float) -> Array:
    """Near each rough pick, the place that best parts the trace into a quiet and a loud part, by Akaike's measure."""
    behind = round(2 * period)
    ahead = max(3, round(period / 2))
    places = np.arange(-behind, ahead)
    near = windows(traces, rough, behind, ahead)
    counts = np.clip(rough[:, None] + places + 1, 0, places + behind + 1)  # of the samples recorded up to each place
    rest = counts[:, -1:] - counts
    sums = near.cumsum(axis=1)
    squares = np.square(near).cumsum(axis=1)
    level = sums / counts.clip(1)
    quiet = squares / counts.clip(1) - level**2
    loud = (squares[:, -1:] - squares - 2 * level * (sums[:, -1:] - sums)) / rest.clip(1) + level**2
    floor = np.square(_OF_FIRST_SWING * np.ptp(near[:, behind:], axis=1, keepdims=True)) + TINY
    cost = counts * np.log(quiet.clip(0) + floor) + rest * np.log(loud.clip(0) + floor)
    cost[:, (places < -period / 2) | (places > ahead - 3)] = np.inf
    return np.asarray(np.maximum(rough + places[cost.argmin(axis=1)] + 0.5, 0))


def _trust(traces: Array, matched: swings.Matched, offsets_m: Array, period: float) -> Array:
    """A pick must stand clear of the noise, and either lie in line with its neighbours or look just like them."""
    behind = round(2 * period)
    energy = np.square(windows(traces, matched.onsets, behind, 0)).sum(axis=1)
    noise = np.sqrt(energy / matched.onsets.clip(1, behind))
    swing = np.abs(windows(traces, matched.onsets, 0, round(period / 2))).max(axis=1)
    stands_clear = ramp(np.log((swing + TINY) / (noise + TINY)), np.log(2), np.log(14))
    _, miss = neighbours.in_line(matched.onsets, offsets_m)
    lies_in_line = ramp(miss / period, 0.3, 0.05)
    looks_alike = ramp(matched.likeness, 0.95, 1) * np.where(matched.polarity > 0, 1, 0.6)
    is_usual = np.where(matched.polarity > 0, 1, 0.7)  # a swing unlike the neighbours' may be a later one
    return np.asarray(is_usual * np.minimum(stands_clear, np.maximum(lies_in_line, looks_alike)))


def _is_lone(is_trusted: Array) -> Array:
    """True where most of the traces around are doubtful. A fair pick among them is often a later arrival's."""
    return np.asarray(ndimage.uniform_filter1d(is_trusted.astype(float), 7, mode="reflect") < 0.5)
