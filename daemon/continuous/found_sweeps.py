"""The sweeps in one channel of continuous files, however long: it is searched a block at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daemon.continuous.files import ContinuousFiles
from daemon.continuous.pilot_search import PilotSearch
from daemon.formats.streams import StreamCut
from daemon.lazy import Array
from daemon.sweep.law import Sweep

_BLOCK_SAMPLES = 2**18
_BLOCK_SWEEPS = 8  # a block's least length
_SPARE_SAMPLES = 256  # on each side of a sweep that is cut to be timed
_ECHO = 0.2  # of the strength of a sweep that it overlaps: a weaker peak is a late arrival of that one


@dataclass(frozen=True)
class FoundSweep:
    """One sweep in the pilot channel. `Peak` says what its figures are."""

    time_ns: int
    strength: float
    match: float
    purity: float
    is_faint: bool
    missing_s: float = 0  # of its length, for a gap or the end of the data


def found_in(files: ContinuousFiles, stream: str, sweep: Sweep) -> list[FoundSweep]:
    """In the order of their times."""
    search = PilotSearch(sweep, files.interval_ns / 1e9)
    found = []
    for window in _blocks(files.spans_ns(), search.samples, files.interval_ns):
        for peak in search.peaks(_samples(files, stream, window)):
            # A peak nearer to an end than this is judged in the neighbouring block.
            if search.samples // 2 <= peak.position <= window.samples - search.samples * 3 // 2:
                time_ns = window.start_ns + round(peak.position * window.interval_ns)
                found.append(FoundSweep(time_ns, peak.strength, peak.match, peak.purity, peak.is_faint))
    distinct = _distinct(found, search.closest * files.interval_ns, sweep.length_s * 1e9)
    return [_timed(files, stream, search, each) for each in distinct]


def _blocks(spans_ns: Iterable[tuple[int, int]], sweep_samples: int, interval_ns: float) -> Iterator[StreamCut]:
    """They overlap by three sweeps, and reach past the data's ends. Time that no file holds is passed over."""
    step = max(_BLOCK_SAMPLES, _BLOCK_SWEEPS * sweep_samples)
    before_ns = round(sweep_samples * interval_ns)
    for first_ns, last_ns in _joined(spans_ns, 2 * before_ns):
        count = round((last_ns - first_ns + before_ns) / interval_ns)  # of the times at which a sweep may start
        for first in range(0, count, step):
            start_ns = first_ns - 2 * before_ns + round(first * interval_ns)
            yield StreamCut(start_ns, min(step, count - first) + 3 * sweep_samples, interval_ns)


def _joined(spans_ns: Iterable[tuple[int, int]], longest_gap_ns: int) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for first_ns, last_ns in sorted(spans_ns):
        if joined and first_ns <= joined[-1][1] + longest_gap_ns:
            first_ns, earlier_last_ns = joined.pop()
            last_ns = max(last_ns, earlier_last_ns)
        joined.append((first_ns, last_ns))
    return joined


def _samples(files: ContinuousFiles, stream: str, window: StreamCut) -> Array:
    traces, _ = files.cut(window, [stream])
    return traces[0]


def _distinct(found: Sequence[FoundSweep], closest_ns: float, length_ns: float) -> list[FoundSweep]:
    """Without those that two blocks have both found, and without echoes."""
    found = sorted(found, key=lambda each: each.time_ns)
    times_ns = np.array([each.time_ns for each in found], np.int64)
    strengths = np.array([each.strength for each in found])
    kept = []
    for row, each in enumerate(found):
        first, stop = np.searchsorted(times_ns, [each.time_ns - round(closest_ns), each.time_ns + round(closest_ns)])
        is_strongest = first + strengths[first:stop].argmax() == row
        first, stop = np.searchsorted(times_ns, [each.time_ns - round(length_ns), each.time_ns + round(length_ns)])
        if is_strongest and each.strength >= _ECHO * strengths[first:stop].max():
            kept.append(each)
    return kept


def _timed(files: ContinuousFiles, stream: str, search: PilotSearch, found: FoundSweep) -> FoundSweep:
    """From a cut of its own, as `harvest` will make one: over a whole block, a recorder's clock may slip."""
    spare = _SPARE_SAMPLES + search.timing_reach
    start_ns = found.time_ns - round(spare * files.interval_ns)
    samples = _samples(files, stream, StreamCut(start_ns, search.samples + 2 * spare, files.interval_ns))
    position = search.start_near(samples, spare)
    missing = np.count_nonzero(~np.isfinite(samples[spare + 1 : -spare - 1]))
    time_ns = start_ns + round(position * files.interval_ns)
    return replace(found, time_ns=time_ns, missing_s=int(missing) * files.interval_ns / 1e9)
