"""Surface-consistent residual statics: one time shift for each source and each receiver."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import lsqr

from clients.section.line import Line
from clients.section.shots import offsets
from daemon.lazy import Array
from daemon.sweep.peaks import parabolic_shift

_ROUNDS, _REACH_S = 8, 0.04


@dataclass(frozen=True)
class Statics:
    """Each is added to its traces' times. A constant, and trends longer than a spread, cannot be determined."""

    sources: Array
    source_s: Array
    receivers: Array
    receiver_s: Array


def solve(line: Line) -> Statics:
    """Leaves the shifts applied to `line`."""
    (sources, of_source), (receivers, of_receiver), (_, of_cdp) = (
        np.unique(np.round(line.geometry[name], 1), return_inverse=True) for name in ("source", "receiver", "cdp")
    )
    by_source, by_receiver, by_cdp = (
        sparse.csr_array((np.ones(len(which)), (np.arange(len(which)), which)))
        for which in (of_source, of_receiver, of_cdp)
    )
    interval_s, shifts_s = line.preparer.interval_s, np.zeros(len(sources) + len(receivers))
    design = sparse.hstack([by_source, by_receiver]).tocsr()
    # Without a term for it, an error in the velocities would become a bowl in the statics and a fold in the section.
    spread = np.square(offsets(line.geometry) / (offsets(line.geometry).max() or 1))
    others = sparse.hstack([0.3 * by_cdp, sparse.csr_array(10 * spread[:, None])])
    for round_ in range(_ROUNDS):
        line.residual_s = np.asarray(design @ shifts_s)
        likeness = _against_stack(line, max(2, round(_REACH_S / interval_s)), neighbours=4 if round_ < 5 else 1)
        # Summed over a source or a receiver, the likenesses do not skip a cycle as one trace's would.
        guess = np.zeros(len(line.geometry), int)
        for which, groups in [(of_source, by_source), (of_receiver, by_receiver)] * 2:
            guess += ((groups.T @ _shifted(likeness, guess)).argmax(axis=1) - likeness.shape[1] // 2)[which]
        lags, weights = _peaks(_shifted(likeness, guess), max(1, round(0.006 / interval_s)))
        # The other unknowns take up structure and moveout, so that these are not flattened into statics.
        system = sparse.diags_array(weights) @ sparse.hstack([design, others])
        change = lsqr(system, weights * (guess + lags), damp=0.05)[0][: len(shifts_s)]
        shifts_s -= change * interval_s
        for part in (shifts_s[: len(sources)], shifts_s[len(sources) :]):
            part -= part.mean()
    line.residual_s = np.asarray(design @ shifts_s)
    return Statics(sources, shifts_s[: len(sources)], receivers, shifts_s[len(sources) :])


def _against_stack(line: Line, reach: int, neighbours: int) -> Array:
    """Each trace's likeness to the stack around its CDP, less itself, at each lag. A later trace peaks later."""
    sums, size = line.stack().sums, fft.next_fast_len(line.preparer.samples + reach, real=True)
    likeness = np.zeros((len(line.geometry), 2 * reach + 1), np.float32)
    for rows, traces, _ in line.blocks():
        cdps, which = np.unique(line.geometry["cdp"][rows], return_inverse=True)
        around = [
            [sums[near][0] for near in range(cdp - neighbours, cdp + neighbours + 1) if near in sums] for cdp in cdps
        ]
        pilots = (np.array([np.sum(each, axis=0) for each in around])[which] - traces).astype(np.float32)
        cross = fft.irfft(fft.rfft(traces, size) * fft.rfft(pilots, size).conj(), size)
        scale = np.linalg.norm(traces, axis=1) * np.linalg.norm(pilots, axis=1) + 1e-30
        likeness[rows] = np.roll(cross, reach, axis=1)[:, : 2 * reach + 1] / scale[:, None]
    return likeness


def _shifted(likeness: Array, lags: Array) -> Array:
    """As it would be if each trace were moved up by its lag."""
    places = np.arange(likeness.shape[1]) + lags[:, None]
    inside = (places >= 0) & (places < likeness.shape[1])
    return np.take_along_axis(likeness, places * inside, axis=1) * inside + 1e-9 * (
        np.arange(likeness.shape[1]) == likeness.shape[1] // 2
    )


def _peaks(likeness: Array, reach: int) -> tuple[Array, Array]:
    """Near lag 0: where each peaks, to a fraction of a sample, and how high."""
    middle, reach = likeness.shape[1] // 2, min(reach, likeness.shape[1] // 2 - 1)
    best = middle - reach + likeness[:, middle - reach : middle + reach + 1].argmax(axis=1)
    before, peak, after = (likeness[np.arange(len(best)), best + step] for step in (-1, 0, 1))
    is_peak = before + after < 2 * peak  # at the edge of the reach the curve may still be rising
    shift = np.where(is_peak, parabolic_shift(before, peak, after, limit=0.5), 0.5 * np.sign(after - before))
    return best - middle + shift, peak.clip(0)
