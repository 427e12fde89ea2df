"""What an observer would write beside a record."""

from clients.paperwork.history import Story, only
from daemon.bus import events as ev
from daemon.store.project import Project


def offset(story: Story) -> str:
    """Of the source from its peg, as in "5 m ahead, 30 m left". Empty if it stood on it."""
    along_m, left_m = (story.order and story.order.offset_m) or (0, 0)
    parts = []
    if along_m:
        parts.append(f"{abs(along_m):g} m {'ahead' if along_m > 0 else 'back'}")
    if left_m:
        parts.append(f"{abs(left_m):g} m {'left' if left_m > 0 else 'right'}")
    return ", ".join(parts)


def on_record(project: Project, story: Story) -> list[str]:
    return [f"override: {override.reason}" for override in only(ev.SafetyOverridden, story.events)]
