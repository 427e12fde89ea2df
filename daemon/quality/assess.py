"""Looks at a point's sweeps before they are stacked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from daemon.kernels.correlate import correlate
from daemon.lazy import GROUP, Array, picked
from daemon.quality import channels, repeats
from daemon.quality.assessment import Assessment, Flag
from daemon.quality.looks import Look
from daemon.recipe.options import ProcessingSettings
from daemon.sweep.pilots import Repeat
from daemon.sweep.samples import finite

_SAMPLE_SIZE = 250_000  # samples of each sweep that are compared, or so
_MIN_CHANNELS = 8
_MAX_CHANNELS = 3 * GROUP
_MIN_SAMPLES = 64  # shorter traces, or fewer lags, are not compared
_MIN_LAGS = 32
_SAME_PILOT = 0.95  # the correlation coefficient above which two pilots are one
_SILENT_PILOT = 0.02  # of the loudest one's amplitude


@dataclass(frozen=True)
class Sample:
    """What sweeps are compared on: some channels, and the lags that all of them have."""

    rows: tuple[int, ...]
    lags: int

    @classmethod
    def of(cls, sweeps: Sequence[Repeat]) -> Self | None:
        """A third of the channels lie nearest the source, where the signal is surest, and the rest along the spread."""
        first = sweeps[0].record
        lags = min(_lags(sweep, without_pilot=first.samples) for sweep in sweeps)
        seismic = first.seismic_count
        if not seismic or first.samples < _MIN_SAMPLES or lags < _MIN_LAGS:
            return None
        count = int(np.clip(_SAMPLE_SIZE // first.samples, _MIN_CHANNELS, _MAX_CHANNELS))
        near_count = count // 3
        by_distance = np.argsort(np.abs(first.column("offset")[:seismic]), kind="stable")
        along_spread = np.linspace(0, seismic - 1, count - near_count).astype(int)
        rows = np.union1d(by_distance[:near_count], along_spread)
        return cls(tuple(rows), lags)

    def look(self, sweep: Repeat) -> Look:
        traces = picked(sweep.record.traces, np.array(self.rows))[:]
        if sweep.pilot is None:
            return Look.of(traces, None, lambda block: block)
        signal = sweep.pilot.signal
        return Look.of(traces, signal, lambda block: correlate(block, signal, fft="scipy")[:, : self.lags])


def _lags(sweep: Repeat, without_pilot: int) -> int:
    if sweep.pilot is None:
        return without_pilot
    return sweep.record.samples - len(sweep.pilot.signal) + 1


@dataclass(frozen=True)
class Measured:
    """What was learnt of a sweep before its repeats were in."""

    levels: channels.ChannelLevels | None
    looks: Mapping[Sample, Look]


@dataclass(frozen=True)
class _PilotKind:
    """Which of a point's pilots a sweep has."""

    first_sweep: int  # the first that has this pilot, either way up; 0 where there are no pilots
    upside_down: bool = False  # against that one's


def assess(sweeps: Mapping[int, Repeat], options: ProcessingSettings) -> Assessment:
    """`sweeps` go by their numbers."""
    return with_channels(assess_repeats(sweeps, options), sweeps)


def assess_repeats(
    sweeps: Mapping[int, Repeat], options: ProcessingSettings, known: Mapping[int, Measured] = {}
) -> Assessment:
    """All but the faulty channels, for which every trace must be read. What is `known` only saves time."""
    pilots = {number: finite(sweep.pilot.signal) for number, sweep in sweeps.items() if sweep.pilot}
    kinds = _kinds_of_pilot(pilots) if pilots else dict.fromkeys(sweeps, _PilotKind(0))
    groups = _groups_of_repeats(sweeps, kinds)
    comparison = _compare(sweeps, groups, options, known)

    silent_pilots = pilots.keys() - kinds.keys()
    faults = dict(comparison.faults)
    for number in silent_pilots:
        faults[number] = repeats.SweepFault("missing", "its pilot channel is silent")
    left_out = silent_pilots | _would_take_over(faults, options)
    if left_out >= set(sweeps):  # a doubtful record is better than none
        left_out = silent_pilots

    kept = {number: kind for number, kind in kinds.items() if number not in left_out}
    kept_groups = [[number for number in group if number in kept] for group in groups]
    one_pilot = len({kind.first_sweep for kind in kept.values()}) == 1
    return Assessment(
        order=_order(options, one_pilot) if pilots else "stack-first",
        one_pilot=one_pilot,
        groups=[group for group in kept_groups if group],
        inverted=_inverted(kept) if one_pilot else [],
        flags=[
            Flag(sweep=number, fault=fault.kind, reason=fault.reason, left_out=number in left_out)
            for number, fault in sorted(faults.items())
        ],
        channels={},
        snr_db=None if comparison.snr is None else round(10 * float(np.log10(comparison.snr)), 1),
        pilot_matches=comparison.pilot_matches,
        repeats_agree=comparison.repeats_agree,
    )


def with_channels(
    found: Assessment, sweeps: Mapping[int, Repeat], known: Mapping[int, channels.ChannelLevels] = {}
) -> Assessment:
    """With the faulty channels. A sweep whose levels are not `known` is read for them."""
    levels = [_levels(sweep, known.get(number)) for number, sweep in sweeps.items()]
    first = next(iter(sweeps.values())).record
    faulty = channels.flags(levels, first.seismic_count)
    by_number = channels.renumbered(faulty, first.channel_numbers) if faulty else faulty
    return found.model_copy(update={"channels": faulty, "channel_numbers": None if by_number == faulty else by_number})


def _levels(sweep: Repeat, known: channels.ChannelLevels | None) -> channels.ChannelLevels:
    levels = known or channels.ChannelLevels.of(sweep.record.traces)
    for channel in sweep.clipped:
        levels.clipped[channel - 1] |= not levels.dead[channel - 1]  # a killed one is only dead
    return levels


def _kinds_of_pilot(pilots: Mapping[int, Array]) -> dict[int, _PilotKind]:
    """For each sweep whose pilot is not silent."""
    sizes = {number: float(np.linalg.norm(signal)) for number, signal in pilots.items()}
    silence = _SILENT_PILOT * max(sizes.values())

    def likeness(one: int, other: int) -> float:
        common = min(len(pilots[one]), len(pilots[other]))
        return np.sum(pilots[one][:common] * pilots[other][:common]) / (sizes[one] * sizes[other] or 1)

    def kind_of(number: int) -> _PilotKind:
        for first_sweep in first_sweeps:
            alike = likeness(number, first_sweep)
            if abs(alike) > _SAME_PILOT:
                return _PilotKind(first_sweep, upside_down=bool(alike < 0))
        return _PilotKind(number)

    kinds = {}
    first_sweeps: list[int] = []
    for number in pilots:
        if sizes[number] < silence:
            continue
        kinds[number] = kind_of(number)
        if kinds[number].first_sweep == number:
            first_sweeps.append(number)
    return kinds


def _groups_of_repeats(sweeps: Mapping[int, Repeat], kinds: Mapping[int, _PilotKind]) -> list[list[int]]:
    """Sweeps are repeats if they have one pilot, the same way up, and were shot in one place."""
    groups: dict[tuple[_PilotKind, int, int], list[int]] = {}
    for number, kind in kinds.items():
        [header] = sweeps[number].record.headers[:1]
        key = kind, int(header["source_x"]), int(header["source_y"])
        groups.setdefault(key, []).append(number)
    return list(groups.values())


def _compare(
    sweeps: Mapping[int, Repeat], groups: list[list[int]], options: ProcessingSettings, known: Mapping[int, Measured]
) -> repeats.Comparison:
    grouped = {number for group in groups for number in group}
    sample = Sample.of([sweep for number, sweep in sweeps.items() if number in grouped])
    if sample is None:
        return repeats.Comparison(faults={})

    def look(number: int) -> Look:
        if number in known and sample in known[number].looks:
            return known[number].looks[sample]
        return sample.look(sweeps[number])

    first = next(iter(sweeps.values())).record
    return repeats.compare(look, groups, first.interval_s, weighted=options.method_row.resists_noise)


def _would_take_over(faults: Mapping[int, repeats.SweepFault], options: ProcessingSettings) -> set[int]:
    """A silent sweep only dilutes a mean, but it is the quietest, and so takes over a diversity stack."""
    if not options.method_row.favours_quiet_sweeps:
        return set()
    return {number for number, fault in faults.items() if fault.kind == "missing"}


def _inverted(kinds: Mapping[int, _PilotKind]) -> list[int]:
    """The sweeps whose pilot is the first one's upside down."""
    first = next(iter(kinds.values()))
    return [number for number, kind in kinds.items() if kind.upside_down != first.upside_down]


def _order(options: ProcessingSettings, one_pilot: bool) -> Literal["stack-first", "correlate-first"]:
    """Only sweeps with one pilot can be stacked first, and the ground force is never the same twice."""
    if one_pilot and options.pilot != "force":
        return options.order
    return "correlate-first"
