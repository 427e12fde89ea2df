"""The receivers that were live for a record, as they were frozen when its point opened."""

import numpy as np

from daemon.bus.events import PointOpened
from daemon.lazy import Array
from daemon.store.files import check
from daemon.store.project import Project


def receivers_of(project: Project, opened: PointOpened) -> Array:
    """One `survey.plan.RECEIVER` for each channel."""
    assert opened.receivers
    path = project.root / opened.receivers.path
    check(path, opened.receivers)
    return np.load(path)
