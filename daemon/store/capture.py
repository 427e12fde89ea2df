"""The work file in which control, which holds the sound card, hands what the card heard to acquire."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from daemon.lazy import Array
from daemon.store import durable
from daemon.store.project import Project


@dataclass(frozen=True)
class Capture:
    """One take, at the card's rate and in parts of its full scale. `played` and `inputs` begin together."""

    start: int  # the `seq` of the take's sweep.requested
    device: str
    rate_hz: int
    reference_input: int  # from 1
    began_ns: int  # of the first sample, in UTC
    sweep_begins: int  # at this sample of `played`
    played: Array
    inputs: Array  # a row each

    def write(self, project: Project) -> None:
        """Unsynced, since a take that is interrupted is void in any case."""
        content = io.BytesIO()
        np.savez(content, **vars(self))
        durable.write(_path(project), [content.getbuffer()], sync=False)

    @classmethod
    def take_from(cls, project: Project) -> Self:
        """Read the file, and delete it."""
        with np.load(_path(project)) as file:
            fields = {name: array if array.ndim else array.item() for name, array in file.items()}
        _path(project).unlink()
        return cls(**fields)


def _path(project: Project) -> Path:
    """One take is under way at a time, so what a void one leaves is overwritten by the next."""
    return project.work / "soundcard.npz"
