"""The first breaks of one shot."""

import math

import numpy as np

from clients.breaks import onsets, wavelets
from clients.breaks.picks import PICK, offsets
from daemon.formats import delays, ensembles
from daemon.formats.headers import DEAD, DUMMY
from daemon.formats.record import Record
from daemon.formats.units import FOOT_M
from daemon.lazy import Array, picked
from daemon.survey.from_headers import HeaderPlaces, stated_in
from daemon.survey.grid import Grid
from daemon.survey.to_headers import NO_SOURCE_NOTE, is_unplaced

_FEWEST_SAMPLES = 16
_MOST_TRACES = 1000  # that are picked together, which bounds the memory


def pick(
    traces: Array, interval_s: float, delay_s: float, offsets: Array, impulsive: bool, until_s: float | None = None
) -> tuple[Array, Array, Array]:
    """The time, the trust and the polarity of each trace's first break.

    The traces are one shot's, or some of them, in the order in which they lie on the ground. `offsets` are in metres,
    and NaN where they are not known. A dead trace gets a time of NaN. No first break is later than `until_s`.
    """
    with np.errstate(invalid="ignore"):
        traces = np.nan_to_num(np.asarray(traces, float), posinf=0, neginf=0)
    time_s = np.full(len(traces), np.nan)
    trust = np.zeros(len(traces))
    polarity = np.zeros(len(traces), np.int8)
    if traces.shape[1] < _FEWEST_SAMPLES:
        return time_s, trust, polarity
    live = np.ptp(traces, axis=1) > 0
    if live.any():
        method = onsets.pick if impulsive else wavelets.pick
        offsets_m = np.abs(np.asarray(offsets, float))
        centred = traces[live] - np.median(traces[live], axis=1, keepdims=True)
        scaled = centred / np.abs(centred).max(axis=1, keepdims=True)
        time_s[live], trust[live], polarity[live] = method(scaled, interval_s, delay_s, offsets_m[live], until_s)
    return time_s, trust, polarity


def picks_of(
    record: Record, impulsive: bool, rows: Array | None = None, number: int | None = None, until_s: float | None = None
) -> Array:
    """The `PICK` rows of one shot's geophones, or of those among these rows of the record, counted from 0.

    `number` is the record's, if not that in its headers.
    """
    record = delays.on_one_time_axis(record)
    channels = record.channel_numbers
    rows = np.arange(record.count) if rows is None else np.asarray(rows, int)
    rows = rows[~record.auxiliary[rows]]
    picks = np.zeros(len(rows), PICK)
    if not len(rows):
        return picks
    picks["record"] = ensembles.number_of(record) if number is None else number
    picks["channel"] = channels[rows]
    chosen = record.reordered(rows)
    offsets_m = _place(picks, chosen) * unit_m(record)
    is_dead = np.isin(chosen.column("trace_id"), (DEAD, DUMMY))
    for part in np.array_split(np.arange(len(rows)), math.ceil(len(rows) / _MOST_TRACES)):
        traces = np.where(is_dead[part, None], 0, picked(record.traces, rows[part])[:])
        found = pick(traces, record.interval_s, record.delay_s, offsets_m[part], impulsive, until_s)
        picks["time_s"][part], picks["trust"][part], picks["polarity"][part] = found
    return picks


def unit_m(record: Record) -> float:
    """The record's unit of length."""
    return FOOT_M if record.in_feet else 1.0


def _place(picks: Array, record: Record) -> Array:
    """Fill in the places that the headers give. Returns the offsets, which headers may give without places."""
    stated = stated_in(record)
    if stated["in_degrees"][0]:
        on_map = HeaderPlaces.of(stated, Grid(), "").rows
        for end in ("source", "receiver"):
            stated[end] = on_map[end] / unit_m(record)
    nowhere = complex(np.nan, np.nan)
    has_receivers = stated["receiver"].any()
    has_source = stated["has_source"] & (not any(NO_SOURCE_NOTE in note for note in record.notes))
    places = {
        "source": np.where(has_source, stated["source"], nowhere),
        "receiver": np.where(has_receivers & ~is_unplaced(record.headers[:]), stated["receiver"], nowhere),
    }
    for end, place in places.items():
        picks[f"{end}_x"] = place.real
        picks[f"{end}_y"] = place.imag
        picks[f"{end}_elevation"] = stated[f"{end}_elevation"]
    picks["station"] = stated["station"] if np.ptp(stated["station"]) else np.nan
    picks["receiver_line"] = stated["line"]
    from_places = offsets(picks)
    if np.isnan(from_places).all() and stated["offset"].any():
        return np.asarray(np.abs(stated["offset"]))
    return from_places
