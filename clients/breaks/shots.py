"""`doghouse picks`: the shots of files or of a project, and their picks."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from clients.breaks import kinds, picker
from clients.breaks.table import PickTable
from daemon import formats
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.errors import BadInput, first_few
from daemon.formats import ensembles
from daemon.formats.options import AS_WRITTEN, ReadOptions
from daemon.formats.record import Record
from daemon.lazy import Array, picked
from daemon.records.geometry import receivers_if_known
from daemon.store import files
from daemon.store.project import Project
from daemon.sweep.identify import identify

_TOPICS = [ev.PointOpened.topic, ev.PointCorrected.topic, ev.RecordArchived.topic, ev.RecordWithdrawn.topic]
_SHORTEST_SWEEP_S = 1.5  # ground roll, too, glides in frequency, but not for so long
_TRACES_HEARD = 8  # in the search for a sweep


@dataclass(frozen=True)
class Shot:
    """One field record, and how it is to be picked."""

    file: Path
    label: int  # its number in the file, or in the project
    record: Record
    impulsive: bool
    receivers: Array | None = None  # a project's `RECEIVER` rows, which have the stations' numbers


def in_files(paths: Sequence[Path], impulsive: bool, reading: ReadOptions = AS_WRITTEN) -> Iterator[Shot]:
    if twice := [path for path, count in Counter(path.resolve() for path in paths).items() if count > 1]:
        raise BadInput(f"{twice[0]} is named twice")
    for path in paths:
        records = formats.read_records(path, reading)
        if not impulsive:
            _check_correlated(path, records)
        for label, record in zip(ensembles.labels(records), records, strict=True):
            yield Shot(path, label, record, impulsive)


def _check_correlated(path: Path, records: Sequence[Record]) -> None:
    is_raw = any(record.correlated is False for record in records)
    if is_raw or (records[0].correlated is None and _holds_a_sweep(records[0])):
        raise BadInput(
            f"{path} is not correlated: run `doghouse process` first or, if no vibrator made it, pass --impulsive"
        )


def _holds_a_sweep(record: Record) -> bool:
    if record.samples * record.interval_s < _SHORTEST_SWEEP_S:
        return False
    rows = record.rows_to_show
    heard = rows[:: max(1, len(rows) // _TRACES_HEARD)]
    found = identify(picked(record.traces, heard)[:].astype(float), record.interval_s)
    return found is not None and found.length_s >= _SHORTEST_SWEEP_S


def in_project(project: Project, line: str | None, impulsive: bool) -> Iterator[Shot]:
    """The production records of the given line, else of the last one shot."""
    is_hammer = None  # as the first record is that is not marked as correlated
    for opened, archived in _production(project, line):
        path = project.root / archived.file.path
        files.check(path, archived.file)
        record = formats.read(path)
        if not impulsive and not record.correlated and (not opened.kind or _holds_a_sweep(record)):
            raise BadInput(
                f"record {archived.record} is not correlated: give `doghouse reprocess` a pilot and pick its records "
                "or, if no vibrator made it, pass --impulsive"
            )
        if is_hammer is None and not record.correlated:
            is_hammer = impulsive or kinds.is_impulsive(record)
        has_onsets = impulsive if record.correlated else bool(is_hammer)
        yield Shot(path, archived.record, record, has_onsets, receivers_if_known(project, opened))


def _production(project: Project, line: str | None) -> list[tuple[ev.PointOpened, ev.RecordArchived]]:
    opened: dict[int, ev.PointOpened] = {}
    current: dict[int, ev.RecordArchived] = {}
    with Journal.reading(project.journal) as journal:
        for event in map(ev.parse, journal.messages(topics=_TOPICS)):
            if isinstance(event, ev.PointOpened):
                opened[event.record] = event
            elif isinstance(event, ev.PointCorrected):
                opened[event.record] = event.applied_to(opened[event.record])
            elif isinstance(event, ev.RecordArchived) and opened[event.record].recipe.purpose == "production":
                current[event.record] = event
            elif isinstance(event, ev.RecordWithdrawn):
                current.pop(event.record, None)
    if line is None and current and not opened[max(current)].is_3d:
        line = current[max(current)].line
    chosen = [(opened[number], current[number]) for number in sorted(current) if line in (None, current[number].line)]
    if not chosen:
        raise BadInput(f"{project.root} has no production record" + (f" on line {line}" if line else ""))
    return chosen


def table_of(shots: Iterable[Shot], until_s: float | None = None) -> PickTable:
    """Pick every shot. `until_s` is the latest that a first break may be."""
    parts = []
    names: list[str] = []
    warnings: list[str] = []
    doubted: dict[str, None] = {}  # the files that may be of another kind than they are picked as
    first = None
    for shot in shots:
        first = first or shot
        _check_alike(first, shot)
        picks = picker.picks_of(shot.record, shot.impulsive, number=shot.label, until_s=until_s)
        if shot.receivers is not None and len(shot.receivers) == len(picks):
            picks["station"] = np.where(shot.receivers["station"], shot.receivers["station"], np.nan)
            picks["receiver_line"] = shot.receivers["line"]
        parts.append(picks)
        names += [str(shot.file)] * len(picks)
        warnings += [f"{shot.record.name}: {warning}" for warning in shot.record.warnings]
        if bool(shot.record.correlated) == shot.impulsive:
            doubted[shot.file.name] = None
    if first is None or not names:
        raise BadInput("there is no geophone's trace to pick: all are marked as auxiliary")
    if doubted:
        warnings.append(_doubt_of_kind(list(doubted), first.impulsive))
    unit_m = picker.unit_m(first.record)
    return PickTable.of(np.concatenate(parts), np.array(names, object), unit_m, first.impulsive, warnings)


def _check_alike(first: Shot, shot: Shot) -> None:
    both = f"{first.record.name} and {shot.record.name}"
    if picker.unit_m(shot.record) != picker.unit_m(first.record):
        raise BadInput(f"{both} differ in their unit of length: pick them apart")
    if shot.impulsive != first.impulsive:
        raise BadInput(f"only one of {both} is correlated: name the files of one kind")


def _doubt_of_kind(names: Sequence[str], impulsive: bool) -> str:
    files_named = first_few(names, 3)
    if impulsive:
        return f"{files_named}: marked as correlated. --impulsive picks Vibroseis too early, so leave it out"
    return f"{files_named}: picked as correlated Vibroseis, though not marked so. For a hammer, pass --impulsive"
