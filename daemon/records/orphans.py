"""Files that the journal does not know. Each is journaled before it is begun, so the journal has lost events."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from daemon.bus.events import RecordRequested, SweepRequested
from daemon.bus.journal import Journal
from daemon.errors import Damaged
from daemon.formats.field_files import natural
from daemon.records import side_files
from daemon.store.project import Project

_NEWEST = 8  # one record for each fleet that may have been shooting
_RECORD_DIGITS = 6
_RECORD_FILES = "[0-9]" * _RECORD_DIGITS + "_vp*.sgy"

# For each file, the test of whether a journal knows it.
Questions = dict[Path, Callable[[Journal], bool]]


def whole_journal(project: Project) -> Journal:
    """The journal, for whoever hands over what it holds as all that there is."""
    check(project)
    return Journal.reading(project.journal)


def check(project: Project, *, quick: bool = False) -> None:
    """Raise `Damaged` if the journal has lost its end. `quick` looks into the newest raw folders alone."""
    folders = [project.raw(record) for record in project.raw_records()]
    newest = folders[-_NEWEST:]
    questions = _about_side_files(newest if quick else folders)
    questions |= _about_records(project)
    questions |= _about_sweeps(newest)
    if not questions:
        return
    orphans = _unknown(project, questions)
    if orphans:
        fault = f"{project.journal} is missing or has lost its last events: it knows nothing of {orphans[-1]}"
        raise Damaged(f"{fault}. {_remedy(project)}")


def _remedy(project: Project) -> str:
    rescued = sorted(project.root.glob("journal-rescued-*.sqlite"), key=natural)
    if rescued:
        return f"The daemon saved its events when it went: rename {rescued[-1].name} to {project.journal.name}"
    return (
        "Restore it together with its -wal file. Or keep this folder as it is, have "
        "`doghouse recover -o DIR` write its records from the raw sweeps, and go on in a new project"
    )


def _about_side_files(folders: list[Path]) -> Questions:
    questions: Questions = {}
    for folder in folders:
        path = folder / side_files.EVENTS
        if last := side_files.newest(path):
            questions[path] = partial(Journal.has_event, seq=last["seq"], time=last["time"])
    return questions


def _about_records(project: Project) -> Questions:
    questions: Questions = {}
    for path in sorted(project.root.glob(f"superseded/{_RECORD_FILES}")):
        if named := re.search(r"\.v(?P<version>[0-9]+)\.sgy$", path.name):
            successor = int(named["version"]) + 1  # for which it was set aside
            questions[path] = partial(_knows_version, _record_of(path), successor)
    current = sorted(project.root.glob(f"records/{_RECORD_FILES}"))
    for path in current[-_NEWEST:]:
        questions[path] = partial(_knows_version, _record_of(path), 1)
    return questions


def _about_sweeps(folders: list[Path]) -> Questions:
    questions: Questions = {}
    for folder in folders:
        record = int(folder.name)
        for name in _sweep_files(folder):
            if named := re.match(r"sweep(?P<sweep>[0-9]+)-take(?P<take>[0-9]+)", name):
                questions[folder / name] = partial(_knows_take, record, int(named["sweep"]), int(named["take"]))
    return questions


def _unknown(project: Project, questions: Questions) -> list[Path]:
    """The journal is opened only after the files were listed, so that a running daemon is not in the way."""
    orphans = []
    with Journal.reading(project.journal) as journal:
        for path, is_known in questions.items():
            with suppress(Damaged):  # which `verify` names, and which says nothing either way
                if not is_known(journal):
                    orphans.append(path)
    return orphans


def _record_of(path: Path) -> int:
    return int(path.name[:_RECORD_DIGITS])


def _sweep_files(folder: Path) -> list[str]:
    with suppress(FileNotFoundError):  # retention may have taken it just now
        return sorted(path.name for path in folder.glob("sweep*"))
    return []


def _knows_version(record: int, version: int, journal: Journal) -> bool:
    return journal.holds(f"{RecordRequested.topic}/{record}/{version}")


def _knows_take(record: int, sweep: int, take: int, journal: Journal) -> bool:
    return journal.holds(f"{SweepRequested.topic}/{record}/{sweep}/{take}")
