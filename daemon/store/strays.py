"""Files that the journal does not know. Each take is journaled before its file is begun, so it has lost events."""

import re
from contextlib import suppress

from daemon.bus.events import PointOpened, SweepRequested
from daemon.bus.journal import Journal
from daemon.errors import Damaged
from daemon.store.project import Project

_NEWEST = 8  # one record for each fleet that may have been shooting


def check(project: Project) -> None:
    """Going on would use these files' names again, and so overwrite them."""
    raw = sorted(project.root.glob(f"raw/{'[0-9]' * 6}"))[-_NEWEST:]
    takes = [path for folder in raw for path in sorted(folder.glob("sweep*-take*"))]
    records = sorted(project.root.glob(f"records/{'[0-9]' * 6}_vp*.sgy"))[-1:]
    if not (takes or records):
        return
    strays = []
    with Journal.reading(project.journal) as journal:  # after the listing, so that a running daemon is not in the way
        for path in records:
            with suppress(Damaged):  # which `verify` names, and which says nothing either way
                strays += [] if journal.page(record=int(path.name[:6]), topics=[PointOpened.topic]) else [path]
        for folder in raw:
            with suppress(Damaged):
                requests = journal.messages(record=int(folder.name), topics=[SweepRequested.topic])
                known = {(each["sweep"], each["take"]) for each in requests}
                strays += [path for path in takes if path.parent == folder and _take(path.name) not in known]
    if strays:
        raise Damaged(
            f"{project.journal} is missing or has lost its last events: it knows nothing of {strays[-1]}. "
            "Restore it together with its -wal file, or keep this folder as it is and go on in a new project"
        )


def _take(name: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"[0-9]+", name)[:2]))
