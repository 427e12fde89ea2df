"""One run of the check: a few new records, held against the records around them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from clients.breaks.check import check
from clients.breaks.findings import Finding
from clients.breaks.live import picking, saved
from clients.breaks.live.faults import Channel, Station, Verdict
from clients.breaks.live.saved import Picked
from clients.breaks.live.shots import Shot
from clients.breaks.picks import PICK
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.errors import DoghouseError, explain, first_few
from daemon.lazy import Array
from daemon.settings import Settings
from daemon.store.project import Project
from daemon.survey.stations import number_of

_JUDGED_RECORDS = 8  # the first of a window. Those at its edge have lost their neighbours on one side
_MOST_POINTS_AT_A_PLACE = 2  # beyond this, the seismograph's coordinates were never set


def check_window(
    project: Project,
    settings: Settings,
    window: Sequence[Shot],
    new: int,
    stale_before: Mapping[Station | Channel, int],
    as_of: int,
) -> Verdict:
    """The first `new` of the window are picked now. `stale_before` has the event that last changed a station."""
    picked = []
    unread = {}
    for shot in window[:new]:
        try:
            picked.append(Picked(shot, picking.picks_of(project, settings, shot)))
        except (DoghouseError, OSError) as error:
            unread[shot.record] = explain(error)
    for shot in window[new:]:
        picks = saved.load(project, shot.archived)
        if picks is not None:
            picked.append(Picked(shot, picks))
    verdict = _judged(project, picked, stale_before, as_of)
    return replace(verdict, unread=unread, to_save=picked[:_JUDGED_RECORDS])


def _judged(
    project: Project, picked: Sequence[Picked], stale_before: Mapping[Station | Channel, int], as_of: int
) -> Verdict:
    """It also fills in their predicted times."""
    alike = [one for one in _with_own_places(picked) if one.is_impulsive == picked[0].is_impulsive]
    if not alike:
        return Verdict()
    alike.sort(key=lambda one: one.shot.record)
    picks = np.concatenate([_without_stale(one, stale_before) for one in alike])
    unit = "ft" if alike[0].shot.layout.family.in_feet else "m"
    checked = check(picks[list(PICK.names or ())].astype(PICK), alike[0].is_impulsive, unit)
    picks["predicted_s"] = checked.predicted_s
    for one in alike:
        one.picks["predicted_s"] = checked.predicted_s[picks["record"] == one.shot.record]

    records = {one.shot.record for one in alike} - set(checked.unjudged)
    judged = {one.shot.record: one.shot for one in picked[:_JUDGED_RECORDS] if one.shot.record in records}
    found = []
    for finding in checked.findings:
        if finding.is_mended:
            continue
        if finding.kind == "reversed_channel":
            found.append(_of_channel(finding, picks, as_of))
        elif finding.record is None:
            found.append(_of_stations(finding, picks, alike[0].shot.layout.is_from_files, as_of))
        elif finding.record in judged:
            found.append(_of_record(project, finding, judged[finding.record], as_of))
    versions = {record: shot.archived.version for record, shot in judged.items()}
    return Verdict(found=found, judged_versions=versions, picks=picks)


def _with_own_places(picked: Sequence[Picked]) -> list[Picked]:
    """Without the records that have no places, or that only repeat those of other points."""
    placed = [one for one in picked if np.isfinite(one.picks["source_x"]).any()]
    points_at: dict[complex, set[str]] = defaultdict(set)
    for one in placed:
        if one.shot.layout.is_from_files:
            points_at[one.shot.layout.place].add(one.shot.layout.point)
    return [one for one in placed if len(points_at[one.shot.layout.place]) <= _MOST_POINTS_AT_A_PLACE]


def _without_stale(one: Picked, stale_before: Mapping[Station | Channel, int]) -> Array:
    """What a station recorded before it was put right says nothing of it now."""
    picks = one.picks.copy()
    changed = [station for station, seq in stale_before.items() if seq > one.shot.layout.opened_seq]
    for station in changed:
        is_stale = station.among(picks)
        picks["trust"][is_stale] = 0
        picks["polarity"][is_stale] = 0
    return picks


def _of_record(project: Project, finding: Finding, shot: Shot, as_of: int) -> ev.FaultFound:
    """A seismograph numbers its records otherwise than Doghouse does, so its files are named."""
    message = f"point {shot.layout.point}, {finding.message}"
    if names := dict.fromkeys(file.name for file in picking.files_of(project, shot.record)):
        message += f". The record is from {first_few(list(names), 3)}"
    return ev.FaultFound(
        alarm=alarm_names.of_shot(shot.record),
        kind=finding.kind,
        message=message,
        for_record=shot.record,
        point=shot.layout.point,
        version=shot.archived.version,
        distance=finding.distance,
        late_ms=finding.late_ms,
        as_of=as_of,
    )


def _of_channel(finding: Finding, picks: Array, as_of: int) -> ev.FaultFound:
    [channel] = finding.channels
    return ev.FaultFound(
        alarm=alarm_names.of_channel(channel),
        kind=finding.kind,
        message=finding.message,
        for_record=int(picks["record"][picks["channel"] == channel][-1]),
        channel=channel,
        as_of=as_of,
    )


def _of_stations(finding: Finding, picks: Array, is_from_files: bool, as_of: int) -> ev.FaultFound:
    """It is booked to the latest record that has the first of them."""
    is_at_fault = picks["station"] == finding.stations[0]
    is_its_channel = is_at_fault & np.isin(picks["channel"], finding.channels[:1])  # which tells the lines apart
    latest = picks[is_its_channel if is_its_channel.any() else is_at_fault][-1]
    line = str(latest["receiver_line"])
    name = alarm_names.of_swap if finding.kind == "swapped_stations" else alarm_names.of_geophone
    summary, _, advice = finding.message.partition(". ")
    if is_from_files:
        summary += f" ({_as_in_file(finding, picks[picks['record'] == latest['record']], line)})"
    return ev.FaultFound(
        alarm=name(line, *(str(number_of(station)) for station in sorted(finding.stations))),
        kind=finding.kind,
        message=f"{summary}. {advice}",
        for_record=int(latest["record"]),
        receiver_line=line,
        stations=list(finding.stations),
        distance=finding.distance,
        as_of=as_of,
    )


def _as_in_file(finding: Finding, shot: Array, line: str) -> str:
    """Doghouse numbers the stations of most files itself, so the crew knows them only by channel and place."""
    picks = np.concatenate([shot[Station(line, number).among(shot)] for number in finding.stations])
    places = [f"channel {pick['channel']} at x {pick['receiver_x']:.1f}, y {pick['receiver_y']:.1f}" for pick in picks]
    return f"in record {shot['record'][0]}, {' and '.join(places)}"
