"""A vibrator has one alarm, which lasts as long as its fault.

A sweep raises it anew only for a limit that the standing one does not name. It ends with a good report on a point's
last sweep, so a vibrator that hovers at a limit fills neither the log nor the observer's ears.
"""

from collections.abc import Iterable

from daemon.bus import alarm_names, symptoms
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.control.starters.starter import Fleet


def news(reported: ev.FleetReported, fleet: Fleet, open_items: OpenItems) -> list[ev.Event]:
    """The alarms that the report raises, and those that it ends."""
    breached = {report.vibrator: fleet.limits_breached(report) for report in reported.vibrators if report.shook}
    return news_of(reported, breached, open_items, may_end=_ends_its_point(reported, open_items))


def news_of(
    reported: ev.FleetReported, breached: dict[int, list[str]], open_items: OpenItems, may_end: bool
) -> list[ev.Event]:
    """`breached` has the keys of the limits that each vibrator broke. With `may_end`, a good report ends an alarm."""
    limits = {_name(reported.fleet, vibrator): keys for vibrator, keys in breached.items()}
    taken_out = symptoms.alarms_of_those_out(open_items.each(ev.FleetChanged))  # perhaps during this very sweep
    events: list[ev.Event] = []
    for name, symptom in symptoms.of(reported).items():
        standing = open_items.alarm(name)
        if symptom and name not in taken_out:
            events += _raised(name, symptom, limits.get(name, []), standing)
        elif standing and not standing.similarity and may_end:
            events.append(ev.AlarmCleared(alarm=name))
    return events


def ended_by(changes: Iterable[ev.FleetChanged], open_items: OpenItems) -> list[ev.Event]:
    """A vibrator that is taken out does no more harm."""
    names = symptoms.alarms_of_those_out(changes)
    return [ev.AlarmCleared(alarm=name) for name in names if open_items.alarm(name)]


def _name(fleet: int, vibrator: int) -> str:
    return alarm_names.of_vibrator(ev.vibrator_name(fleet, vibrator))


def _raised(name: str, message: str, limits: list[str], standing: ev.AlarmRaised | None) -> list[ev.Event]:
    if standing is None:
        return [ev.AlarmRaised(alarm=name, message=message, limits=limits)]
    if set(standing.limits).issuperset(limits):
        return []
    all_limits = list(dict.fromkeys([*standing.limits, *limits]))
    return [ev.AlarmRaised(alarm=name, message=message, limits=all_limits, similarity=standing.similarity)]


def _ends_its_point(reported: ev.FleetReported, open_items: OpenItems) -> bool:
    takes = open_items.each(ev.SweepRequested)
    return any(take.take_id == reported.take_id and take.sweep == take.of for take in takes)
