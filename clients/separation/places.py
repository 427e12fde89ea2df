"""Where each vibrator stood, as the headers of its ground force tell, and the geometry of its own record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clients.separation import forces
from daemon.errors import BadInput
from daemon.formats.headers import Fields, coordinate_fields, scaled, whole
from daemon.formats.record import Record
from daemon.formats.units import FOOT_M
from daemon.lazy import Array

_GPS_SCATTER_M = 5
_METRES_AN_ANGLE = {2: 30.9, 3: 111_200, 4: 30.9}  # roughly, by `coordinate_units`
_NO_FIX_BEYOND_M = 10_000  # a vibrator at 0, 0 had no fix if every receiver is this far from there
_SAME_PEG_M = 0.5


@dataclass(frozen=True)
class Place:
    """One vibrator's, in the headers' units."""

    position: complex  # east + i·north
    elevation: float | None


def positions(record: Record, end: str) -> Array:
    """Those of every trace's "source" or "receiver", as east + i·north."""
    scalars = record.column("coordinate_scalar")
    return scaled(record.column(f"{end}_x"), scalars) + 1j * scaled(record.column(f"{end}_y"), scalars)


def check_one_spread(sweeps: Sequence[Record]) -> None:
    """Each trace must be the same receiver's in every sweep."""
    first, *others = sweeps
    receivers = positions(first, "receiver")
    for other in others:
        moved = np.abs(positions(other, "receiver") - receivers) * _unit_m(first) > _SAME_PEG_M
        renumbered = other.channel_numbers != first.channel_numbers
        differs = np.flatnonzero((moved | renumbered) & ~first.auxiliary)
        if len(differs):
            raise BadInput(
                f"{first.name} and {other.name} differ in their spread: trace {differs[0] + 1} has another place or "
                "channel number. Give only the sweeps of one set-up"
            )


def of_vibrators(sweeps: Sequence[Record]) -> list[Place | None]:
    """From the force traces' source coordinates, or else their group coordinates. None where neither tells."""
    first = sweeps[0]
    rows = forces.rows_in(first)
    for end in ("source", "receiver"):
        fixes = np.array([positions(sweep, end)[rows] for sweep in sweeps])
        fixes[(fixes == 0) & ~_zero_is_a_place(first, fixes)] = np.nan
        usual = np.array([_median(of_vibrator) for of_vibrator in fixes.T])
        # A place that several have is the fleet's, or the recorder's.
        is_own = (usual[:, None] == usual).sum(axis=1) == 1
        if is_own.any():
            _check_stood_still(sweeps, fixes, usual)
            heights = scaled(first.column(f"{end}_elevation"), first.column("elevation_scalar"))[rows]
            return [
                Place(complex(position), float(height) if heights.any() else None) if own else None
                for position, height, own in zip(usual, heights, is_own, strict=True)
            ]
    return [None] * len(rows)


def _zero_is_a_place(record: Record, fixes: Array) -> Array:
    """For each vibrator. On a local grid one may stand at 0, 0, but then it does so in every sweep."""
    receivers = positions(record, "receiver")[~record.auxiliary]
    is_local = np.abs(receivers).min() * _unit_m(record) < _NO_FIX_BEYOND_M
    always_zero: Array = np.count_nonzero(fixes, axis=0) == 0
    return always_zero & bool(is_local and fixes.any())


def _median(fixes: Array) -> complex:
    known = fixes[~np.isnan(fixes)]
    return complex(np.median(known.real), np.median(known.imag)) if len(known) else complex(np.nan)


def _check_stood_still(sweeps: Sequence[Record], fixes: Array, usual: Array) -> None:
    moves_m = np.nan_to_num(np.abs(fixes - usual)) * _unit_m(sweeps[0])
    place, vibrator = np.unravel_index(moves_m.argmax(), moves_m.shape)
    if moves_m.max() > _GPS_SCATTER_M:
        raise BadInput(
            f"{sweeps[place].name}: vibrator {vibrator + 1} is {moves_m.max():.0f} m from its usual place. Each must "
            "stand still, and keep its force channel, through all the sweeps: give only those of one set-up"
        )


def _unit_m(record: Record) -> float:
    length_m = FOOT_M if record.in_feet else 1
    return _METRES_AN_ANGLE.get(int(record.headers[:1]["coordinate_units"][0]), length_m)


def has_offsets(record: Record) -> bool:
    """Whether they can be worked out: the receivers have places, and those are lengths, not angles."""
    in_angles = np.isin(record.column("coordinate_units"), list(_METRES_AN_ANGLE)).any()
    return bool(positions(record, "receiver").any() and not in_angles)


def placed(record: Record, place: Place) -> Record:
    """The seismic traces with this source. The fleet's CDP numbers and source static are not this vibrator's."""
    receivers = positions(record, "receiver")
    source = np.full(record.count, place.position)
    points = {"source": source, "receiver": receivers, "cdp": (source + receivers) / 2 * has_offsets(record)}
    lengths = {}
    for name, point in points.items():
        lengths[f"{name}_x"] = point.real
        lengths[f"{name}_y"] = point.imag

    fields: dict[str, Fields] = {"cdp": 0, "cdp_trace": 0, "source_static_ms": 0, "offset": 0}
    steps = scaled(np.ones(record.count), record.column("coordinate_scalar"))
    if has_offsets(record):
        fields["offset"] = whole(_offsets(record, receivers - source))
    if has_offsets(record) and steps.min() > 0.01:  # the input's scalar may be too coarse for this place
        fields |= coordinate_fields(**lengths)
    else:
        fields |= {name: whole(length / steps) for name, length in lengths.items()}
    if place.elevation is not None:
        height_steps = scaled(np.ones(record.count), record.column("elevation_scalar"))
        fields["source_elevation"] = whole(place.elevation / height_steps)
    return record.with_headers(**fields)


def _offsets(record: Record, from_source: Array) -> Array:
    """With signs if the input's have them, which then show the line's direction."""
    stated = record.column("offset")
    if stated.min() >= 0:
        return np.abs(from_source)
    receivers = positions(record, "receiver")
    direction = np.sum((stated - stated.mean()) * (receivers - receivers.mean()))
    is_behind = (from_source * np.conj(direction)).real < 0
    return np.where(is_behind, -1, 1) * np.abs(from_source)
