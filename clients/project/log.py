"""`log`: the whole journal, or as much of it as can be read."""

from collections.abc import Iterator

from daemon.bus.journal import Journal
from daemon.bus.wire import Message
from daemon.errors import Damaged
from daemon.records import orphans
from daemon.store.project import Project

_FAULTS_NAMED = 5


def read(project: Project) -> Iterator[Message]:
    """Every sound event. Damage is raised only after them, since what is left of a journal is still worth reading."""
    with Journal.reading(project.journal) as journal:
        unread = journal.head()
        for message in journal.readable():
            yield message
            unread -= 1
        if unread > 0:
            faults = journal.faults()
            if faults:
                raise Damaged("; ".join(faults[:_FAULTS_NAMED]))
    orphans.check(project)
