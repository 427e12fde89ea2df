"""A vibrator has one alarm. A sweep raises it anew only for a limit that the standing one does not name."""

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.control.starters.starter import Fleet, breaches


def to_raise(reported: ev.FleetReported, fleet: Fleet, open_items: OpenItems) -> list[ev.AlarmRaised]:
    limits_named = {alarm.alarm: set(alarm.limits) for alarm in open_items.each(ev.AlarmRaised)}
    in_words = breaches(reported.vibrators)
    alarms = []
    for report in reported.vibrators:
        name = alarm_names.of_vibrator(ev.vibrator_name(reported.fleet, report.vibrator))
        limits = fleet.limits_breached(report)
        is_known = name in limits_named and limits_named[name].issuperset(limits)
        if not report.breaches or is_known:
            continue
        message = f"{in_words[report.vibrator]}, at point {reported.point}"
        if reported.fleet > 1:
            message = f"fleet {reported.fleet}, {message}"
        alarms.append(ev.AlarmRaised(alarm=name, message=message, limits=limits))
    return alarms
