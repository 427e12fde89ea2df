"""Finding the picks of a record in a table, and the records of a table in their files."""

from pathlib import Path, PureWindowsPath

import numpy as np

from clients.breaks.picks import PICK
from clients.breaks.table import PickTable
from daemon import formats
from daemon.errors import BadInput, first_few
from daemon.formats import ensembles
from daemon.formats.options import ReadOptions
from daemon.formats.record import Record
from daemon.lazy import Array


def of_file(table: PickTable, path: Path) -> PickTable:
    """The rows that name this file, though it may have moved to another folder. A table may name no files."""
    names = list(dict.fromkeys(table.files.tolist()))
    chosen = [name for name in names if not name or Path(name).resolve() == path.resolve()]
    chosen = chosen or [name for name in names if PureWindowsPath(name).name == path.name]
    if len(chosen) != 1:
        raise BadInput(f"the picks are not plainly those of {path}: their `file` column has {first_few(names, 3)}")
    return table.only(table.files == chosen[0])


def on_traces(table: PickTable, record: Record, label: int | None = None) -> Array:
    """A `PICK` for each trace that a picture of the record shows, with no time where the table has none.

    `label` is the record's number. Without it, the record is a whole file, and may hold many shots.
    """
    shots = ensembles.split(record) if label is None else [record]
    labels = ensembles.labels(shots) if label is None else [label]
    rows = {
        trace: row for row, trace in enumerate(zip(table.labels.tolist(), table.picks["channel"].tolist(), strict=True))
    }
    found = [
        rows.get((shot_label, channel), -1)
        for shot, shot_label in zip(shots, labels, strict=True)
        for channel in shot.channel_numbers.tolist()
    ]
    shown = np.array(found)[record.rows_to_show]
    if shown.max() < 0:
        raise BadInput(f"the picks have none for record {first_few([str(number) for number in labels], 3)}")
    nothing = np.zeros(1, PICK)
    nothing["time_s"] = np.nan
    return np.concatenate([table.picks, nothing])[shown]


def panels(table: PickTable, reading: ReadOptions, most: int) -> list[tuple[str, Record, Array]]:
    """The title, the record and the picks of every shot, or of `most` that are evenly chosen."""
    shots = list(dict.fromkeys(zip(table.files.tolist(), table.labels.tolist(), strict=True)))
    chosen = np.linspace(0, len(shots) - 1, min(most, len(shots))).round().astype(int)
    by_file: dict[str, dict[int, Record]] = {}
    made = []
    for name, label in (shots[index] for index in chosen):
        if name not in by_file:
            by_file[name] = _records_in(name, reading)
        records = by_file[name]
        if label not in records and len(records) > 1:
            raise BadInput(f"{name} has no record {label}, which the picks name")
        record = records.get(label) or next(iter(records.values()))
        picks = on_traces(table.only(table.files == name), record, label)
        made.append((f"{Path(name).name}, record {label}", record, picks))
    return made


def _records_in(name: str, reading: ReadOptions) -> dict[int, Record]:
    if not Path(name).is_file():
        raise BadInput(
            f"the picks' `file` column has {name!r}, which is no file here: "
            "name the record yourself, with `doghouse plot FILE --picks PICKS.csv`"
        )
    records = formats.read_records(Path(name), reading)
    return dict(zip(ensembles.labels(records), records, strict=True))
