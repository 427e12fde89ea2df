"""Whether the reference that a sound card recorded is whole. The card's own flags do not tell."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import label, maximum_filter1d, uniform_filter1d

from daemon.lazy import Array
from daemon.quality.channels import is_cut_off
from daemon.quality.loop import Loop
from daemon.quality.reference import count_size

_WEAKEST = 1e-3  # of full scale. Crosstalk into an empty socket comes near it
_ABOVE_NOISE = 5  # the least peak, over the noise's RMS
_LEAST_LIKENESS = 0.3  # the correlation coefficient below which there is no sweep at all
_ROUNDING_COUNTS = 3  # by which a converter with no noise of its own may roughen a smooth wave

_CREST = 0.95  # of the peak, above which the crests are compared
_LEAST_ROUNDNESS = 0.6  # of a clean crest's rise and fall
_ERRORS = 5  # standard errors, by which noise may have changed the crests

_BLOCK_S = 0.05
_NEIGHBOURS = 5  # blocks on each side
_CLICK_WIDTHS_S = (0, 1e-4, 4e-4, 1.5e-3, 5e-3)
_ABOVE_USUAL = 3
_USUAL = 0.8  # the quantile of the blocks that counts as usual
_FAINTEST_CLICK = 1e-3  # of the sweep's amplitude at the time
_FAINTEST_CLICK_OF_PEAK = 1e-4  # for the tapers' very ends
_MOST_MISFIT = 0.15  # of the sweep's amplitude at the time, which allows for an amplifier's harmonics
_MOST_MISFIT_OF_PEAK = 0.02


def judge(reference: Array, played: Array, sweep_begins: int, rate_hz: int) -> tuple[Loop, str | None]:
    """The loop that the reference shows, and its fault if it has one. `played` is silent up to `sweep_begins`."""
    reference = np.nan_to_num(reference, posinf=0, neginf=0)
    loop = Loop.fitted(played, reference)
    sweep = slice(max(0, round(sweep_begins + loop.delay)), round(len(played) + loop.delay))
    return loop, _fault_in(reference, loop, sweep, rate_hz)


def _fault_in(reference: Array, loop: Loop, sweep: slice, rate_hz: int) -> str | None:
    """What makes the sweep void, and the cure. `sweep` holds the samples of the reference in which it should sound."""
    heard = reference[sweep] - reference.mean(dtype=float)
    expected = loop.expected[sweep]
    residue = reference - loop.expected
    residue -= np.median(residue)
    noise = float(np.sqrt(np.mean(np.delete(residue, sweep) ** 2)))

    likeness = np.sum(heard * expected) / (np.sqrt(np.sum(heard**2) * np.sum(expected**2)) or 1)
    if likeness < _LEAST_LIKENESS or sweep.stop > len(reference):
        return "the reference is missing: check its cable, soundcard.reference_input and soundcard.max_delay_s"
    if is_cut_off(reference) or any(_has_flat_crests(sign * heard, sign * expected, noise) for sign in (1, -1)):
        return "the reference is clipped: turn its input's gain down, or lower soundcard.level_pct"
    peak = np.abs(expected).max()
    if peak < max(_WEAKEST, _ABOVE_NOISE * noise):
        return (
            f"the reference is too weak, at {100 * peak:.2g}% of full scale with noise of {100 * noise:.2g}%: "
            "check its cable, and turn its input's gain up"
        )
    block = round(_BLOCK_S * rate_hz)
    sounding = slice(sweep.start // block, sweep.stop // block + 1)
    rounding = _ROUNDING_COUNTS * count_size(reference)
    broken = _first_click(residue, loop.expected, sounding, block, rounding)
    if broken is None:  # a click shows where the break is, and a misfit only that there is one
        broken = _first_misfit(residue, loop.expected, sounding, block, noise)
    if broken is not None:
        return (
            f"the reference is broken by a drop-out or distorted, about {broken * _BLOCK_S:.1f} s into the sweep: "
            "close other programs, and check that its input is wired straight to the output and does not clip"
        )
    return None


def _has_flat_crests(heard: Array, expected: Array, noise: float) -> bool:
    """Whether the upper crests are both flatter and lower than the sweep's. This sees through noise and a low cut."""
    on_crest = expected > _CREST * expected.max()
    numbered, count = label(on_crest)
    crests = numbered[on_crest] - 1

    def shape(signal: Array) -> Array:
        """Each crest about its own mean."""
        samples = signal[on_crest]
        return samples - (np.bincount(crests, samples) / np.bincount(crests))[crests]

    found, wanted = shape(heard), shape(expected)
    size = np.linalg.norm(wanted)
    if not size:  # a crest of one sample has no shape
        return False
    roundness = np.sum(found * wanted) / size**2
    roundness_error = np.std(found - roundness * wanted) / size
    shortfall = np.mean(expected[on_crest] - heard[on_crest])
    shortfall_error = noise / np.sqrt(count)  # hum or rumble may move a whole crest
    return bool(roundness + _ERRORS * roundness_error < _LEAST_ROUNDNESS and shortfall > _ERRORS * shortfall_error)


def _first_click(residue: Array, expected: Array, sounding: slice, block: int, rounding: float) -> int | None:
    """The first of the `sounding` blocks with a step or a corner that noise and harmonics do not explain."""
    amplitude = _amplitude(expected, block)
    faintest = _FAINTEST_CLICK * amplitude + _FAINTEST_CLICK_OF_PEAK * amplitude.max() + rounding
    has_click = np.zeros(len(amplitude), bool)
    has_corner = np.zeros(len(amplitude), bool)
    for width_s in _CLICK_WIDTHS_S:
        width = max(1, round(block * width_s / _BLOCK_S))
        found = _peaks(_bends(residue, width), block)
        own = _peaks(_bends(expected, width), block)
        own_nearby = maximum_filter1d(own, 3)
        of_noise = np.quantile(np.delete(found, sounding), _USUAL)

        # A sweep with no taper, or a random one, has corners of its own, which no loop passes unchanged.
        has_corner |= maximum_filter1d(own > _ABOVE_USUAL * _background(own), 3)
        share_of_harmonics = (np.quantile(found[sounding], _USUAL) - of_noise) / np.quantile(own[sounding], _USUAL)
        of_sweep = np.maximum(has_corner, np.clip(share_of_harmonics, 0, 1)) * own_nearby
        # Clicks that come in every block are no background.
        background = np.minimum(_background(found), of_noise + own_nearby)
        has_click |= found > _ABOVE_USUAL * (background + of_sweep) + faintest
    return _first(has_click[sounding])


def _first_misfit(residue: Array, expected: Array, sounding: slice, block: int, noise: float) -> int | None:
    """The first of the `sounding` blocks in which the reference strays from the sweep, however smoothly."""
    amplitude = _amplitude(expected, block)
    misfit = np.sqrt(_blocks(residue**2, block).mean(axis=1))
    strays = misfit > _MOST_MISFIT * amplitude + _MOST_MISFIT_OF_PEAK * amplitude.max() + 2 * noise
    return _first(strays[sounding])


def _first(is_true: Array) -> int | None:
    return int(is_true.argmax()) if is_true.any() else None


def _amplitude(signal: Array, block: int) -> Array:
    """Over three blocks, which hold a crest of the lowest frequency."""
    return maximum_filter1d(_peaks(signal, block), 3)


def _bends(signal: Array, width: int) -> Array:
    """The second difference of its means over `width` samples. A step or a corner stands out, and a slow wave not."""
    means = np.pad(uniform_filter1d(signal, width), width, "edge")
    return means[: -2 * width] - 2 * means[width:-width] + means[2 * width :]


def _blocks(signal: Array, block: int) -> Array:
    return signal[: len(signal) // block * block].reshape(-1, block)


def _peaks(signal: Array, block: int) -> Array:
    return np.abs(_blocks(signal, block)).max(axis=1)


def _background(peaks: Array) -> Array:
    """What is usual on the louder side of each block: noise, hum and harmonics last, and a click does not."""
    medians = np.median(sliding_window_view(np.pad(peaks, _NEIGHBOURS), _NEIGHBOURS), axis=1)
    return np.maximum(medians[: len(peaks)], medians[_NEIGHBOURS + 1 :])
