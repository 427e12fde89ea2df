"""`doghouse impedance`: a section, checked and turned into impedance, with words for what the result can claim."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clients.rock import agc, impedance, impedance_velocities, impedance_well
from clients.rock.impedance import Band
from clients.rock.impedance_velocities import VelocityTrend
from clients.rock.impedance_well import Calibration, TieOptions
from clients.rock.well import Well
from clients.section import header
from clients.section.velocity_table import VelocityTable
from daemon.errors import BadInput, counted, first_few
from daemon.formats import delays
from daemon.formats.headers import DEAD
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy, blocks, in_parallel

ASSUMED_RMS = 0.05  # of ln Z in the band, where no well measures it
_MOST_SWING = 2.0  # in ln Z: more than from coal to anhydrite, so only a wild sample reaches it
_WILD = 10  # times the usual trace's range
_TRACES_TO_MEASURE = 256
_FEWEST_SAMPLES = 32
_WORK_PER_SAMPLE = 8  # in samples' worth of memory, for the padded spectra


@dataclass(frozen=True)
class _Census:
    """What one pass over the traces finds."""

    live: Array  # for each trace
    wild: Array
    not_numbers: int  # samples


@dataclass(frozen=True)
class ImpedanceSection:
    """The traces are computed when they are read, a block at a time."""

    section: Record
    live: Array
    band: Band
    gain: float
    calibration: Calibration | None
    velocities: VelocityTrend | None
    warnings: tuple[str, ...]

    @property
    def is_relative(self) -> bool:
        return self.calibration is None or not self.calibration.tie.beats_chance

    @property
    def has_trend(self) -> bool:
        return bool(self.calibration or self.velocities)

    @property
    def title(self) -> str:
        return "Relative impedance" if self.is_relative else "Pseudo-impedance"

    @property
    def unit(self) -> str:
        return "kg/m3 x m/s" if self.has_trend else "ratio to an unknown trend"

    def rows(self, rows: Array, traces: Array) -> Array:
        """The impedance of these traces of the section. Where one is dead or muted, it is the trend's."""
        swings = self.gain * impedance.swings(traces, self.section.interval_s, self.band)
        ln_z = np.clip(swings, -_MOST_SWING, _MOST_SWING) * self.live[rows, None]
        if self.calibration:
            ln_z += self.calibration.trend
        elif self.velocities:
            ln_z += self.velocities.at(rows)
        return np.exp(ln_z).astype(np.float32)

    def record(self) -> Record:
        def read(first: int, stop: int) -> Array:
            return self.rows(np.arange(first, stop), self.section.traces[first:stop])

        traces = Lazy(self.section.traces.shape, read, _WORK_PER_SAMPLE * self.section.samples)
        ours = [f"{impedance.HEADING}: {self.title}, in {self.unit}", *self.account()]
        ours += [f"Warning: {warning}" for warning in self.warnings]
        # Ours come first, since the source's cards may be so many that the last are moved to an extended header.
        notes = [line.upper() for line in ours]
        if self.section.notes:
            notes += ["MADE FROM A SECTION WHOSE HEADER SAID:", *self.section.notes]
        ids = self.section.column("trace_id")
        ids[~self.live & ~self.section.auxiliary] = DEAD
        made = replace(self.section, traces=traces, notes=tuple(notes))
        return made.with_headers(trace_id=ids, sample_unit=0)

    def account(self) -> list[str]:
        """Where the band, the trend and the scale come from."""
        lines = [f"Band: {self.band.low_hz:g} to {self.band.high_hz:g} Hz, from the traces"]
        if self.calibration:
            return lines + self._well_account(self.calibration)
        if self.velocities:
            lines.append(
                f"Trend: from {self.velocities.origin}, by Dix's layers and Gardner's density. "
                "Its steps lie at the picks, and need not be beds"
            )
        else:
            lines.append("Trend: none, for want of --well or --velocity")
        lines.append(f"Scale: not measured. Swings are set to {ASSUMED_RMS:.0%} rms, and a peak is taken for a rise")
        return lines

    def _well_account(self, well: Calibration) -> list[str]:
        top_s, base_s = well.span_s
        beyond = f"follows {self.velocities.origin}" if self.velocities else "is held level"
        polarity = "reversed" if well.tie.is_reversed else "normal"
        first_s, last_s = well.tie.tied_window_s
        return [
            f"Tie: {well.well_name} at trace {well.trace}, correlation {well.tie.correlation:.2f} "
            f"(chance {well.tie.chance:.2f}), shift {well.tie.shift_s:+.3f} s, stretch {well.tie.stretch:+.1%}",
            f"Trend: from the log between {top_s:.3f} and {base_s:.3f} s. Above and below, it {beyond}. "
            "It is the same at every trace, whatever the dip",
            f"Scale: from the log, with {polarity} polarity. The swings are {well.likeness:.0%} as large as the log's",
            f"Error at the well, {first_s:.2f} to {last_s:.2f} s: {well.error:.1%}, "
            f"and {well.trend_error:.1%} for the trend alone",
        ]

    def facts(self) -> dict[str, Any]:
        trend = "velocity" if self.velocities else None
        facts = {
            "traces": self.section.count,
            "relative": self.is_relative,
            "unit": self.unit,
            "band_hz": [self.band.low_hz, self.band.high_hz],
            "trend": "well" if self.calibration else trend,
        }
        if well := self.calibration:
            facts |= {
                "trace": well.trace,
                "correlation": well.tie.correlation,
                "chance": well.tie.chance,
                "shift_s": well.tie.shift_s,
                "stretch": well.tie.stretch,
                "reversed": bool(well.tie.is_reversed),
                "log_s": list(well.span_s),
                "gain": well.gain,
                "error": well.error,
                "trend_error": well.trend_error,
            }
        else:
            facts["assumed_rms"] = ASSUMED_RMS
        return facts | {"warnings": list(self.warnings)}


def make(
    section: Record,
    well: Well | None,
    how: TieOptions,
    table: VelocityTable | None,
    band: Band | None = None,
    despite_agc: bool = False,
) -> ImpedanceSection:
    """With neither a well nor a table, the trend is from the velocities in the text header, if it has any."""
    warnings = _check(section, despite_agc)
    section = delays.on_one_time_axis(section)
    census = _census(section)
    warnings = [*section.warnings, *warnings, *_of_census(section, census)]
    live_rows = np.flatnonzero(census.live)
    measured = sampled(section, evenly(live_rows, _TRACES_TO_MEASURE))
    measured[~np.isfinite(measured)] = 0
    band = band or impedance.band_of(measured, section.interval_s)
    _check_band(band, section)

    velocities = None
    if table:
        field = table.in_unit(section.in_feet)
        velocities = impedance_velocities.trend(section, field, "the velocities given")
    elif not well and (own := header.velocities(section.notes)):
        velocities = impedance_velocities.trend(section, own, "the velocities in the section's header")
    if velocities:
        warnings += velocities.warnings

    calibration = None
    if well:
        guide = velocities.mean() if velocities else np.zeros(section.samples)
        calibration = impedance_well.calibrated(section, live_rows, well, how, band, guide)
        warnings += [*well.warnings, *calibration.warnings]
    gain = calibration.gain if calibration else ASSUMED_RMS / _usual_rms(measured, section.interval_s, band)
    return ImpedanceSection(section, census.live, band, gain, calibration, velocities, tuple(warnings))


def evenly(rows: Array, most: int) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)]


def sampled(section: Record, rows: Array) -> Array:
    return np.concatenate([section.traces[row : row + 1] for row in rows.tolist()]).astype(float)


def _check(section: Record, despite_agc: bool) -> list[str]:
    """Raises unless this can be turned into impedance. Returns the doubts."""
    impedance.refuse_impedance(section)
    if section.samples < _FEWEST_SAMPLES:
        raise BadInput(f"{section.name} has only {counted(section.samples, 'sample')} a trace, which is too few to sum")
    doubts = []
    if evidence := agc.evidence(section):
        if not despite_agc:
            raise BadInput(
                f"{section.name} has had AGC, which destroys the amplitudes that impedance is made from: {evidence}. "
                "Stack it again with --agc 0 and without --live, as in `doghouse section --agc 0 -o no-agc.sgy`, "
                "with the same records and other options. If it was stacked elsewhere, ask for one without AGC. "
                "If the header is wrong, pass --ignore-agc"
            )
        doubts.append(f"if the section has had AGC, the sizes of the swings mean nothing: {evidence}")
    seismic = ~section.auxiliary
    has_offsets = len(np.unique(section.column("offset")[seismic])) > 1
    if has_offsets and len(np.unique(section.column("cdp")[seismic])) <= seismic.sum() / 2:
        doubts.append("its offsets differ and its CDPs repeat, so this seems to be unstacked: run `doghouse section`")
    return doubts


def _check_band(band: Band, section: Record) -> None:
    nyquist_hz = 0.5 / section.interval_s
    if band.high_hz > nyquist_hz:
        raise BadInput(f"--band must end by {nyquist_hz:g} Hz, which is all that {section.name} can hold")


def _census(section: Record) -> _Census:
    def count(rows: slice) -> tuple[Array, int]:
        traces = section.traces[rows]
        known = np.isfinite(traces)
        highest = np.where(known, traces, -np.inf).max(axis=1)
        lowest = np.where(known, traces, np.inf).min(axis=1)
        return highest.astype(float) - lowest, int((~known).sum())

    parts = list(in_parallel(count, blocks(section.traces)))
    ranges = np.concatenate([part for part, _ in parts])
    live = (ranges > 0) & ~section.auxiliary & (section.column("trace_id") != DEAD)
    if not live.any():
        raise BadInput(f"{section.name} has no live seismic trace: give a stacked section")
    wild = live & (ranges > _WILD * np.median(ranges[live]))
    return _Census(live, wild, sum(not_numbers for _, not_numbers in parts))


def _of_census(section: Record, census: _Census) -> list[str]:
    warnings = []
    if dead := int((~census.live).sum()):
        warnings.append(f"the output holds only the trend at {counted(dead, 'dead trace')} of {section.count}")
    if census.not_numbers:
        warnings.append(
            f"the output holds only the trend at {counted(census.not_numbers, 'sample')} of NaN or infinity"
        )
    if census.wild.any():
        numbers = first_few([str(row + 1) for row in np.flatnonzero(census.wild)], 5)
        warnings.append(
            f"the impedance is false where a trace is over {_WILD} times as strong as is usual (trace {numbers}): "
            "kill the noisy channels, and stack again"
        )
    return warnings


def _usual_rms(traces: Array, interval_s: float, band: Band) -> float:
    """Of a trace's swings where it is live. It is the median, which a wild trace cannot move."""
    energies = np.square(impedance.swings(traces, interval_s, band)).sum(axis=1)
    rms = np.sqrt(energies / np.maximum(impedance.live_samples(traces).sum(axis=1), 1))
    if not np.median(rms):
        raise BadInput(f"most traces hold nothing from {band.low_hz:g} to {band.high_hz:g} Hz: check --band")
    return float(np.median(rms))
