"""Refraction statics for a section. They take the place of the headers' statics and of those for the elevations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clients.breaks import refractions
from clients.breaks.weathering import Weathering
from clients.offline import field_records
from clients.section.shots import Shots
from daemon.errors import BadInput, counted, first_few
from daemon.lazy import Array
from daemon.settings.section import ImagingSettings

_FAR_SPACINGS = 3  # a receiver so far from any that has a delay is on unknown ground


def check_unshifted(shot_files: Sequence[Shots]) -> None:
    for shots in shot_files:
        if field_records.whole(shots.path, shots.reading).column("total_static_ms").any():
            raise BadInput(
                f"{shots.path} has had statics applied already (bytes 103-104), and refraction statics would count "
                "them twice: use the records as they were shot"
            )


def corrected(
    shot_files: Sequence[Shots], how: ImagingSettings, weathering: Weathering
) -> tuple[list[Shots], ImagingSettings, list[str]]:
    """The shots with their statics, the settings with their datum, and warnings."""
    everything = np.concatenate([shots.geometry for shots in shot_files])
    warnings = _of_coverage(np.unique(everything["receiver"]), weathering)
    if np.nan_to_num(everything["static_s"]).any():
        warnings.append("the statics in the headers are not applied: the refraction statics take their place")
    if weathering.left_out:
        warnings.append(
            "the records that the weathering leaves out are still stacked, with no mistrigger or wrong peg corrected, "
            f"and may draw a false step: stack again without {first_few(list(map(str, weathering.left_out)), 12)}"
        )
    datum = how.datum
    if datum is None:
        datum = float(np.mean([everything["source_z"], everything["receiver_z"]]))

    terms = weathering.terms
    with_statics = []
    for shots in shot_files:
        geometry = shots.geometry.copy()
        at_source_s = refractions.source_delays_s(terms, geometry["source"])
        at_receiver_s = terms.receivers.at(geometry["receiver"])
        geometry["static_s"] = weathering.statics_s(at_source_s, geometry["source_z"], datum)
        geometry["static_s"] += weathering.statics_s(at_receiver_s, geometry["receiver_z"], datum)
        with_statics.append(replace(shots, geometry=geometry))
    return with_statics, how.model_copy(update={"datum": datum}), warnings


def _of_coverage(receivers: Array, weathering: Weathering) -> list[str]:
    known = weathering.terms.receivers
    is_far = refractions.distance_to(known, receivers) > _FAR_SPACINGS * refractions.spacing_of(receivers)
    if is_far.mean() > 0.5:
        raise BadInput(
            f"{is_far.sum()} of the {len(receivers)} receivers have no trusted pick near them: "
            "the picks must be those of these records, with the same coordinates"
        )
    if not is_far.any():
        return []
    return [f"no head wave was picked near {counted(int(is_far.sum()), 'receiver')}: each takes the nearest delay"]


def note(weathering: Weathering) -> str:
    """For a SEG-Y text header."""
    velocities = f"{weathering.velocity:.0f} OVER {weathering.terms.refractor_velocity:.0f} {weathering.unit.upper()}/S"
    return f"REFRACTION STATICS APPLIED: {velocities}, NO FIELD STATICS"
