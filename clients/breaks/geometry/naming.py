"""Each fault in the crew's words: what is wrong, by how much, and what to do."""

from dataclasses import dataclass, replace

import numpy as np

from clients.breaks.findings import Finding, Kind
from clients.breaks.geometry.shots import Shots
from clients.breaks.picks import receivers
from daemon.lazy import Array

_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
_AT_STATIONS = 0.3  # so near to a station, a source is at it


@dataclass(frozen=True)
class Names:
    """Makes the findings of some shots. Their numbers are those of `stated`, and their shifts are in metres."""

    picks: Array
    stated: Shots
    unit: str
    unit_m: float

    def misplaced(self, shot: int, shift: complex, late_s: float | None) -> Finding:
        """`late_s` is given if it mistriggered too."""
        text = f"the source was {self._whereabouts(shot, shift)}. "
        if late_s is None:
            text += "Check the peg, and shoot the point again or note its true place"
        else:
            text += f"It also mistriggered, with {_lateness(late_s)}. Check the peg and the trigger, and shoot it again"
        return self._of_record("misplaced_source", shot, text, shift, late_s)

    def mistriggered(self, shot: int, late_s: float) -> Finding:
        cause = "before" if late_s > 0 else "after"
        text = (
            f"a mistrigger, with {_lateness(late_s)}: the time break came {cause} the shot. "
            "Check the trigger, and shoot the point again"
        )
        return self._of_record("mistrigger", shot, text, None, late_s)

    def either(self, shot: int, late_s: float, shift: complex | None) -> Finding:
        """`shift` is None if no place would explain it."""
        if shift is None:
            return self.mistriggered(shot, late_s)
        text = (
            f"either a mistrigger, with {_lateness(late_s)}, or a misplaced source, {self._whereabouts(shot, shift)}. "
            "With geophones on one side only, the two look alike. Check the peg and the trigger, and shoot it again"
        )
        return self._of_record("misplaced_or_mistriggered", shot, text, shift, late_s)

    def swapped(self, first: int, second: int) -> Finding:
        pair = np.sort(self.picks[self.stated.receiver_rows[[first, second]]], order=["station", "channel"])
        apart = abs(self.stated.receivers[first] - self.stated.receivers[second]) / self.unit_m
        message = (
            f"{_receiver(pair[0])} and {_receiver(pair[1])} are swapped: each records what the other should, "
            f"{self._length(apart)} away. Check their connections, and correct the records that have them"
        )
        return Finding(
            "swapped_stations",
            "swapped " + " and ".join(sorted(map(_key, pair))),
            message,
            stations=_stations(pair),
            channels=tuple(pair["channel"].tolist()),
            distance=round(float(apart), 2),
        )

    def _of_record(self, kind: Kind, shot: int, text: str, shift: complex | None, late_s: float | None) -> Finding:
        record = int(self.picks["record"][self.stated.source_rows[shot]])
        late_ms = None if late_s is None else round(1000 * late_s, 1)
        finding = Finding(kind, f"record {record}", f"record {record}: {text}", record, late_ms=late_ms)
        if shift is None:
            return finding
        likely = complex(self.stated.sources[shot] + shift) / self.unit_m
        nearest = self._receiver_near(shot, shift)[0]
        return replace(
            finding,
            stations=_stations(nearest),
            distance=round(float(abs(shift)) / self.unit_m, 2),
            likely_x=round(likely.real, 2),
            likely_y=round(likely.imag, 2),
        )

    def _whereabouts(self, shot: int, shift: complex) -> str:
        """As in "25 m east of its stated place, at station 121"."""
        heading = _COMPASS[round(np.angle(shift) / (np.pi / 4)) % len(_COMPASS)]
        text = f"{self._length(abs(shift) / self.unit_m)} {heading} of its stated place"
        nearest, stations_away = self._receiver_near(shot, shift)
        if stations_away <= _AT_STATIONS:
            return f"{text}, at {_receiver(nearest[0])}"
        if stations_away <= 1:
            return f"{text}, near {_receiver(nearest[0])}"
        likely = (self.stated.sources[shot] + shift) / self.unit_m
        return f"{text}, near x {likely.real:.0f}, y {likely.imag:.0f}"

    def _receiver_near(self, shot: int, shift: complex) -> tuple[Array, float]:
        """One row of the receiver nearest to the likely place, and how many stations away it is."""
        apart_m = np.abs(receivers(self.picks) * self.unit_m - self.stated.sources[shot] - shift)
        # On a rolling spread, a channel's number holds for its own record only.
        is_other_record = self.picks["record"] != self.picks["record"][self.stated.source_rows[shot]]
        apart_m[is_other_record & np.isnan(self.picks["station"])] = np.inf
        row = np.nanargmin(apart_m)
        return self.picks[[row]], float(apart_m[row] / self.stated.spacing_m)

    def _length(self, length: float) -> str:
        return f"{length:.{0 if length >= 10 else 1}f} {self.unit}"


def reversed_geophone(picks: Array, is_mended: bool) -> Finding:
    """`picks` are those in which it was reversed."""
    records = f"records {picks['record'][0]} to {picks['record'][-1]}"
    geophone = f"the geophone at {_receiver(picks[-1])}"
    if is_mended:
        message = f"{geophone} was reversed in {records}, and has been right since. Reverse its traces in those records"
    else:
        message = (
            f"{geophone} is reversed: its first break is upside down in {len(picks)} of {records}. "
            "Turn its connector round, and reverse its traces in the records that have it"
        )
    channels = (int(picks["channel"][-1]),)
    key = f"reversed {_key(picks[-1])}"
    return Finding(
        "reversed_geophone", key, message, stations=_stations(picks[-1:]), channels=channels, is_mended=is_mended
    )


def reversed_channel(picks: Array, is_mended: bool) -> Finding:
    """`picks` are those in which it was reversed."""
    records = f"records {picks['record'][0]} to {picks['record'][-1]}"
    channel = int(picks["channel"][-1])
    if is_mended:
        message = f"channel {channel} was reversed in {records}, and has been right since. Reverse its traces in those"
    else:
        message = (
            f"channel {channel} is reversed: its first break is upside down in {len(picks)} of {records}, "
            f"and in the last of those it was at {_place(picks[-1])}. "
            "The fault moves with the spread, so check that channel's geophone, cable and input"
        )
    return Finding("reversed_channel", f"reversed channel {channel}", message, channels=(channel,), is_mended=is_mended)


def _place(pick: np.void) -> str:
    return _receiver(pick) if np.isfinite(pick["station"]) else _key(pick)


def _lateness(late_s: float) -> str:
    return f"first breaks {abs(1000 * late_s):.0f} ms {'late' if late_s > 0 else 'early'}"


def _stations(picks: Array) -> tuple[float, ...]:
    return tuple(picks["station"][np.isfinite(picks["station"])].tolist())


def _receiver(pick: np.void) -> str:
    if np.isfinite(pick["station"]):
        line = f" of line {pick['receiver_line']}" if pick["receiver_line"] else ""
        return f"station {pick['station']:.10g}{line}"
    if np.isfinite(pick["receiver_x"]):
        north = f", y {pick['receiver_y']:.1f}" if pick["receiver_y"] else ""
        return f"channel {pick['channel']} (x {pick['receiver_x']:.1f}{north})"
    return f"channel {pick['channel']}"


def _key(pick: np.void) -> str:
    """It does not change as the spread rolls."""
    if np.isfinite(pick["station"]) or not np.isfinite(pick["receiver_x"]):
        return _receiver(pick)
    return f"x {pick['receiver_x']:.2f}, y {pick['receiver_y']:.2f}"
