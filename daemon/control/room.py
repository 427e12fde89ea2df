"""Whether the disk can take another sweep, and the record that it will become."""

import shutil
from dataclasses import dataclass

from daemon.errors import explain
from daemon.recipe import Recipe
from daemon.store.project import Project

_JOURNAL_BYTES = 200_000  # a generous share of the journal and the logs for each sweep


@dataclass(frozen=True)
class Room:
    free_mb: int
    sweeps: int
    refusal: str | None


def measure(project: Project, recipe: Recipe, reserve_mb: float, backlog: int) -> Room:
    free = shutil.disk_usage(project.root).free
    early = recipe.record_bytes if recipe.correlates_first else 0
    # Each unfinished record needs its intermediate stack, its samples and its SEG-Y at once.
    spoken_for = (backlog + 1) * (recipe.sweep_bytes + 2 * recipe.record_bytes)
    each = recipe.sweep_bytes + early + recipe.record_bytes / recipe.stack.sweeps + _JOURNAL_BYTES
    sweeps = max(0, int((free - reserve_mb * 1e6 - spoken_for) // each))
    refusal = (
        f"the disk has room for 0 more sweeps: {free / 1e6:.0f} MB are free, and the next sweep needs "
        f"{(spoken_for + each) / 1e6:.0f} MB beyond the {reserve_mb:g} MB of storage.reserve_mb"
    )
    return Room(int(free / 1e6), sweeps, None if sweeps else refusal)


def unwritable(project: Project) -> str | None:
    probe = project.root / "raw" / ".probe"
    try:
        probe.write_bytes(b"?")
        probe.unlink()
    except OSError as error:
        return f"raw sweeps cannot be written: {explain(error)}"
    return None
