"""Files that the journal does not know. Each is journaled before it is begun, so the journal has lost events."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from daemon.bus.events import RecordRequested, SweepRequested
from daemon.bus.journal import Journal
from daemon.errors import Damaged
from daemon.records import side_files
from daemon.store.project import Project

_NEWEST = 8  # one record for each fleet that may have been shooting
_RECORD = "[0-9]" * 6


def whole_journal(project: Project) -> Journal:
    """The journal, for whoever hands over what it holds as all that there is."""
    check(project)
    return Journal.reading(project.journal)


def check(project: Project, *, quick: bool = False) -> None:
    """Raise `Damaged` if the journal has lost its end. `quick` looks into the newest raw folders alone."""
    folders = [project.raw(record) for record in project.raw_records()]
    newest = folders[-_NEWEST:]
    questions: dict[Path, Callable[[Journal], bool]] = {}
    for folder in newest if quick else folders:
        if last := side_files.newest(folder / side_files.EVENTS):
            questions[folder / side_files.EVENTS] = partial(Journal.has_event, seq=last["seq"], time=last["time"])
    for path in sorted(project.root.glob(f"superseded/{_RECORD}_vp*.sgy")):
        if version := re.search(r"\.v([0-9]+)\.sgy$", path.name):
            questions[path] = partial(_knows_version, int(path.name[:6]), int(version[1]) + 1)
    for path in sorted(project.root.glob(f"records/{_RECORD}_vp*.sgy"))[-_NEWEST:]:
        questions[path] = partial(_knows_version, int(path.name[:6]), 1)
    for folder in newest:
        for name in _sweep_files(folder):
            if take := re.match(r"sweep([0-9]+)-take([0-9]+)", name):
                questions[folder / name] = partial(_knows_take, int(folder.name), int(take[1]), int(take[2]))
    if not questions:
        return
    orphans = []
    with Journal.reading(project.journal) as journal:  # after the listing, so that a running daemon is not in the way
        for path, is_known in questions.items():
            with suppress(Damaged):  # which `verify` names, and which says nothing either way
                if not is_known(journal):
                    orphans.append(path)
    if orphans:
        raise Damaged(
            f"{project.journal} is missing or has lost its last events: it knows nothing of {orphans[-1]}. "
            "Restore it together with its -wal file. Or keep this folder as it is, have "
            "`doghouse recover -o DIR` write its records from the raw sweeps, and go on in a new project"
        )


def _sweep_files(folder: Path) -> list[str]:
    with suppress(FileNotFoundError):  # retention may have taken it just now
        return sorted(path.name for path in folder.glob("sweep*"))
    return []


def _knows_version(record: int, version: int, journal: Journal) -> bool:
    return journal.holds(f"{RecordRequested.topic}/{record}/{version}")


def _knows_take(record: int, sweep: int, take: int, journal: Journal) -> bool:
    return journal.holds(f"{SweepRequested.topic}/{record}/{sweep}/{take}")
