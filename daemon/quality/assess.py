"""Looks at a point's sweeps before they are stacked."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from daemon.kernels.stack_methods import FEWEST_COMPARED, STAND_IN
from daemon.lazy import Array
from daemon.quality import channels, ground_force, repeats, signal_to_noise, sizes, true_pilot
from daemon.quality.assessment import Assessment, Flag
from daemon.quality.looks import Look
from daemon.quality.sample import Sample
from daemon.recipe.options import ProcessingSettings
from daemon.sweep.pilots import Repeat
from daemon.sweep.samples import finite

_STACKED_CHANNELS = 16  # on which the signal-to-noise ratio is measured, while the record waits
_SAME_PILOT = 0.95  # the correlation coefficient above which two pilots are one
_SAME_BAND = 0.98  # that of their amplitude spectra, above which they give one wavelet
_SILENT_PILOT = 0.02  # of the loudest one's amplitude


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
    sample = Sample.of([sweeps[number] for number in kinds])
    comparison = _compare(sweeps, groups, sample, known)
    bands = _bands(pilots, kinds)
    sets = _sets_alike(sweeps, groups, bands)

    silent_pilots = pilots.keys() - kinds.keys()
    faults = _faults_of_size(sweeps, sets, comparison, sample, options) | dict(comparison.faults)
    for number in silent_pilots:
        faults[number] = repeats.SweepFault("missing", "its pilot channel is silent")
    left_out = silent_pilots | _would_take_over(faults, options)
    if left_out >= set(sweeps):  # a doubtful record is better than none
        left_out = silent_pilots

    kept = {number: kind for number, kind in kinds.items() if number not in left_out}
    one_pilot = len({kind.first_sweep for kind in kept.values()}) == 1
    stacked = {number: sweeps[number] for number in kept}
    by_force = options.pilot == "force"
    found = Assessment(
        order=_order(options, one_pilot) if pilots else "stack-first",
        one_pilot=one_pilot,
        groups=_without(groups, left_out),
        inverted=_inverted(kept) if one_pilot else [],
        flags=[
            Flag(sweep=number, fault=fault.kind, reason=fault.reason, left_out=number in left_out, cure=fault.cure)
            for number, fault in sorted(faults.items())
        ],
        channels={},
        snr_db=None,
        pilot_matches=comparison.pilot_matches,
        repeats_agree=comparison.repeats_agree,
        pilot_doubts=true_pilot.doubts(stacked, faults.keys(), one_pilot, by_force),
        force_faults=ground_force.faults(stacked) if by_force else [],
    )
    if options.method_row.compares_sweeps:
        found = _for_comparing(found, _without(bands, left_out), options)
    if sample is None:
        return found
    measurable = [numbers for numbers in _without(sets, left_out) if len(comparison.with_signal & set(numbers)) > 1]
    return found.model_copy(update={"snr_db": _snr_db(sweeps, measurable, sample, options, found)})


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
        groups.setdefault((kind, *_place(sweeps[number])), []).append(number)
    return list(groups.values())


def _place(sweep: Repeat) -> tuple[int, int]:
    [header] = sweep.record.headers[:1]
    return int(header["source_x"]), int(header["source_y"])


def _bands(pilots: Mapping[int, Array], kinds: Mapping[int, _PilotKind]) -> list[list[int]]:
    """The sweeps, in sets whose pilots differ only in phase, so that they correlate to one wavelet."""
    first_sweeps = list(dict.fromkeys(kind.first_sweep for kind in kinds.values()))
    if len(first_sweeps) == 1:
        return [list(kinds)]
    longest = max(map(len, pilots.values()))
    spectra = {number: np.abs(np.fft.rfft(pilots[number], longest)) for number in first_sweeps}
    unit = {number: spectrum / (np.linalg.norm(spectrum) or 1) for number, spectrum in spectra.items()}
    bands: dict[int, list[int]] = {}
    for number, kind in kinds.items():
        alike = (first for first in bands if np.sum(unit[first] * unit[kind.first_sweep]) > _SAME_BAND)
        bands.setdefault(next(alike, kind.first_sweep), []).append(number)
    return list(bands.values())


def _sets_alike(sweeps: Mapping[int, Repeat], groups: list[list[int]], bands: list[list[int]]) -> list[list[int]]:
    """Sweeps that should give one record. Where the groups are small, those of one band and one place are joined."""
    if all(len(group) >= FEWEST_COMPARED for group in groups):
        return groups
    sets: dict[tuple[int, int, int], list[int]] = {}
    for band, numbers in enumerate(bands):
        for number in numbers:
            sets.setdefault((band, *_place(sweeps[number])), []).append(number)
    return list(sets.values())


def _without(sets: list[list[int]], left_out: Collection[int]) -> list[list[int]]:
    remaining = [[number for number in numbers if number not in left_out] for numbers in sets]
    return [numbers for numbers in remaining if numbers]


def _for_comparing(found: Assessment, bands: list[list[int]], options: ProcessingSettings) -> Assessment:
    """For a method that would take the difference between two bands for noise, and that needs enough of each."""
    if found.stacked_apart(options.method_row):
        return found
    fewest = min(map(len, bands))
    too_few = ""
    if fewest < FEWEST_COMPARED:
        of_each = " of each band" if len(bands) > 1 else ""
        instead = "one alone is taken as it is" if fewest == 1 else f"two are stacked by {STAND_IN}"
        too_few = f"the {options.method} stack needs three sweeps{of_each}: {instead}"
    return found.model_copy(update={"bands": bands if len(bands) > 1 else [], "too_few": too_few})


def _faults_of_size(
    sweeps: Mapping[int, Repeat],
    sets: list[list[int]],
    comparison: repeats.Comparison,
    sample: Sample | None,
    options: ProcessingSettings,
) -> dict[int, repeats.SweepFault]:
    """Among the sweeps that have no other fault."""
    if sample is None or not comparison.repeats_agree:
        return {}
    faults: dict[int, repeats.SweepFault] = {}
    for numbers in _without(sets, comparison.faults):
        if len(numbers) < 2:
            continue
        first = sweeps[numbers[0]]
        held = sample.for_set_of(len(numbers), sample.lags)
        with np.errstate(all="ignore"):
            arrivals = {number: held.arrivals(sweeps[number]) for number in numbers}
            faults |= sizes.faults(arrivals, first.record.interval_s, first.pilot is None, options.method_row)
    return faults


def _snr_db(
    sweeps: Mapping[int, Repeat], sets: list[list[int]], sample: Sample, options: ProcessingSettings, found: Assessment
) -> float | None:
    if not sets:
        return None
    longest = max(sweep.record.samples for sweep in sweeps.values())
    held = sample.for_set_of(max(map(len, sets)), longest, _STACKED_CHANNELS)
    with np.errstate(all="ignore"):
        stacks = [held.stack({number: sweeps[number] for number in numbers}, options, found) for numbers in sets]
        return signal_to_noise.ratio_db(stacks)


def _compare(
    sweeps: Mapping[int, Repeat], groups: list[list[int]], sample: Sample | None, known: Mapping[int, Measured]
) -> repeats.Comparison:
    if sample is None:
        return repeats.Comparison(faults={})

    def look(number: int) -> Look:
        if number in known and sample in known[number].looks:
            return known[number].looks[sample]
        return sample.look(sweeps[number])

    first = next(iter(sweeps.values())).record
    return repeats.compare(look, groups, first.interval_s)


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
