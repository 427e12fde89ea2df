"""Looks at a point's sweeps before they are stacked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from daemon.kernels.correlate import correlate
from daemon.lazy import GROUP, picked
from daemon.quality import channels, repeats
from daemon.quality.assessment import Assessment, Flag
from daemon.recipe.options import ProcessingSettings
from daemon.sweep.pilots import Pilot, Repeat

_SAMPLE_SIZE = 250_000  # samples of each sweep that are compared, or so
_SAME_PILOT = 0.95


@dataclass(frozen=True)
class Sample:
    """What sweeps are compared on: some channels, and the lags that all of them have."""

    rows: tuple[int, ...]
    lags: int

    @classmethod
    def of(cls, sweeps: Sequence[Repeat]) -> "Sample | None":
        """The channels nearest the source, where the signal is surest, and others along the spread."""
        first = sweeps[0].record
        lags = min(
            each.record.samples - len(pilot.signal) + 1 if (pilot := each.pilot) else first.samples for each in sweeps
        )
        if not (seismic := first.seismic_count) or first.samples < 64 or lags < 32:
            return None
        count = int(np.clip(_SAMPLE_SIZE // first.samples, 8, 3 * GROUP))
        nearest = np.argsort(np.abs(first.column("offset")[:seismic]), kind="stable")[: count // 3]
        return cls(tuple(np.union1d(nearest, np.linspace(0, seismic - 1, count - count // 3).astype(int))), lags)

    def look(self, sweep: Repeat) -> repeats.Look:
        traces, pilot = picked(sweep.record.traces, np.array(self.rows))[:], sweep.pilot
        if pilot is None:
            return repeats.Look.of(traces, None, lambda each: each)
        signal = pilot.signal
        return repeats.Look.of(traces, signal, lambda each: correlate(each, signal, fft="scipy")[:, : self.lags])


@dataclass(frozen=True)
class Measured:
    """What was learnt of a sweep before its repeats were in."""

    levels: channels.ChannelLevels
    looks: Mapping[Sample, repeats.Look]


def assess(sweeps: Mapping[int, Repeat], options: ProcessingSettings, known: Mapping[int, Measured] = {}) -> Assessment:
    levels = [known[n].levels if n in known else channels.ChannelLevels.of(sweeps[n].record.traces) for n in sweeps]
    first = next(iter(sweeps.values())).record
    pilots = {number: sweep.pilot for number, sweep in sweeps.items()}
    kinds, mute = _kinds_of_pilot(pilots)
    groups: dict[object, list[int]] = {}
    for number, kind in kinds.items():
        header = sweeps[number].record.headers[:1][0]
        groups.setdefault((kind, int(header["source_x"]), int(header["source_y"])), []).append(number)

    comparison = repeats.Comparison()
    if sample := Sample.of([sweeps[number] for number in kinds]):

        def look(number: int) -> repeats.Look:
            return (known[number].looks.get(sample) if number in known else None) or sample.look(sweeps[number])

        comparison = repeats.compare(look, list(groups.values()), first.interval_s, options.method_row.resists_noise)
    faults = comparison.faults | dict.fromkeys(mute, ("missing", "its pilot channel is silent"))
    # A silent sweep only dilutes a mean, but it is the quietest, and so takes over a diversity stack.
    out = {
        n for n, (fault, _) in faults.items() if fault == "missing" and options.method_row.favours_quiet_sweeps
    } | mute
    out = mute if out >= set(sweeps) else out
    kept = [number for number in kinds if number not in out]
    one_pilot = len({kinds[number][0] for number in kept}) == 1
    return Assessment(
        order=_order(options, one_pilot) if any(pilots.values()) else "stack-first",
        one_pilot=one_pilot,
        groups=[members for group in groups.values() if (members := [n for n in group if n not in out])],
        inverted=[number for number in kept if kinds[number][1] != kinds[kept[0]][1]] if one_pilot else [],
        flags=[Flag(sweep=n, fault=word, reason=text, left_out=n in out) for n, (word, text) in sorted(faults.items())],
        channels=channels.flags(levels, first.seismic_count),
        snr_db=comparison.snr and round(10 * float(np.log10(comparison.snr)), 1),
        pilot_matches=comparison.pilot_matches,
    )


def _order(options: ProcessingSettings, one_pilot: bool) -> Literal["stack-first", "correlate-first"]:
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
