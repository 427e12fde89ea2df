"""What became of each source point that was worked on in a period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from clients.paperwork.history import State, Story
from daemon.bus import events as ev
from daemon.survey.points import label_key


@dataclass(frozen=True)
class Outcome:
    """One source point. As in the table of points, its latest record that is not void speaks for it."""

    line: str
    point: str
    state: State
    story: Story | None = None  # None if it was skipped before it opened
    skip: ev.PointSkipped | None = None


def of(stories: Sequence[Story], skips: Iterable[ev.PointSkipped]) -> list[Outcome]:
    """`stories` are all up to the period's end, and `skips` those within it."""
    speakers: dict[object, Story] = {}
    for story in stories:
        key = label_key(story.opened.line, story.opened.point)
        is_overshadowed = story.state == "void" and key in speakers
        if story.is_production and not is_overshadowed:
            speakers[key] = story
    found = {key: _of_story(story) for key, story in speakers.items() if story.is_in_period}
    for skip in skips:
        key = label_key(skip.line, skip.point)
        speaker = speakers.get(key)
        if not skip.point.startswith("SIM") and (speaker is None or _holds_against(skip, speaker)):
            found[key] = Outcome(skip.line, skip.point, "skipped", speaker, skip)
    return list(found.values())


def _of_story(story: Story) -> Outcome:
    return Outcome(story.opened.line, story.opened.point, story.state, story)


def _holds_against(skip: ev.PointSkipped, story: Story) -> bool:
    """A short point is given up by the observer's later skip, but not by a hazard that keeps it from completion."""
    if story.state == "short":
        return not skip.unsafe and bool(story.row.closed and skip.seq > story.row.closed.seq)
    return story.state in ("skipped", "void")
