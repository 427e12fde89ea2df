"""What each sweep shows of the faults that come again and again.

Such an alarm is journaled once. The sweeps' own events then give its present value and its count.
"""

from collections.abc import Iterable

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.formats import streams

SHOWN_BY = (ev.FleetReported, ev.SweepAcquired)
_CLOCK_ALARM_S = 0.1


def of(event: ev.Event) -> dict[str, str | None]:
    """For each alarm that the event bears on: what is wrong in words, or None if nothing is."""
    if isinstance(event, ev.FleetReported):
        return _of_vibrators(event)
    if isinstance(event, ev.SweepAcquired):
        return _of_recorder(event)
    return {}


def bear_on(alarm: str) -> bool:
    return alarm in (alarm_names.STREAMS, alarm_names.CLOCK) or alarm.startswith(alarm_names.of_vibrator(""))


def alarms_of_those_out(fleets: Iterable[ev.FleetChanged]) -> list[str]:
    """The names that the alarms of the vibrators which are taken out would have."""
    names = [ev.vibrator_name(changed.fleet, vibrator) for changed in fleets for vibrator in changed.out]
    return [alarm_names.of_vibrator(name) for name in names]


def of_fleet(fleet: int, words: str) -> str:
    """The first fleet goes without saying, since most crews have no other."""
    return words if fleet == 1 else f"fleet {fleet}, {words}"


def _of_vibrators(reported: ev.FleetReported) -> dict[str, str | None]:
    faults = {report.vibrator: report.breaches for report in reported.vibrators if report.shook}
    if reported.good:  # else the sweep is void for want of them, which is told in its own way
        faults |= {vibrator: ["did not shake, or did not report"] for vibrator in reported.missing}
    found: dict[str, str | None] = {}
    for vibrator, its_faults in faults.items():
        alarm = alarm_names.of_vibrator(ev.vibrator_name(reported.fleet, vibrator))
        who = of_fleet(reported.fleet, f"vibrator {vibrator}")
        found[alarm] = f"{who}: {', '.join(its_faults)}, at point {reported.point}" if its_faults else None
    return found


def _of_recorder(acquired: ev.SweepAcquired) -> dict[str, str | None]:
    sweep = f"sweep {acquired.sweep} of point {acquired.point} (record {acquired.record})"
    found: dict[str, str | None] = {alarm_names.STREAMS: None}
    if acquired.faults:
        found[alarm_names.STREAMS] = f"{sweep}: {streams.describe(acquired.faults)}"
    error_s = acquired.clock_error_s
    if error_s is None:
        return found
    found[alarm_names.CLOCK] = None
    if abs(error_s) > _CLOCK_ALARM_S:
        direction = "ahead of" if error_s > 0 else "behind"
        found[alarm_names.CLOCK] = (
            f"{sweep}: the clock that gave the time break is {abs(error_s):.2f} s {direction} the stations', so the "
            "sweep was cut where the reference has it. Set the clock, or correct starter.delay_ms"
        )
    return found
