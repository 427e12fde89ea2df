"""The picks of an archived record, from no more of its file than the traces near the source."""

import numpy as np

from clients.breaks import kinds, picker
from clients.breaks.live.saved import LIVE_PICK
from clients.breaks.live.shots import Layout, Shot
from daemon import formats
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.formats import headers
from daemon.formats.record import Record
from daemon.formats.units import FOOT_M
from daemon.lazy import Array, consecutive_runs
from daemon.records import versions
from daemon.records.geometry import table_in
from daemon.settings import Settings
from daemon.settings.recorders import FolderSettings
from daemon.store.project import Project
from daemon.survey.plan import RECEIVER, places, with_all_fields

_MOST_TRACES = 240
_LARGE_SPREAD = 2000  # channels, from which the recording has a use for all the cores
_MOST_OF_LARGE_SPREAD = 96
_MOST_AUXILIARY = 16  # among which a pilot is looked for
_SAMPLE_BYTES = 4


def picks_of(project: Project, settings: Settings, shot: Shot) -> Array:
    """Its `LIVE_PICK` rows. Sweeps that were only stacked have none."""
    layout = shot.layout
    receivers = _receivers(project, layout)
    is_surveyed = layout.source is not None and (not layout.is_from_files or _is_surveyed(project, settings, layout))
    is_placed = (receivers["index"] > 0) & ~receivers["unplaced"] & is_surveyed
    offsets_m = np.where(is_placed, np.abs(places(receivers) - layout.place), np.nan)
    most = _MOST_TRACES if len(receivers) < _LARGE_SPREAD else _MOST_OF_LARGE_SPREAD
    rows = np.sort(np.argsort(offsets_m, kind="stable")[:most])  # NaN sorts last

    auxiliary_rows = np.arange(len(receivers), shot.archived.traces)[:_MOST_AUXILIARY]
    part = _read_rows(project, shot.archived, np.concatenate([rows, auxiliary_rows]))
    if not part.correlated and headers.PILOT in part.column("trace_id"):
        return np.zeros(0, LIVE_PICK)
    impulsive = kinds.is_impulsive(part)

    picks = _rows_to_fill(layout, receivers[rows], rows, is_placed[rows])
    picks["time_s"], picks["trust"], picks["polarity"] = picker.pick(
        part.traces[: len(rows)], part.interval_s, part.delay_s, offsets_m[rows], impulsive
    )
    picks["impulsive"] = impulsive
    return picks


def _receivers(project: Project, layout: Layout) -> Array:
    if layout.receivers is None:
        return np.zeros(layout.channels, RECEIVER)
    return with_all_fields(table_in(project, layout.receivers))


def _is_surveyed(project: Project, settings: Settings, layout: Layout) -> bool:
    """A file with no coordinates gets those of the settings, which are only nominal unless somebody has vouched."""
    if settings.survey.sps or settings.survey.last_point:
        return True
    if settings.recorder.driver == "folder" and settings.recorder.of(FolderSettings).geometry == "survey":
        return True
    tables = (table_in(project, file.places) for file in files_of(project, layout.record) if file.places)
    return any(stated["has_source"].any() and stated["receiver"].any() for stated in tables)


def files_of(project: Project, record: int) -> list[ev.FileFound]:
    """Those of the watched folder that a record was made from."""
    with Journal.reading(project.journal) as journal:
        requests = list(journal.messages(record=record, topics=[ev.SweepRequested.topic]))
    return [request.file for request in map(ev.SweepRequested.parse, requests) if request.file]


def _read_rows(project: Project, archived: ev.RecordArchived, rows: Array) -> Record:
    """The SEG-Y reader looks at every trace's header, so it is handed a file that has only these traces."""
    trace_bytes = headers.TRACE.itemsize + _SAMPLE_BYTES * archived.samples
    head_bytes = archived.file.size - archived.traces * trace_bytes
    with versions.whereabouts(project.root, archived).open("rb") as file:
        parts = [file.read(head_bytes)]
        for run in consecutive_runs(rows):
            file.seek(head_bytes + int(run[0]) * trace_bytes)
            parts.append(file.read(len(run) * trace_bytes))
    return formats.decode(np.frombuffer(b"".join(parts), np.uint8))


def _rows_to_fill(layout: Layout, receivers: Array, rows: Array, is_placed: Array) -> Array:
    """The places are the journal's: a header has the fleet's first position, and no station."""
    unit_m = FOOT_M if layout.family.in_feet else 1
    picks = np.zeros(len(rows), LIVE_PICK)
    picks["record"] = layout.record
    picks["row"] = rows
    picks["channel"] = np.take(layout.channel_numbers, rows) if layout.channel_numbers else rows + 1
    picks["receiver_line"] = np.char.decode(receivers["line"], "ascii", "replace")
    picks["predicted_s"] = np.nan
    picks["station"] = np.where(is_placed, receivers["station"], np.nan)
    lengths_m = {
        "source_x": layout.place.real,
        "source_y": layout.place.imag,
        "source_elevation": layout.source.elevation_m if layout.source else 0,
        "receiver_x": receivers["easting_m"],
        "receiver_y": receivers["northing_m"],
        "receiver_elevation": receivers["elevation_m"] - receivers["depth_m"],
    }
    for name, length_m in lengths_m.items():
        picks[name] = np.where(is_placed, length_m / unit_m, np.nan)
    return picks
