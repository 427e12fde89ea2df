"""Whether a raw sweep's files still hold what was recorded."""

from daemon.bus import events as ev
from daemon.store import files
from daemon.store.project import Project


def faults_of(project: Project, sweep: ev.SweepAcquired) -> list[str]:
    """What is wrong with each of its files, the copy of the seismograph's own among them."""
    stored = list(sweep.files)
    if sweep.original:
        stored.append(sweep.original)
    faults = []
    for file in stored:
        if fault := files.fault(project.root / file.path, file):
            faults.append(fault)
    return faults
