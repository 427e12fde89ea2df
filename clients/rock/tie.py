"""Ties a well to a trace: the shift and stretch that fit its synthetic seismogram best, and what chance would give."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage, signal

from clients.rock import impedance
from clients.rock.tie_search import MOST_STRETCH, Search, slow_level
from clients.rock.well import Well
from daemon.errors import BadInput
from daemon.formats.headers import DEAD
from daemon.formats.record import Record
from daemon.lazy import Array

_LEAST_REACH_S = 0.1  # of the search for the shift, each way
_GUESS_DOUBT = 0.5  # the share by which a guessed time may be wrong
_FEWEST_PERIODS = 6  # of the wavelet, in the window
_FEWEST_SAMPLES = 16
_CLEAR_OF_CHANCE = 1.4  # as a ratio of Fisher's z, which leaves room near a correlation of 1
_CHANCE_OF_FEW_BEDS = 0.7  # a second of ordinary beds gives about 0.5
_CLEAR_POLARITY = 0.05  # in correlation


@dataclass(frozen=True)
class Trace:
    """One trace of a section, with its times."""

    samples: Array
    first_s: float
    interval_s: float

    @property
    def times_s(self) -> Array:
        return self.first_s + self.interval_s * np.arange(len(self.samples))

    @property
    def live_s(self) -> tuple[float, float]:
        """Without the mute above and the padding below."""
        live_s = self.times_s[self.samples != 0]
        return float(live_s[0]), float(live_s[-1])

    def balanced(self, ricker_hz: float) -> Array:
        """Without its offset from zero, or any slow change of gain."""
        is_live = self.within(self.live_s)
        centred = np.where(is_live, self.samples - self.samples[is_live].mean(), 0)
        return centred / slow_level(centred, self.interval_s, ricker_hz)

    def within(self, window_s: tuple[float, float]) -> Array:
        return (self.times_s >= window_s[0]) & (self.times_s <= window_s[1])


@dataclass(frozen=True)
class Tie:
    """What the log shows at t, the trace shows at t + shift_s + stretch * (t - middle_s)."""

    shift_s: float
    stretch: float
    correlation: float  # with the trace turned over, if it is reversed
    chance: float
    is_reversed: bool  # the trace has a trough where the impedance rises
    window_s: tuple[float, float]  # in the log's time
    ricker_hz: float
    most_shift_s: float
    warnings: tuple[str, ...] = ()

    @property
    def middle_s(self) -> float:
        return sum(self.window_s) / 2

    @property
    def beats_chance(self) -> bool:
        return self.correlation > math.tanh(_CLEAR_OF_CHANCE * math.atanh(min(self.chance, 0.999)))

    @property
    def tied_window_s(self) -> tuple[float, float]:
        """The window in the section's time."""
        first_s, last_s = self.section_time_s(np.array(self.window_s))
        return float(first_s), float(last_s)

    def section_time_s(self, log_time_s: Array) -> Array:
        return log_time_s + self.shift_s + self.stretch * (log_time_s - self.middle_s)

    def applied(self, well: Well) -> Well:
        """The well in the section's time."""
        return replace(well, time_s=self.section_time_s(well.time_s))


def trace_of(section: Record, number: int) -> Trace:
    """Counted from 1, in the order of the file."""
    impedance.refuse_impedance(section)
    if not 1 <= number <= section.count:
        raise BadInput(
            f"{section.name} has traces 1 to {section.count}, so none is {number}: "
            "--trace counts the file's traces, and is not a CDP or inline number"
        )
    samples = section.channel(number)
    header = section.headers[number - 1 : number][0]
    if not np.isfinite(samples).all():
        raise BadInput(f"trace {number} of {section.name} has samples that are not numbers: choose a neighbour")
    if len(np.unique(samples[samples != 0])) < 2 or header["trace_id"] == DEAD:
        raise BadInput(f"trace {number} of {section.name} is dead: choose a neighbour")
    if section.delays_differ:
        raise BadInput(f"the traces of {section.name} start at different times: give a stacked section")
    return Trace(samples, section.delay_s, section.interval_s)


def ricker(peak_hz: float, interval_s: float) -> Array:
    reach = math.ceil(1.5 / peak_hz / interval_s)
    squared = (np.pi * peak_hz * interval_s * np.arange(-reach, reach + 1)) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def synthetic(well: Well, wavelet: Array, first_s: float, interval_s: float, samples: int) -> Array:
    """The wavelet's time zero is its middle sample."""
    reach = len(wavelet) // 2
    reflectivity = well.reflectivity(first_s - reach * interval_s, interval_s, samples + 2 * reach)
    return np.convolve(reflectivity, wavelet, "valid")


def tie(
    well: Well,
    trace: Trace,
    window_s: tuple[float, float] | None = None,
    ricker_hz: float | None = None,
    most_shift_s: float | None = None,
) -> Tie:
    """Whatever is not given comes from the data."""
    is_default_window = window_s is None
    window_s = _window(well, trace, window_s)
    ricker_hz = _frequency(well, trace, window_s, ricker_hz)
    if is_default_window:  # near its ends, the trace holds reflections from rock that the log does not reach
        window_s = (window_s[0] + 1 / ricker_hz, window_s[1] - 1 / ricker_hz)
    if most_shift_s is None:
        most_shift_s = _LEAST_REACH_S + _GUESS_DOUBT * well.guessed_s
    search = Search(trace.times_s, trace.balanced(ricker_hz), window_s, ricker_hz, most_shift_s)
    made = synthetic(well, ricker(ricker_hz, search.step_s), window_s[0], search.step_s, len(search.from_middle_s))
    if made.std() < 1e-6:
        raise BadInput(f"the log of {well.name} is constant in the window, so it reflects nothing: check --sonic")
    made /= slow_level(made, search.step_s, ricker_hz)

    normal = search.best(made)
    turned = search.best(-made)
    is_reversed = turned.correlation > normal.correlation + _CLEAR_POLARITY
    best = turned if is_reversed else normal
    found = Tie(
        shift_s=best.shift_s,
        stretch=best.stretch,
        correlation=best.correlation,
        chance=search.chance(made),
        is_reversed=is_reversed,
        window_s=window_s,
        ricker_hz=ricker_hz,
        most_shift_s=most_shift_s,
    )
    return replace(found, warnings=_doubts(found, abs(turned.correlation - normal.correlation), search))


def _window(well: Well, trace: Trace, asked_s: tuple[float, float] | None) -> tuple[float, float]:
    """Where the log and the trace overlap. By default it keeps to the measured density, if that covers half."""
    top_s, base_s = well.span_s
    live_from_s, live_to_s = trace.live_s
    spans = f"the log spans {top_s:.3f} to {base_s:.3f} s, and the trace {live_from_s:.3f} to {live_to_s:.3f} s"
    first_s = max(top_s, live_from_s)
    last_s = min(base_s, live_to_s)
    shortest_s = _FEWEST_SAMPLES * trace.interval_s
    if last_s - first_s < shortest_s:
        raise BadInput(
            f"the log has too little overlap with the section, or none: {spans}. "
            "Check the log's units, or give the time of its top with --log-top"
        )
    if asked_s:
        first_s = max(first_s, asked_s[0])
        last_s = min(last_s, asked_s[1])
        if last_s - first_s < shortest_s:
            raise BadInput(f"--window has too little overlap with the log and the section, or none: {spans}")
        return first_s, last_s
    dense_s = well.time_s[well.has_density & (well.time_s >= first_s) & (well.time_s <= last_s)]
    if len(dense_s) and np.ptp(dense_s) > (last_s - first_s) / 2:
        return float(dense_s[0]), float(dense_s[-1])
    return first_s, last_s


def _frequency(well: Well, trace: Trace, window_s: tuple[float, float], asked_hz: float | None) -> float:
    """That of the Ricker wavelet which makes the synthetic's spectrum most like the trace's. Phase plays no part."""
    length_s = window_s[1] - window_s[0]
    highest_hz = 0.3 / trace.interval_s
    if asked_hz and asked_hz > highest_hz:
        raise BadInput(f"--ricker-hz may be at most {highest_hz:g} at this section's sample interval")
    peak_hz = asked_hz
    if peak_hz is None:
        inside = trace.within(window_s)
        reflectivity = well.reflectivity(trace.first_s, trace.interval_s, len(inside))[inside]
        hz = fft.rfftfreq(len(reflectivity), trace.interval_s)
        peaks_hz = np.geomspace(2 / length_s, highest_hz, 200)
        squared = (hz / peaks_hz[:, None]) ** 2
        spectra = squared * np.exp(-squared) * _amplitudes(reflectivity)
        likeness = spectra @ _amplitudes(trace.samples[inside]) / (np.linalg.norm(spectra, axis=1) + 1e-30)
        peak_hz = float(f"{peaks_hz[likeness.argmax()]:.3g}")
    if length_s * peak_hz < _FEWEST_PERIODS:
        raise BadInput(
            f"the log and the section overlap by only {length_s:.3f} s in the window, and a tie at {peak_hz:g} Hz "
            f"needs {_FEWEST_PERIODS / peak_hz:.3f} s: check --window, --log-top and --ricker-hz"
        )
    return peak_hz


def _amplitudes(samples: Array) -> Array:
    tapered = (samples - samples.mean()) * signal.windows.tukey(len(samples), 0.1)
    return np.sqrt(np.abs(ndimage.uniform_filter1d(np.abs(fft.rfft(tapered)) ** 2, 5)))


def _doubts(found: Tie, between_polarities: float, search: Search) -> tuple[str, ...]:
    doubts = []
    if not found.beats_chance:
        cure = "check --trace, --log-top, --max-shift and --window"
        if found.chance > _CHANCE_OF_FEW_BEDS:
            cure = "the window holds too few reflections to tell a true tie from a false one"
        doubts.append(
            f"the tie is no better than chance ({found.correlation:.2f}, where chance reaches {found.chance:.2f}), "
            f"so do not use its shift and stretch: {cure}"
        )
    elif found.is_reversed:
        doubts.append(
            "the section's polarity seems reversed, with a trough where the impedance rises: "
            "the figures are for the trace turned over"
        )
    elif between_polarities < _CLEAR_POLARITY:
        doubts.append(
            "the trace fits about as well reversed, half a period away, so the polarity and the shift are in doubt: "
            "the section is probably not zero-phase"
        )
    if found.most_shift_s and abs(found.shift_s) > found.most_shift_s - search.step_s / 2:
        doubts.append(
            f"the best shift lies at the edge of the search, ±{found.most_shift_s:.3f} s: "
            "give --log-top, or a larger --max-shift"
        )
    if abs(found.stretch) > MOST_STRETCH - search.stretch_step / 2:
        doubts.append(
            f"the best stretch lies at the edge of the search, ±{MOST_STRETCH:.0%}: "
            "check the sonic, and that the well is vertical"
        )
    return tuple(doubts)
