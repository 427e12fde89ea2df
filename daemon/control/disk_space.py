"""Whether the disk can take another sweep, and the record that it will become."""

import asyncio
import shutil
from dataclasses import dataclass

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.control.interlock import Interlock
from daemon.errors import explain
from daemon.recipe.recipe import Recipe
from daemon.runtime.service import Service
from daemon.store.project import Project

_JOURNAL_BYTES = 200_000  # a generous share of the journal and the logs for each sweep


@dataclass(frozen=True)
class Room:
    """What is free on the project's disk."""

    free_mb: int
    sweeps: int
    refusal: str | None


class Disk:
    """Measures the room, and keeps the alarm up while a start waits for it."""

    def __init__(self, service: Service, interlock: Interlock) -> None:
        self._service = service
        self._interlock = interlock
        self.is_short = False

    async def has_room(self) -> bool:
        """Whether another sweep fits, and can be written. If not, the alarm says why."""
        refusal = self._room().refusal
        if refusal is None:
            refusal = await asyncio.to_thread(_unwritable, self._service.project)
        self._tell(refusal)
        return refusal is None

    def look(self) -> Room:
        """The alarm must clear even while nothing is trying to shoot."""
        room = self._room()
        is_trying = self._interlock.has_orders and not self._interlock.paused
        if not room.refusal and not is_trying:
            self.clear_alarm()
        return room

    def clear_alarm(self) -> None:
        self._tell(None)

    def _tell(self, refusal: str | None) -> None:
        self.is_short = refusal is not None
        self._service.condition(alarm_names.DISK, refusal)

    def _room(self) -> Room:
        settings = self._service.settings()
        open_points = self._interlock.open_points
        recipe = open_points[0].recipe if open_points else settings.usual_recipe
        other_open_points = open_points[1:]
        unfinished = self._service.open_items.count(ev.RecordRequested) + len(other_open_points)
        try:
            return measure(self._service.project, recipe, settings.storage.reserve_mb, unfinished)
        except OSError as error:  # the folder has been moved, or its disk pulled
            return Room(free_mb=0, sweeps=0, refusal=f"raw sweeps cannot be written: {explain(error)}")


def measure(project: Project, recipe: Recipe, reserve_mb: float, backlog: int) -> Room:
    """The room for sweeps of this recipe, after the reserve and `backlog` other records that are unfinished."""
    free_bytes = shutil.disk_usage(project.root).free
    free_mb = free_bytes / 1e6
    # Each unfinished record needs its intermediate stack, its samples and its SEG-Y at once.
    spoken_for = (backlog + 1) * (recipe.sweep_bytes + 2 * recipe.record_bytes)
    correlated_bytes = recipe.record_bytes if recipe.correlates_first else 0
    share_of_record = recipe.record_bytes / recipe.stack.sweeps
    bytes_a_sweep = recipe.sweep_bytes + correlated_bytes + share_of_record + _JOURNAL_BYTES
    usable_bytes = free_bytes - reserve_mb * 1e6 - spoken_for
    sweeps = int(usable_bytes // bytes_a_sweep)
    if sweeps > 0:
        return Room(int(free_mb), sweeps, refusal=None)
    needed_mb = (spoken_for + bytes_a_sweep) / 1e6
    refusal = (
        f"the disk has room for 0 more sweeps: {free_mb:.0f} MB are free, and the next sweep needs "
        f"{needed_mb:.0f} MB beyond the {reserve_mb:g} MB of storage.reserve_mb"
    )
    return Room(int(free_mb), sweeps=0, refusal=refusal)


def _unwritable(project: Project) -> str | None:
    probe = project.root / "raw" / ".probe"
    try:
        probe.write_bytes(b"?")
        probe.unlink()
    except OSError as error:
        return f"raw sweeps cannot be written: {explain(error)}"
    return None
