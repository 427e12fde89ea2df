"""First breaks of correlated Vibroseis: the centre of the first wavelet. Times are in samples here."""

from dataclasses import dataclass

import numpy as np

from clients.breaks import neighbours, signs
from clients.breaks.bands import Band, band_of
from clients.breaks.neighbours import TINY, greatest_ahead, greatest_before, ramp, unit, vertex, windows
from daemon.lazy import Array

# The search lasts until a wave of this speed has come, with this delay.
_SLOWEST_M_PER_S = 700
_LONGEST_DELAY_S = 0.25
_LEAD_S = 0.2  # of what lies before time zero, this much is looked at
_TAIL_S = 0.2  # and this much after the search, so that no wavelet is cut

# These serve until the arrivals have shown their own.
_FIRST_BAND_HZ = (8, 300)
_FIRST_WIDTH_S = 0.04
_HEARD_S = 0.08  # each way from an arrival, for its band

# A peak of the envelope is an arrival only if it stands above all of these.
_OVER_NOISE = 3  # times the noise's rms
_OF_NEXT_PEAK = 0.25  # or it may be that peak's side lobe
_OF_STRONGEST = 0.03
_DEAREST_JUMP = 0.5
_LOST = 0.1  # the trust below which a trace is tried again

_LIKENESS_ODDS = 20  # turns `signs.reversal` into the logarithm of odds
_MISSHAPEN = 0.15  # of its height: how far other arrivals commonly bend a wavelet
_HIDDEN = 0.3  # of a wavelet's height: the least that counts as an arrival on its flank


@dataclass(frozen=True)
class _Arrivals:
    """The traces in one band, and what is first seen on each."""

    analytic: Array
    noise: Array  # the rms
    centres: Array  # the peaks of the envelope
    clearness: Array  # from 0 to 1

    @property
    def is_clear(self) -> Array:
        """True for the clearer half, or more."""
        return np.asarray(self.clearness >= np.median(self.clearness))


def pick(
    traces: Array, interval_s: float, delay_s: float, offsets_m: Array, until_s: float | None
) -> tuple[Array, Array, Array]:
    """As `picker.pick`, for live traces."""
    lead = int(np.clip((-_LEAD_S - delay_s) / interval_s, 0, traces.shape[1] // 2))
    traces = traces[:, lead:]
    start_s = delay_s + lead * interval_s
    latest_s = np.where(np.isnan(offsets_m), np.inf, _LONGEST_DELAY_S + offsets_m / _SLOWEST_M_PER_S)
    if until_s is not None:
        latest_s = np.full(len(traces), until_s)
    latest = np.clip((latest_s - start_s) / interval_s, 1, traces.shape[1] - 1).astype(int)
    traces = traces[:, : latest.max() + max(16, round(_TAIL_S / interval_s))]

    high = min(_FIRST_BAND_HZ[1] * interval_s, 0.5)
    band = Band(min(_FIRST_BAND_HZ[0] * interval_s, high / 8), high)
    arrivals = _arrivals(band.analytic(traces), round(_FIRST_WIDTH_S / interval_s) + 2, latest, offsets_m)
    for _ in range(2):
        band = band_of(traces, arrivals.centres, arrivals.is_clear, max(8, round(_HEARD_S / interval_s)))
        arrivals = _arrivals(band.analytic(traces), band.width, latest, offsets_m)
    peaks, trust, polarity = _picked(arrivals, band, offsets_m)

    # Near the source, ground roll and its side lobes may cover an arrival in all but the top of the band.
    is_lost = trust < _LOST
    if is_lost.any():
        top = Band(band.low + 0.25 * (band.high - band.low), band.high)
        again = _picked(_arrivals(top.analytic(traces), top.width, latest, offsets_m), top, offsets_m)
        other_peaks, other_trust, _ = again
        is_found = is_lost & (other_trust > _LOST) & (np.abs(other_peaks - peaks) > band.width)
        peaks, trust, polarity = np.where(is_found, again, [peaks, trust, polarity])
    return start_s + interval_s * peaks, trust, polarity


def _picked(arrivals: _Arrivals, band: Band, offsets_m: Array) -> tuple[Array, Array, Array]:
    """Each trace's pick, its trust and its polarity."""
    turned = arrivals.analytic * _turn_to_zero_phase(arrivals)
    wavelet = _wavelet(turned, arrivals, band)
    by_likeness = _LIKENESS_ODDS * signs.reversal(turned.real, arrivals.centres, band.width, offsets_m)
    odds = by_likeness + _odds_of_reversal(turned, wavelet, arrivals, band, offsets_m).clip(-3, 8)
    upright = turned * np.where(odds > 0, -1, 1).astype(np.float32)[:, None]
    peaks = _first_peaks(upright, wavelet, arrivals, band)
    is_seen = arrivals.clearness > 0
    polarity = np.select([odds > 2, odds < -1], [-1, 1]) * (is_seen | (np.abs(by_likeness) > 8))
    trust = _trust(upright, peaks, wavelet, arrivals, band, offsets_m) * np.where(polarity * is_seen, 1, 0.45)
    return peaks, trust, polarity


def _arrivals(analytic: Array, width: int, latest: Array, offsets_m: Array) -> _Arrivals:
    envelope = np.abs(analytic)
    samples = envelope.shape[1]
    # The envelope of noise has Rayleigh's distribution, whose lower quartile is 0.76 of the rms.
    noise = np.quantile(envelope[:, :: max(1, width // 8)], 0.25, axis=1) / 0.76
    floor = np.maximum(_OF_NEXT_PEAK * greatest_ahead(envelope, 3 * width), _OVER_NOISE * noise[:, None])
    floor = np.maximum(floor, _OF_STRONGEST * envelope.max(axis=1, keepdims=True))
    doublings = np.log2((envelope + TINY) / (floor + TINY))
    reach = width // 3
    is_peak = envelope >= greatest_ahead(np.pad(envelope, ((0, 0), (reach, 0))), 2 * reach + 1)[:, :samples]
    clearness = ramp(doublings, 0, 1) * is_peak
    faint = 0.3 * ramp(doublings, -1, 0) * is_peak  # these count only where the neighbours lead to them
    scores = clearness + faint - 1.5 * greatest_before(clearness, 1)
    scores[np.arange(samples) > latest[:, None]] = -np.inf
    centres = neighbours.best_path(scores, offsets_m, 2 * width, _DEAREST_JUMP)
    return _Arrivals(analytic, noise, centres, _at(clearness, centres))


def _turn_to_zero_phase(arrivals: _Arrivals) -> complex:
    """What makes a peak of most of the shot's wavelets. Twice their phases give it, since some may be reversed."""
    early, middle, late = windows(arrivals.analytic, arrivals.centres, 1, 2).T
    turn_a_sample = np.angle(late * middle.conj() + middle * early.conj())
    between = vertex(np.abs(arrivals.analytic), arrivals.centres) - arrivals.centres
    phases = np.exp(1j * (np.angle(middle) + between * turn_a_sample))
    weights = arrivals.clearness + 0.01
    turn = np.exp(-0.5j * np.angle(np.sum(weights * phases**2)))
    is_upright = np.sum(weights * (phases * turn).real) >= 0
    return complex(turn if is_upright else -turn)


def _wavelet(turned: Array, arrivals: _Arrivals, band: Band) -> Array:
    """The shot's usual one, with a peak of 1 in its middle."""
    shapes = _shapes(turned, _highest(turned.real, arrivals.centres, _reach(band)), band)
    return np.asarray(np.median(shapes[arrivals.is_clear], axis=0))


def _odds_of_reversal(turned: Array, wavelet: Array, arrivals: _Arrivals, band: Band, offsets_m: Array) -> Array:
    """Their logarithm: above 0 where the trough at the centre is likelier to be the arrival than the peak is.

    The deeper trough speaks for it, and so does its lying in line with the neighbours' peaks.
    """
    peaks = _highest(turned.real, arrivals.centres, _reach(band))
    troughs = _highest(-turned.real, arrivals.centres, _reach(band))
    height = _at(turned.real, peaks).clip(0)
    depth = _at(-turned.real, troughs)
    by_size = (depth**2 - height**2) / (2 * (arrivals.noise**2 + (_MISSHAPEN * depth) ** 2) + TINY)

    exact_peaks = vertex(turned.real, peaks)
    expected, miss = neighbours.in_line(exact_peaks, offsets_m)
    scatter = max(0.05 * band.period, 2 * np.median(miss))
    off_peak = np.log1p(((exact_peaks - expected) / scatter) ** 2)
    trough_miss = np.abs(vertex(turned.real, troughs) - expected)
    off_trough = np.log1p((trough_miss / scatter) ** 2)
    by_line = np.clip(2 * (off_peak - off_trough), -6, 4)  # limited, since a static or a swap is out of line too

    odds = by_size + by_line - 2  # most geophones are wired rightly
    # Two arrivals a period apart make a trough between them, but not one of the wavelet's shape. Two that are closer
    # make one of its shape, but ahead of the line.
    fits_upright = unit(_shapes(turned, peaks, band)) @ wavelet > unit(_shapes(turned, troughs, band)) @ wavelet
    is_out_of_line = trough_miss > max(0.25 * band.period, 2.5 * scatter)
    return np.where(fits_upright | is_out_of_line, np.minimum(odds, 0), odds)


def _first_peaks(upright: Array, wavelet: Array, arrivals: _Arrivals, band: Band) -> Array:
    """The peak at each centre, or that of a weaker arrival just ahead, which has no envelope peak of its own."""
    reach = _reach(band)
    half = len(wavelet) // 2
    peaks = _highest(upright.real, arrivals.centres, reach)
    shapes = _shapes(upright, peaks, band)
    left_over = (shapes - wavelet)[:, : max(1, half - reach)]
    ahead = left_over.argmax(axis=1)
    size = np.minimum(left_over.max(axis=1), _at(shapes, ahead))
    is_hidden = (ahead > 0) & (size > _HIDDEN) & (size * _at(upright.real, peaks) > 4 * arrivals.noise)
    peaks = np.where(is_hidden, _highest(upright.real, peaks - half + ahead, reach // 2), peaks)
    return vertex(upright.real, peaks).clip(0, upright.shape[1] - 1)


def _trust(upright: Array, peaks: Array, wavelet: Array, arrivals: _Arrivals, band: Band, offsets_m: Array) -> Array:
    """The least of five figures from 0 to 1."""
    envelope = np.abs(upright)
    height = _at(envelope, peaks) + TINY
    stands_clear = ramp(np.log(height / (arrivals.noise + TINY)), np.log(2.5), np.log(7))
    is_centred = ramp(np.abs(peaks - arrivals.centres) / band.period, 0.45, 0.15)
    is_first = ramp(_at(greatest_before(envelope, 2 * band.width), peaks) / height, 1, 0.4)
    front = slice(len(wavelet) // 2 + _reach(band) + 1)  # later arrivals may bend the rest
    has_the_shape = ramp(unit(_shapes(upright, peaks, band)[:, front]) @ unit(wavelet[front]), 0.7, 1)
    _, miss = neighbours.in_line(peaks, offsets_m)
    # An arrival that is beyond doubt may be out of line: that is how a swapped station shows.
    lies_in_line = np.maximum(ramp(miss / band.period, 0.5, 0.1), 0.8 * stands_clear * arrivals.clearness)
    return np.asarray(np.min([stands_clear, is_centred, is_first, has_the_shape, lies_in_line], axis=0))


def _reach(band: Band) -> int:
    """Within so many samples of any other lie both a peak and a trough."""
    return max(2, round(0.6 * band.period))


def _highest(traces: Array, around: Array, reach: int) -> Array:
    return np.asarray(around - reach + windows(traces, around, reach, reach + 1).argmax(axis=1))


def _at(traces: Array, samples: Array) -> Array:
    return windows(traces, samples, 0, 1)[:, 0]


def _shapes(analytic: Array, at: Array, band: Band) -> Array:
    """The wiggles around these samples, each turned and scaled to a peak of 1 in its middle."""
    half = round(1.75 * band.width)
    pieces = windows(analytic, at, half, half + 1)
    middles = pieces[:, half, None]
    return np.asarray((pieces * middles.conj()).real / (np.abs(middles) ** 2 + TINY))
