"""The receivers that were live for a record, as they were frozen when its point opened."""

from contextlib import suppress

import numpy as np

from daemon.bus.events import PointOpened
from daemon.errors import Damaged
from daemon.lazy import Array
from daemon.store.files import check
from daemon.store.project import Project


def receivers_of(project: Project, opened: PointOpened) -> Array:
    """One `survey.plan.RECEIVER` for each channel."""
    assert opened.receivers
    path = project.root / opened.receivers.path
    check(path, opened.receivers)
    return np.load(path)


def receivers_if_known(project: Project, opened: PointOpened) -> Array | None:
    """For naming channels, which can do without."""
    if opened.receivers:
        with suppress(Damaged):
            return receivers_of(project, opened)
    return None
