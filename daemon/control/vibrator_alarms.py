"""A vibrator has one alarm. A sweep raises it anew only for a limit that the standing one does not name."""

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.control.starters.starter import Fleet, breaches
from daemon.recipe.limits import LimitSettings, SimilarityVerdict
from daemon.runtime.service import Service

_NO_SWEEP_DISTORTION_PCT = 300  # from here on, a similarity test says only that it found no sweep


class VibratorAlarms:
    """Knows which limits each standing alarm names.

    The alarm of a sweep has them in its `limits`. That of a similarity test has none, so they are taken from the
    test's verdict. A restart forgets those, which costs one more alarm at most.
    """

    def __init__(self, service: Service) -> None:
        self._service = service
        self._tests: dict[int, ev.PointOpened] = {}  # the similarity tests, by record
        self._failed_in_test: dict[str, set[str]] = {}  # the limits, by alarm

    def apply(self, event: ev.Event) -> None:
        if isinstance(event, ev.PointOpened) and event.recipe.purpose == "similarity":
            self._tests[event.record] = event
        if isinstance(event, ev.SimilarityTested) and event.record in self._tests:
            test = self._tests[event.record]
            for verdict in event.vibrators:
                if not verdict.passed:
                    name = _alarm_name(test.fleet, verdict.vibrator)
                    self._failed_in_test[name] = _limits_failed(verdict, test.recipe.limits)

    def to_raise(self, reported: ev.FleetReported, fleet: Fleet) -> list[ev.AlarmRaised]:
        standing = {alarm.alarm: alarm for alarm in self._service.open_items.each(ev.AlarmRaised)}
        in_words = breaches(reported.vibrators)
        alarms = []
        for report in reported.vibrators:
            if not report.breaches:
                continue
            name = _alarm_name(reported.fleet, report.vibrator)
            limits = fleet.limits_breached(report)
            if name in standing and self._named_by(standing[name]).issuperset(limits):
                continue
            message = f"{in_words[report.vibrator]}, at point {reported.point}"
            if reported.fleet > 1:
                message = f"fleet {reported.fleet}, {message}"
            alarms.append(ev.AlarmRaised(alarm=name, message=message, limits=limits))
        return alarms

    def _named_by(self, alarm: ev.AlarmRaised) -> set[str]:
        if alarm.limits:
            return set(alarm.limits)
        return self._failed_in_test.get(alarm.alarm, set())


def _alarm_name(fleet: int, vibrator: int) -> str:
    return alarm_names.of_vibrator(ev.vibrator_name(fleet, vibrator))


def _limits_failed(verdict: SimilarityVerdict, limits: LimitSettings) -> set[str]:
    if verdict.distortion_avg_pct >= _NO_SWEEP_DISTORTION_PCT:
        return set()
    return set(limits.breaches_by_limit(verdict, verdict.force_of_drive_pct))
