"""Each sweep against its repeats, on a sample of the channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from daemon.lazy import Array
from daemon.sweep.peaks import parabolic_shift

_PANEL = 7  # the most repeats that a sweep is held against
_SURE = 7  # standard deviations that noise does not reach
_WEAK = 0.25


@dataclass(frozen=True)
class Look:
    """A sweep's sample channels: correlated if there is a pilot, with bursts and mains lines held down."""

    plain: Array  # only correlated
    power: Array  # the mean square before that
    spectra: Array  # each of unit energy
    level: Array  # the rms that each had
    peaks: Array  # and its peak
    best: int  # the channel whose peak stands out most
    peak: float  # that peak, in standard deviations of its noise; 0 without a pilot
    crest: float  # the highest peak over rms
    match: float  # the best channel's likeness to the pilot, from 0 to 1

    @classmethod
    def of(cls, traces: Array, pilot: Array | None, correlate: Callable[[Array], Array]) -> "Look":
        traces = np.nan_to_num(traces.astype(float), posinf=0, neginf=0)
        traces -= traces.mean(axis=1, keepdims=True)
        size = np.abs(traces).max(axis=1, keepdims=True) + 1e-300
        unit = traces / size
        # Without a pilot the signal is itself a burst.
        tamed = unit if pilot is None else _without_bursts(_without_lines(_without_bursts(unit)))
        plain, tamed = correlate(unit).astype(float), correlate(tamed).astype(float)
        rms, highest = tamed.std(axis=1) + 1e-30, np.abs(tamed).max(axis=1)
        spectra = np.fft.rfft((tamed / rms[:, None]).astype(np.float32), 1 << (2 * tamed.shape[1] - 1).bit_length())
        standing = highest / (np.median(np.abs(tamed), axis=1) / 0.6745 + 1e-30)
        sizes = rms * size[:, 0], highest * size[:, 0], int(standing.argmax())
        power = np.mean(traces**2, axis=1)
        if pilot is None:
            return cls(plain * size, power, _capped(spectra), *sizes, 0, 0, 0)
        match = np.abs(plain).max(axis=1) * np.linalg.norm(pilot) / (np.linalg.norm(unit, axis=1) + 1e-30)
        return cls(plain * size, power, spectra, *sizes, standing.max(), (highest / rms).max(), match.max())

    @property
    def matches(self) -> bool:
        """A faint arrival stands out by itself. A pilot of another rate smears a strong one, which raises the rms."""
        return self.crest > (6 if self.peak < 1.3 * self.crest else 7.5) or self.match > 0.3


def _block_medians(values: Array, width: int) -> Array:
    count = -(-values.shape[1] // width)
    padded = np.pad(values, ((0, 0), (0, count * width - values.shape[1])), "symmetric")
    return np.sort(padded.reshape(len(values), count, width))[..., width // 2].repeat(width, axis=1)[
        :, : values.shape[1]
    ]


def _without_bursts(traces: Array) -> Array:
    level = _block_medians(np.abs(traces).astype(np.float32), max(1, traces.shape[1] // 32))
    ceiling = 1.5 * np.median(level[:, :: max(1, traces.shape[1] // 32)], axis=1, keepdims=True) + 1e-6
    return np.clip(
        traces * np.minimum(1, ceiling / (level + 1e-30)), -10 * ceiling - 10 * level, 10 * ceiling + 10 * level
    )


def _capped(spectra: Array) -> Array:
    size = np.abs(spectra)
    return spectra * np.minimum(1, 3 * _block_medians(size, 96) / (size + 1e-30))


def _without_lines(traces: Array) -> Array:
    return np.fft.irfft(_capped(np.fft.rfft(traces.astype(np.float32))), traces.shape[1])


@dataclass(frozen=True)
class Pair:
    likeness: float  # at the best lag; negative if one is the other upside down
    lag: float  # samples by which the first is later
    sureness: float

    @classmethod
    def of(cls, one: Look, other: Look) -> "Pair":
        product = one.spectra * other.spectra.conj()
        cross = np.fft.irfft(product.sum(axis=0))
        reach = max(2, one.plain.shape[1] // 2)
        near = np.roll(cross, reach)[: 2 * reach + 1] / one.plain.size
        best = int(np.clip(np.abs(near).argmax(), 1, len(near) - 2))
        before, peak, after = near[best - 1 : best + 2]
        shift = parabolic_shift(before, peak, after)
        # What chance would give: from the spectra, or from the other lags if the channels' noise is alike.
        chance = np.sqrt(2 * np.sum(np.abs(product) ** 2) / (len(cross) * one.plain.shape[1])) / one.plain.size
        chance = max(chance, np.median(np.abs(near)) / 0.6745, 1e-30)
        return cls(float(peak), float(best - reach + shift), float(abs(peak) / chance))


@dataclass
class Comparison:
    faults: dict[int, tuple[str, str]] = field(default_factory=dict)  # by sweep: a word, and what was seen
    snr: float | None = None  # in power, of the stack
    pilot_matches: bool = True


def compare(
    look: Callable[[int], Look], groups: Sequence[Sequence[int]], interval_s: float, weighted: bool
) -> Comparison:
    """Memory holds a panel of sweeps at a time, however many there are."""
    result, evidence, peaks, ratios, matches = Comparison(), {}, {}, [], []
    for group in groups:
        panel = {sweep: look(sweep) for sweep in group[:: -(-len(group) // _PANEL)]}
        signal, strengths, dwarfed = _Signal(weighted), {}, set()
        clear = max(panel.values(), key=lambda each: each.peak)
        for sweep in group:
            own = panel.get(sweep) or look(sweep)
            pairs = {other: Pair.of(own, theirs) for other, theirs in panel.items() if other != sweep}
            evidence[sweep] = max([own.peak, *(pair.sureness for pair in pairs.values())])
            peaks[sweep] = own.peaks, own.best
            matches.append(not own.peak or own.matches)
            if clear.peak > 2 * _SURE and np.abs(own.plain[clear.best]).max() < _WEAK * clear.peaks[clear.best]:
                dwarfed.add(sweep)
            if pairs:
                strengths[sweep] = np.median(own.level) * max(abs(pair.likeness) for pair in pairs.values())
            if fault := _disagreement(list(pairs.values()), own, interval_s):
                result.faults[sweep] = fault
            elif evidence[sweep] > _SURE and sweep not in dwarfed:
                signal.add(own)
        ratios += signal.ratio()
        for sweep, strength in strengths.items():
            # Without a pilot there is no peak to go by, and of two sweeps the quieter may only have less noise.
            weak = len(group) > 2 and strength < _WEAK * np.median(list(strengths.values()))
            if evidence[sweep] > _SURE and (weak or sweep in dwarfed):
                result.faults[sweep] = "missing", "its signal is under a quarter of its repeats'"
    # That nothing stands out is not enough: a burst, or arrivals from end to end, can do that too.
    clearest = max(evidence, key=lambda sweep: evidence[sweep])
    heights, channel = peaks[clearest]
    for sweep in evidence if evidence[clearest] > 2 * _SURE else ():
        if evidence[sweep] < _SURE and peaks[sweep][0][channel] < 0.4 * heights[channel]:
            result.faults[sweep] = "missing", "it holds no signal"
    result.snr, result.pilot_matches = sum(ratios) if ratios else None, any(matches)
    return result


def _disagreement(pairs: list[Pair], own: Look, interval_s: float) -> tuple[str, str] | None:
    """Only against most of its repeats. Of two sweeps that differ, nobody can say which is wrong."""
    power = (np.abs(own.spectra) ** 2).sum(axis=0)
    period = 2 * (len(power) - 1) * power.sum() / (power @ np.arange(len(power)) + 1e-30)  # in samples
    whose = "its repeats" if len(pairs) > 1 else "its one repeat, so either may be at fault"
    sure = [pair for pair in pairs if pair.sureness > _SURE]
    for sign, word in ((1, "late"), (-1, "early")):
        lags = [sign * pair.lag for pair in sure if sign * pair.lag > max(0.75, period / 12)]
        if 2 * len(lags) > len(pairs):
            return word, f"it is {1e3 * interval_s * np.median(lags):.1f} ms {word} against {whose}"
    if 2 * sum(pair.likeness < 0 for pair in sure) > len(pairs):
        return "reversed", f"its polarity is reversed against {whose}"
    return None


class _Signal:
    """Signal is what repeats have in common; noise is how they scatter about their stack."""

    def __init__(self, weighted: bool) -> None:
        self._weighted, self._count = weighted, 0
        self._sums: list[Array] = []

    def add(self, look: Look) -> None:
        traces, power = look.plain, np.mean(look.plain**2, axis=1)
        weight = np.where(power > 0, 1 / (look.power + 1e-150) if self._weighted else 1, 0)
        terms = [weight[:, None] * traces, weight[:, None] ** 2 * traces, weight, weight**2, weight**2 * power]
        self._sums = [total + term for total, term in zip(self._sums, terms, strict=True)] if self._sums else terms
        self._count += 1

    def ratio(self) -> list[float]:
        """The median channel's, if it can be told."""
        if self._count < 2:
            return []
        stack, leaning, weights, squares, own = self._sums
        if not (live := weights**2 > 1.2 * squares).any():  # elsewhere the stack is all but one sweep alone
            return []
        mean, pairs = stack[live] / weights[live, None], (weights**2 - squares)[live]
        signal = (np.mean(stack[live] ** 2, axis=1) - own[live]) / pairs
        # Each sweep's departure from the stack, by its weight squared. Unlike stack less signal, it is never negative.
        scatter = own[live] + np.mean(mean * (squares[live, None] * mean - 2 * leaning[live]), axis=1)
        noise = np.maximum(scatter / pairs, 1e-10 * np.abs(signal) + 1e-300)
        return [max(float(np.median(signal / noise)), 1e-3)]
