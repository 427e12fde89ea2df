"""`separate`: from the files of phase-encoded sweeps to a correlated record for each vibrator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from clients.offline import field_records
from clients.offline.process import FileProcessing
from clients.separation import forces, phases, places, sweeps
from clients.separation.channels import ChannelLevels
from clients.separation.inversion import REFUSE_ABOVE, SINGULAR, WARN_ABOVE, Conditioning, Inversion
from clients.separation.places import Place
from daemon.errors import BadInput, counted
from daemon.formats.headers import DEAD
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy, Rows, effort
from daemon.processing.pipeline import as_notes
from daemon.quality.channels import as_ranges

_POOR_SHARE = 0.1  # of the band, which may be ill conditioned without a word
_CHANNELS_FITTED = 8
_MISFIT = 0.1
_COST_OF_STATED = (
    "with no ground forces, the vibrators' errors of phase and force, and their harmonics, stay in the records: "
    "expect cross-talk of about -25 dB, where measured forces give about -35 dB. The amplitudes are against the "
    "pilot, and not against the force"
)


@dataclass(frozen=True)
class Encoding:
    """What the user says of the vibrators and their phases. Measured forces need none of it."""

    vibrators: int | None = None
    sweeps: int | None = None  # of the whole table
    rows: tuple[int, ...] = ()  # each record's in the table, from 1
    own_deg: tuple[tuple[float, ...], ...] = ()  # a row for each record, instead of the table
    use_forces: bool = True

    def phases_deg(self, vibrators: int, records: int) -> Array:
        if self.own_deg:
            table = np.array(self.own_deg)
        else:
            table = phases.rows_deg(vibrators, self.sweeps or records, self.rows or range(1, records + 1))
        if len(table) != records or (self.sweeps and not self.rows and self.sweeps != records):
            raise BadInput(
                f"the files hold {counted(records, 'sweep')}: give a row of the table for each, in their order, "
                "with --rows or --phases"
            )
        return table


@dataclass(frozen=True)
class Separation:
    """Each vibrator's record, which is computed as it is written, and how far to trust them."""

    records: list[Record]
    places: list[Place | None]
    sweeps: list[str]  # the names of those that were used
    stated_deg: Array | None  # the phases that were taken on trust, if no forces were measured
    conditioning: Conditioning
    misfit: float | None  # None without a sweep to spare
    warnings: list[str]

    def by_path(self, folder: Path) -> dict[Path, Record]:
        """The names sort in the order of the vibrators."""
        digits = max(2, len(str(len(self.records))))
        return {folder / f"vibrator-{number:0{digits}}.sgy": record for number, record in enumerate(self.records, 1)}


def separate(paths: Sequence[Path], how: FileProcessing, encoding: Encoding) -> Separation:
    raw = sweeps.read(paths, how)
    force_count = max(len(forces.rows_in(sweep)) for sweep in raw)
    vibrators = _vibrator_count(raw, force_count, encoding)
    if twice := field_records.given_twice(paths):
        raise BadInput(f"{twice[0]} is given twice: give each sweep once")
    sweeps.check_alike(raw)
    numbering = sweeps.numbering(raw, vibrators)
    warnings = field_records.warnings_of(raw)

    has_forces = bool(force_count) and encoding.use_forces
    if has_forces:
        raw = sweeps.in_order_shot(raw)
    pilot = sweeps.pilot_of(raw, how, has_forces)
    lags = sweeps.lags_of(raw[0], pilot, how.listen_s)
    if has_forces:
        stated_deg = None
        measured = forces.measured(raw, pilot)
        raw = measured.sweeps
        signals = measured.forces
        warnings += measured.warnings
        if encoding.rows or encoding.own_deg:
            warnings.append("the measured forces are used, and not the stated phases: --no-forces uses those")
    else:
        stated_deg = encoding.phases_deg(vibrators, len(raw))
        if pilot.is_recorded:
            sweeps.check_one_pilot(raw, pilot)
        signals = forces.stated(stated_deg, pilot, raw[0], how.sweeps[0] if how.sweeps else None)
        warnings += [_COST_OF_STATED, *_about_table(encoding, len(raw))]

    inversion = Inversion.of(signals, pilot.signal, raw[0].samples, raw[0].interval_s)
    conditioning = inversion.conditioning()
    warnings += _about_conditioning(conditioning)
    found: list[Place | None] = [None] * vibrators
    if force_count == vibrators:
        found = places.of_vibrators(raw)

    seismic = [sweep.reordered(np.flatnonzero(~sweep.auxiliary)) for sweep in raw]
    levels = ChannelLevels.of(seismic)
    misfit = _misfit(inversion, seismic, levels, lags) if len(raw) > vibrators else None
    warnings += [*_about_traces(seismic, levels, misfit), *_about_places(seismic[0], found)]

    template = _template(seismic, levels).with_headers(**pilot.fields, sample_unit=0)
    records = []
    for vibrator, place in enumerate(found):
        traces = inversion.traces(vibrator, [sweep.traces for sweep in seismic], lags)
        record = replace(template, traces=_muted(traces, levels.partly_dead)).with_headers(**numbering[vibrator])
        record = record.noting(
            f"VIBRATOR {vibrator + 1} OF {vibrators}, SEPARATED FROM {len(raw)} SIMULTANEOUS SWEEPS",
            f"BY THE {'MEASURED GROUND FORCES' if has_forces else 'STATED PHASES'}",
            f"MEDIAN CONDITION NUMBER {conditioning.median:.1f}",
            f"WAVELET OF {pilot.origin}",
            "POLARITY: AN ARRIVAL IN PHASE WITH THIS VIBRATOR'S SWEEP IS A POSITIVE PEAK",
            *as_notes(warnings),
        )
        if place:
            records.append(places.placed(record, place))
        else:
            records.append(record.noting("SOURCE PLACE AND OFFSETS ARE THE INPUT'S, NOT THIS VIBRATOR'S OWN"))
    return Separation(records, found, [sweep.name for sweep in raw], stated_deg, conditioning, misfit, warnings)


def _vibrator_count(raw: Sequence[Record], force_count: int, encoding: Encoding) -> int:
    stated = len(encoding.own_deg[0]) if encoding.own_deg else encoding.vibrators
    vibrators = stated or force_count
    if not vibrators:
        raise BadInput(
            f"{raw[0].name} has no ground forces (trace id 20): name them with --force-channel, "
            "or give --vibrators N to separate by the stated phases"
        )
    phases.check_count(len(raw), vibrators)
    if encoding.use_forces and force_count and force_count != vibrators:
        raise BadInput(
            f"the files have {counted(force_count, 'ground force')} (trace id 20), not {vibrators}: name one for "
            "each vibrator with --force-channel, or separate by the stated phases, with --no-forces"
        )
    return vibrators


def _about_table(encoding: Encoding, records: int) -> list[str]:
    if encoding.rows or encoding.own_deg:
        return []
    return [
        f"the sweeps are taken to be the whole table of {records}, in the order given. "
        "If they are not, the records are wrong: say which they are with --sweeps and --rows"
    ]


def _about_conditioning(conditioning: Conditioning) -> list[str]:
    """Raises, if the sweeps do not tell the vibrators apart."""
    median = conditioning.median
    if median > REFUSE_ABOVE:
        size = "singular" if median > SINGULAR / 2 else f"{median:.3g}"
        raise BadInput(
            f"these sweeps do not tell the vibrators apart: the median condition number is {size}, and the limit is "
            f"{REFUSE_ABOVE}. Check that no sweep is a copy of another, and that each vibrator had its own phases, "
            "as `doghouse sweep --vibrators N` prints them"
        )
    warnings = []
    if median > WARN_ABOVE:
        warnings.append(
            f"the median condition number is {median:.1f}, above {WARN_ABOVE}, so noise and cross-talk are raised: "
            "shoot the missing sweeps of the table, each with its own phases"
        )
    poor_hz = conditioning.hz[conditioning.condition > REFUSE_ABOVE]
    if len(poor_hz) > _POOR_SHARE * len(conditioning.hz):
        warnings.append(
            f"the condition number is above {REFUSE_ABOVE} in {len(poor_hz) / len(conditioning.hz):.0%} of the band, "
            f"between {poor_hz[0]:.0f} and {poor_hz[-1]:.0f} Hz: the vibrators are not separated there"
        )
    return warnings


def _misfit(inversion: Inversion, seismic: Sequence[Record], levels: ChannelLevels, lags: int) -> float | None:
    """The median of the strongest channels. A wrong force or phase spoils them all."""
    misfits = [
        inversion.misfit(np.array([sweep.channel(row + 1) for sweep in seismic]), lags)
        for row in levels.strongest(_CHANNELS_FITTED)
    ]
    return float(np.median(misfits)) if misfits else None


def _about_traces(seismic: Sequence[Record], levels: ChannelLevels, misfit: float | None) -> list[str]:
    first = seismic[0]
    warnings = [
        f"{seismic[later].name} has the very samples of {seismic[earlier].name}: if it is a copy, leave it out"
        for earlier, later in levels.twins()
    ]
    if levels.rms.any():
        warnings += [
            f"{sweep.name}: every geophone is dead, which spoils all the records: leave that sweep out"
            for sweep, rms in zip(seismic, levels.rms, strict=True)
            if not rms.any()
        ]
    if first.delay_s > 0:
        warnings.append(f"recording began {first.delay_s:g} s after the time break, so the sweep's start is missing")
    if levels.partly_dead.any():
        channels = as_ranges(first.channel_numbers[levels.partly_dead])
        warnings.append(f"channels that are dead in some sweeps cannot be separated, and are written dead: {channels}")
    if (has_gaps := levels.has_gaps.any(axis=0) & ~levels.partly_dead).any():
        channels = as_ranges(first.channel_numbers[has_gaps])
        warnings.append(
            f"samples that are not finite count as zero, and leave cross-talk in these channels: {channels}"
        )
    if misfit is not None and misfit > _MISFIT:
        warnings.append(
            f"the sweeps do not agree with each other (misfit {misfit:.2f}, where noise alone gives 1). Unless even "
            "the strongest traces are that noisy, a phase, a force channel or a time break is wrong"
        )
    return warnings


def _about_places(seismic: Record, found: Sequence[Place | None]) -> list[str]:
    warnings = []
    if unplaced := [number for number, place in enumerate(found, 1) if not place]:
        warnings.append(
            f"no ground force trace gives the own place of vibrator {as_ranges(np.array(unplaced))}, so the source "
            "coordinates and offsets there are the input's: correct them before you make a section"
        )
    if any(found) and not places.has_offsets(seismic):
        warnings.append(
            "the receivers have no coordinates, or only angles, so the vibrators' own offsets are left at 0"
        )
    return warnings


def _template(seismic: Sequence[Record], levels: ChannelLevels) -> Record:
    """The headers that all the vibrators' records share."""
    first = seismic[0]
    trace_ids = first.column("trace_id")
    trace_ids[levels.partly_dead] = DEAD
    template = replace(first, delay_s=0, correlated=True, warnings=())
    return template.with_headers(trace_id=trace_ids, sweeps_summed=len(seismic))


def _muted(traces: Rows, is_muted: Array) -> Rows:
    def read(first: int, stop: int) -> Array:
        block = traces[first:stop]
        block[is_muted[first:stop]] = 0
        return block

    return Lazy(traces.shape, read, effort(traces))
