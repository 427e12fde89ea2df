"""The receivers that were live for a record, as they were frozen when its point opened."""

import io
from contextlib import suppress

import numpy as np

from daemon.bus.events import PointOpened, StreamsFound
from daemon.errors import Damaged
from daemon.lazy import Array
from daemon.store.files import Stored, check, store
from daemon.store.project import Project
from daemon.survey.plan import with_all_fields


def receivers_of(project: Project, opened: PointOpened) -> Array:
    """One `survey.plan.RECEIVER` for each channel."""
    assert opened.receivers
    return with_all_fields(table_in(project, opened.receivers))


def table_in(project: Project, file: Stored) -> Array:
    path = project.root / file.path
    check(path, file)
    return np.load(path)


def stream_names(project: Project, found: StreamsFound) -> list[str]:
    """The continuous stream of each channel."""
    return [str(name) for name in table_in(project, found.names)]


def receivers_if_known(project: Project, opened: PointOpened) -> Array | None:
    """For naming channels, which can do without."""
    if opened.receivers:
        with suppress(Damaged):
            return receivers_of(project, opened)
    return None


def store_table(project: Project, name: str, table: Array) -> Stored:
    content = io.BytesIO()
    np.save(content, table)
    return store(project, project.root / "geometry" / f"{name}.npy", [content.getbuffer()])
