"""All that the hub does on the disk between hearing an event and announcing it."""

import sqlite3
import time
from collections.abc import Sequence

from daemon.bus import alarm_names, wire
from daemon.bus import events as ev
from daemon.bus.journal import Committed, Journal
from daemon.bus.wire import NoAnswer
from daemon.errors import DoghouseError, explain
from daemon.hub.custody import Custody
from daemon.records import orphans, side_files
from daemon.store import durable
from daemon.store.project import Project


class Keeper:
    """Commits events to the journal and the side files. Every method blocks, and only one may run at a time."""

    def __init__(self, project: Project) -> None:
        orphans.check(project, quick=True)  # going on would use their names again, and so overwrite them
        project.stamp()
        self._project = project
        self.journal = Journal.writing(project.journal)
        durable.sync_folder(project.root)
        self._custody = Custody(project, self.journal)
        self.displaced: str | None = None  # why the journal is not the project's any more
        self._unwritable: str | None = None  # why the last commit failed
        self._behind: dict[int, str] = {}  # records whose side files could not be written, and why

    def alarms(self) -> dict[str, str]:
        alarms = {}
        trouble = self.displaced or self._unwritable
        if trouble:
            alarms[alarm_names.JOURNAL] = trouble
        reasons = list(self._behind.values())
        if reasons:
            alarms[alarm_names.SIDE_FILES] = f"the journal is not being copied beside the raw sweeps: {reasons[0]}"
        return alarms

    def commit(self, batch: Sequence[tuple[str, ev.Event]], source: str, unless_after: int | None) -> Committed:
        """As `Journal.commit`. `NoAnswer` tells the sender to try again."""
        self.displaced = self._custody.fault()
        if self.displaced:
            raise NoAnswer(self.displaced)
        try:
            committed = self.journal.commit(batch, source, time.time_ns(), unless_after)
        except sqlite3.Error as error:
            trouble = f"the journal cannot be written: {error}"
            self._unwritable = f"{trouble}. Nothing fires, and the state shown is the last one stored"
            raise NoAnswer(trouble) from None
        finally:
            self._custody.note_commit()
        if committed.new:
            self._unwritable = None
        for record in side_files.records_due(new.event for new in committed.new):
            self.keep_side_files(record)
        return committed

    def look(self) -> None:
        """Notice what has happened to the files while nothing was committed."""
        self.displaced = self._custody.fault()
        for record in list(self._behind):
            self.keep_side_files(record)

    def keep_latest_side_files(self) -> None:
        """The last hub may have died between a commit and its side files."""
        latest = map(wire.unpack, self.journal.page(newest_first=True, skip_damaged=True))
        for record in {message["record"] for message in latest if message.get("record")}:
            self.keep_side_files(record)

    def keep_side_files(self, record: int) -> None:
        """A failure holds nothing up, since the journal has the events. It is an alarm until `look` makes it good."""
        if self.displaced:
            self._behind.setdefault(record, "the journal is away")
            return
        try:
            side_files.keep(self._project, self.journal, record)
        except (OSError, DoghouseError) as error:
            self._behind[record] = explain(error)
        else:
            self._behind.pop(record, None)
