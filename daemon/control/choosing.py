"""Which points a `shoot` means."""

from collections.abc import Sequence

from daemon.bus import commands
from daemon.bus import events as ev
from daemon.bus.wire import Refused
from daemon.control.shooting import Shooting
from daemon.survey.plan import SourcePoint, Survey
from daemon.survey.points import LabelKey, label_key


def points(
    command: commands.Shoot, survey: Survey, shooting: Shooting, overrules_skips_to: int
) -> tuple[Sequence[SourcePoint], list[str]]:
    """In shooting order, and a warning for each skip that bears on them."""
    if command.point is not None and command.until is None and not command.rest:
        series = survey.series(command.line, command.point, command.count)
        return _not_skipped(series, shooting, overrules_skips_to)
    start = None
    if command.point is not None:
        start = survey.series(command.line, command.point, 1)[0]
    if start and command.until:
        stretch = survey.between(start.line, start.point, command.until)
        chosen = [source for source in stretch if not shooting.tally.is_passed_over(source.line, source.point)]
    else:
        chosen = _left_to_shoot(command, survey, shooting, start)
    if not chosen:
        raise Refused(f"there is no point left to shoot there{_left_behind(command, survey, shooting)}")
    return chosen, []


def _left_behind(command: commands.Shoot, survey: Survey, shooting: Shooting) -> str:
    """The plan is followed only forwards, so a point that was voided or jumped over must be ordered by itself."""
    if command.until:
        return ""
    behind = next(shooting.tally.not_yet_taken(survey.sources(command.line), under_way(shooting)), None)
    return f", but point {behind.point} of line {behind.line}, further back, is not shot" if behind else ""


def under_way(shooting: Shooting) -> list[LabelKey]:
    """The `label_key` of each point that is open or queued, in order."""
    keys = [label_key(point.opened.line, point.opened.point) for point in shooting.interlock.open_points]
    keys += [label_key(order.line, order.point) for order in shooting.open_items.each(ev.PointOrdered)]
    return keys


def _not_skipped(
    sources: Sequence[SourcePoint], shooting: Shooting, overrules_skips_to: int
) -> tuple[list[SourcePoint], list[str]]:
    """The named points, without those whose skip holds against this order."""
    chosen = []
    warnings = []
    for source in sources:
        skip = shooting.interlock.skip_of(source.line, source.point)
        if not skip:
            chosen.append(source)
        elif shooting.interlock.skip_of(source.line, source.point, overrules_skips_to):
            warnings.append(f"point {source.point} is skipped: {skip.reason}")
        else:
            chosen.append(source)
            warnings.append(f"point {source.point} is shot in spite of its skip: {skip.reason}")
    if not chosen:
        raise Refused(f"nothing is shot, since {warnings[0]}")
    return chosen, warnings


def _left_to_shoot(
    command: commands.Shoot, survey: Survey, shooting: Shooting, start: SourcePoint | None
) -> list[SourcePoint]:
    """Along the plan, from `start` or from where the crew has got to."""
    taken = under_way(shooting)
    left = list(shooting.tally.ahead(survey.sources(command.line), taken, start))
    if left and command.until:
        stretch = survey.between(left[0].line, left[0].point, command.until)
        return list(shooting.tally.not_yet_taken(stretch, taken))
    if command.rest:
        return [source for source in left if source.line == left[0].line]
    return left[: command.count]
