"""Looks at a point's sweeps before they are stacked."""

from collections.abc import Mapping
from functools import partial
from typing import Literal

import numpy as np

from daemon.choices import Processing
from daemon.correlate import correlate
from daemon.pilots import Pilot, Repeat
from daemon.quality import channels, repeats
from daemon.quality.assessment import Assessment, Flag
from daemon.rows import GROUP, Array, picked

_SAMPLE_SIZE = 250_000  # samples of each sweep that are compared, or so
_SAME_PILOT = 0.95


def assess(
    sweeps: Mapping[int, Repeat], options: Processing, levels: Mapping[int, channels.ChannelLevels] = {}
) -> Assessment:
    """`levels` holds those of the sweeps that have been measured already."""
    measured = [
        levels.get(number) or channels.ChannelLevels.of(sweep.record.traces) for number, sweep in sweeps.items()
    ]
    first = next(iter(sweeps.values())).record
    seismic = first.count - int(first.auxiliary.sum())
    pilots = {number: sweep.pilot() for number, sweep in sweeps.items()}
    kinds, mute = _kinds_of_pilot(pilots)
    groups: dict[object, list[int]] = {}
    for number, kind in kinds.items():
        header = sweeps[number].record.headers[:1][0]
        groups.setdefault((kind, int(header["source_x"]), int(header["source_y"])), []).append(number)

    comparison = repeats.Comparison()
    if seismic and first.samples >= 64:
        rows = _sample(np.abs(first.column("offset")[:seismic]), first.samples)
        lags = min(
            sweeps[n].record.samples - len(pilot.signal) + 1 if (pilot := pilots[n]) else first.samples for n in kinds
        )
        look = partial(_look, sweeps, pilots, rows, lags)
        if lags >= 32:
            comparison = repeats.compare(look, list(groups.values()), first.interval_s, options.method != "mean")
    faults = comparison.faults | dict.fromkeys(mute, ("missing", "its pilot channel is silent"))
    # A silent sweep only dilutes a mean, but it is the quietest, and so takes over a diversity stack.
    out = {n for n, (fault, _) in faults.items() if fault == "missing" and options.method == "diversity"} | mute
    out = mute if out >= set(sweeps) else out
    kept = [number for number in kinds if number not in out]
    one_pilot = len({kinds[number][0] for number in kept}) == 1
    return Assessment(
        order=_order(options, one_pilot) if any(pilots.values()) else "stack-first",
        one_pilot=one_pilot,
        groups=[members for group in groups.values() if (members := [n for n in group if n not in out])],
        inverted=[number for number in kept if kinds[number][1] != kinds[kept[0]][1]] if one_pilot else [],
        flags=[Flag(sweep=n, fault=word, reason=text, left_out=n in out) for n, (word, text) in sorted(faults.items())],
        channels=channels.flags(measured, seismic),
        snr_db=comparison.snr and round(10 * float(np.log10(comparison.snr)), 1),
        pilot_matches=comparison.pilot_matches,
    )


def _order(options: Processing, one_pilot: bool) -> Literal["stack-first", "correlate-first"]:
    return options.order if one_pilot and options.pilot != "force" else "correlate-first"


def _kinds_of_pilot(pilots: Mapping[int, Pilot | None]) -> tuple[dict[int, tuple[int, bool]], set[int]]:
    """For each sweep, which pilot it has and whether upside down; and the sweeps whose pilot is silent."""
    signals = {n: np.nan_to_num(p.signal.astype(float), posinf=0, neginf=0) for n, p in pilots.items() if p}
    if not signals:
        return dict.fromkeys(pilots, (0, False)), set()
    sizes = {number: float(np.linalg.norm(signal)) for number, signal in signals.items()}
    mute = {number for number, size in sizes.items() if size < 0.02 * max(sizes.values())}
    kinds: dict[int, tuple[int, bool]] = {}
    models: list[int] = []
    for number in (number for number in signals if number not in mute):
        kinds[number] = number, False
        for model in models:
            common = min(len(signals[number]), len(signals[model]))
            likeness = np.sum(signals[number][:common] * signals[model][:common]) / (sizes[number] * sizes[model] or 1)
            if abs(likeness) > _SAME_PILOT:
                kinds[number] = model, bool(likeness < 0)
                break
        else:
            models.append(number)
    return kinds, mute


def _sample(distances: Array, samples: int) -> Array:
    """Channels to compare: those nearest the source, where the signal is surest, and others along the spread."""
    count = int(np.clip(_SAMPLE_SIZE // samples, 8, 3 * GROUP))
    spread = np.linspace(0, len(distances) - 1, count - count // 3).astype(int)
    return np.union1d(np.argsort(distances, kind="stable")[: count // 3], spread)


def _look(
    sweeps: Mapping[int, Repeat], pilots: Mapping[int, Pilot | None], rows: Array, lags: int, n: int
) -> repeats.Look:
    traces, pilot = picked(sweeps[n].record.traces, rows)[:], pilots[n]
    if pilot is None:
        return repeats.Look.of(traces, None, lambda each: each)
    return repeats.Look.of(traces, pilot.signal, lambda each: correlate(each, pilot.signal, fft="scipy")[:, :lags])
