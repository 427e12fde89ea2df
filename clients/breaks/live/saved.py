"""The project's `breaks/`: for each version of a record that has been checked, its picks and their predicted times."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from clients.breaks.live.shots import Shot
from clients.breaks.picks import PICK
from daemon.bus import events as ev
from daemon.lazy import Array
from daemon.store import durable
from daemon.store.project import Project

# The places are NaN where they are only nominal. `row` is the trace's in the record, from 0.
LIVE_PICK = np.dtype([*PICK.descr, ("row", "i4"), ("impulsive", "?"), ("predicted_s", "f8")])


@dataclass(frozen=True)
class Picked:
    """One version of a record, with its `LIVE_PICK` rows."""

    shot: Shot
    picks: Array

    @property
    def is_impulsive(self) -> bool:
        return bool(self.picks["impulsive"].any())


def path_of(project: Project, archived: ev.RecordArchived) -> Path:
    """The checksum tells apart even two records of one number, as after a journal was lost."""
    return project.root / "breaks" / f"{archived.record:06d}-{archived.file.crc32:08x}.npy"


def save(project: Project, picked: Picked) -> None:
    content = io.BytesIO()
    np.save(content, picked.picks)
    durable.write(path_of(project, picked.shot.archived), [content.getbuffer()], sync=False)


def load(project: Project, archived: ev.RecordArchived) -> Array | None:
    """None if this version has not been checked, or a power cut has spoilt its file."""
    try:
        picks = np.load(path_of(project, archived))
    except (OSError, ValueError, EOFError):
        return None
    return picks if picks.dtype == LIVE_PICK else None
