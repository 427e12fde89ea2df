"""The weathering that first breaks imply: its thickness, and the statics that take it away.

This assumes one slow layer of one velocity over one refractor, and no hidden layer.
Lengths are in the records' own unit, and velocities in that unit a second.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clients.breaks import check, refractions
from clients.breaks.picks import is_trusted, offsets, receivers
from clients.breaks.surface_fit import distinct
from clients.breaks.time_terms import TimeTerms
from clients.paperwork.sheets import as_csv
from daemon.errors import BadInput, counted, first_few
from daemon.lazy import Array

_FAULTS_OF_A_SHOT = ("misplaced_source", "mistrigger", "misplaced_or_mistriggered")
_OFFSET_BANDS = 6
_BEND_SHARE = 0.15  # of the usual delay: residuals that follow the offset by so much show a second refractor
_SCATTER_SHARE = 0.35  # of the usual delay
_MOST_FAULTY = 0.25
_MOST_LEFT_OUT = 0.2
_LEAST_FAULT_S = 0.001
_OTHER_VELOCITY = 0.25  # by which the direct wave's may differ from the one given, unremarked


@dataclass(frozen=True)
class Weathering:
    """A slow layer over a refractor, and the picks that it was fitted to."""

    terms: TimeTerms
    velocity: float  # of the slow layer
    is_given: bool  # or else it is the direct wave's
    unit: str  # "m" or "ft"
    picks: Array  # the trusted ones, less those that were left out
    is_fitted: Array  # as a head wave
    left_out: tuple[int, ...]  # records
    warnings: tuple[str, ...]
    is_doubtful: bool  # the model fits the picks poorly

    def thickness(self, delays_s: Array) -> Array:
        slow = self.velocity
        fast = self.terms.refractor_velocity
        return np.asarray(np.maximum(delays_s, 0) * slow * fast / np.sqrt(fast**2 - slow**2))

    def replacing_s(self, delays_s: Array) -> Array:
        """The static that puts the refractor's velocity in place of the slow layer's."""
        slow = self.velocity
        fast = self.terms.refractor_velocity
        return np.asarray(-delays_s * np.sqrt((fast - slow) / (fast + slow)))

    def statics_s(self, delays_s: Array, elevations: Array, datum: float) -> Array:
        """To be added to the times. With the slow layer replaced, all the way to the datum is at the refractor's."""
        return np.asarray(self.replacing_s(delays_s) - (elevations - datum) / self.terms.refractor_velocity)

    @property
    def residuals_s(self) -> Array:
        """Of the picks that were fitted."""
        fitted = self.picks[self.is_fitted]
        return np.asarray(fitted["time_s"] - refractions.head_wave_s(self.terms, fitted))

    @property
    def mean_elevation(self) -> float:
        return float(np.mean([self.picks["source_elevation"], self.picks["receiver_elevation"]]))

    def summary(self) -> str:
        thickness = self.thickness(self.terms.receivers.delays_s)
        fitted = offsets(self.picks[self.is_fitted])
        origin = "as given" if self.is_given else "from the direct wave"
        return (
            f"Weathering of {self.velocity:.0f} {self.unit}/s ({origin}), {thickness.min():.1f} to "
            f"{thickness.max():.1f} {self.unit} thick, over {self.terms.refractor_velocity:.0f} {self.unit}/s. "
            f"{len(fitted)} picks from {fitted.min():.0f} to {fitted.max():.0f} {self.unit} "
            f"fit to {1e3 * self.terms.rms_s:.2g} ms rms."
        )

    def facts(self) -> dict[str, Any]:
        return {
            "velocity": round(self.velocity, 1),
            "velocity_given": self.is_given,
            "refractor_velocity": round(self.terms.refractor_velocity, 1),
            "rms_s": round(self.terms.rms_s, 6),
            "picks": int(self.is_fitted.sum()),
            "records_left_out": list(self.left_out),
            "doubtful": self.is_doubtful,
            "warnings": list(self.warnings),
        }

    def as_csv(self, datum: float) -> bytes:
        """A row for each source and receiver that has a delay of its own."""
        heading = ["kind", "easting", "northing", "elevation", "picks", "delay_ms", "thickness"]
        rows: list[list[object]] = [[*heading, "weathering_static_ms", "static_ms", "datum", "unit"]]
        for kind, at in (("source", self.terms.sources), ("receiver", self.terms.receivers)):
            place = np.column_stack([at.places.real, at.places.imag, at.elevations]).round(3)
            statics_s = (self.replacing_s(at.delays_s), self.statics_s(at.delays_s, at.elevations, datum))
            found = np.column_stack([1e3 * at.delays_s, self.thickness(at.delays_s), *1e3 * np.array(statics_s)])
            for where, picks, values in zip(place.tolist(), at.picks.tolist(), found.round(2).tolist(), strict=True):
                rows.append([kind, *where, picks, *values, round(datum, 3), self.unit])
        return as_csv(rows)


def solve(
    picks: Array, impulsive: bool, unit: str, velocity: float | None = None, limits: tuple[float, float] | None = None
) -> Weathering:
    """`velocity` is the slow layer's, and `limits` are the head waves' shortest and longest offsets, if known."""
    findings = check.check(picks, impulsive, unit).findings
    named = [finding.record for finding in findings if finding.kind in _FAULTS_OF_A_SHOT and finding.record is not None]
    picks = picks[is_trusted(picks) & np.isfinite(offsets(picks)) & ~np.isin(picks["record"], named)]
    for end in ("source", "receiver"):
        picks[f"{end}_elevation"] = np.nan_to_num(picks[f"{end}_elevation"])
    found = refractions.sort_out(picks, limits)
    if np.median(found.terms.receivers.picks) < 2:
        raise BadInput(
            "most receivers have a head wave from only one shot, which cannot tell their delays from the refractor's "
            "velocity: shoot into the spread from both ends"
        )
    negative = np.mean(found.terms.receivers.delays_s < -_LEAST_FAULT_S)
    if negative > _MOST_FAULTY:
        raise BadInput(
            f"the delay is negative at {negative:.0%} of the receivers, so one slow layer over one refractor does not "
            "explain these first breaks: check the time break and the picks, or choose --refractor-offsets"
        )
    kept = ~found.is_faulty
    left_out = sorted({*named, *np.setdiff1d(picks["record"], picks["record"][kept]).tolist()})

    slow = velocity or found.direct_velocity
    fast = found.terms.refractor_velocity
    if slow is None:
        raise BadInput(
            f"the first breaks show a refractor of {fast:.0f} {unit}/s, but no clear direct wave, so the weathering's "
            "velocity is not known: give --weathering-velocity, from an uphole or a short spread"
        )
    if slow >= fast:
        raise BadInput(f"--weathering-velocity must be below the refractor's, which is {fast:.0f} {unit}/s")
    doubts = _of_the_fit(picks[found.is_fitted], found.terms)
    if found.is_faulty.mean() > _MOST_FAULTY:
        doubts.append(f"{found.is_faulty.mean():.0%} of the trusted picks do not fit, so the profile is doubtful")
    elif len(left_out) > _MOST_LEFT_OUT * len({*left_out, *picks["record"].tolist()}):
        doubts.append("so many records do not fit that the model may be at fault, and the profile is doubtful")
    warnings = _of_left_out(left_out, picks, found) + doubts
    if not refractions.shows_dip(picks[found.is_fitted]):
        warnings.append(
            "the shots all look one way, and are too close together to show a dip: "
            "the weathering is taken to have no trend along the line"
        )
    if velocity and found.direct_velocity and abs(found.direct_velocity / velocity - 1) > _OTHER_VELOCITY:
        warnings.append(f"the direct wave has {found.direct_velocity:.0f} {unit}/s, not the {velocity:g} that is used")
    is_given = velocity is not None
    is_fitted = found.is_fitted[kept]
    return Weathering(
        found.terms, slow, is_given, unit, picks[kept], is_fitted, tuple(left_out), tuple(warnings), bool(doubts)
    )


def _of_left_out(records: list[int], picks: Array, found: refractions.Refractions) -> list[str]:
    warnings = []
    if records:
        numbers = first_few([str(record) for record in records], 12)
        warnings.append(
            f"the weathering leaves out {counted(len(records), 'record')} whose first breaks do not fit ({numbers}): "
            "see `picks --check`"
        )
    of_stations = picks[found.is_faulty & ~np.isin(picks["record"], records)]
    if len(of_stations):
        places = receivers(of_stations)[distinct(receivers(of_stations))[0]]
        named = first_few([f"{place.real:.10g} E {place.imag:.10g} N" for place in places.round(2)], 4)
        warnings.append(
            f"the weathering leaves out {counted(len(places), 'receiver')} whose first breaks do not fit ({named}): "
            "each takes its neighbour's delay"
        )
    return warnings


def _of_the_fit(fitted: Array, terms: TimeTerms) -> list[str]:
    warnings = []
    usual_s = abs(float(np.median(terms.receivers.delays_s)))
    residual_s = fitted["time_s"] - refractions.head_wave_s(terms, fitted)
    bands = np.array_split(residual_s[np.argsort(offsets(fitted))], _OFFSET_BANDS)
    bend_s = np.ptp([np.median(band) for band in bands])
    if bend_s > max(_BEND_SHARE * usual_s, _LEAST_FAULT_S):
        warnings.append(
            f"the first breaks bend by {1e3 * bend_s:.1f} ms with offset, so one refractor is a poor fit: "
            "choose the offsets of one with --refractor-offsets"
        )
    if terms.rms_s > max(_SCATTER_SHARE * usual_s, _LEAST_FAULT_S):
        warnings.append(
            f"the picks scatter by {1e3 * terms.rms_s:.1f} ms rms, against delays of {1e3 * usual_s:.1f} ms, "
            "so the profile is doubtful: look at the picks, and edit them"
        )
    if negative := int(np.sum(terms.receivers.delays_s < -_LEAST_FAULT_S)):
        warnings.append(
            f"the delay is negative at {counted(negative, 'receiver')}, which no slow layer can cause: "
            "check the time break, the offsets and the picks"
        )
    return warnings
