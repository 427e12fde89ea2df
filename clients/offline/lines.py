"""A file that holds a line of field records: each is processed by itself, and they are put end to end again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from daemon.errors import BadInput, counted
from daemon.formats import ensembles
from daemon.formats.record import Record
from daemon.processing.pipeline import as_notes
from daemon.quality.assessment import Assessment
from daemon.quality.channels import as_ranges, from_ranges


def points_of(repeats: Sequence[Record]) -> dict[int, tuple[Record, ...]]:
    """The repeats of each field record, by its label. Several files are repeats of the whole line."""
    lines = [ensembles.named(ensembles.split(replace(repeat, warnings=())), repeat.name) for repeat in repeats]
    for repeat, line in zip(repeats, lines, strict=True):
        if len(line) != len(lines[0]):
            raise BadInput(
                f"the repeats differ in shape: {repeats[0].name} has {counted(len(lines[0]), 'field record')}, "
                f"but {repeat.name} has {len(line)}"
            )
    return dict(zip(ensembles.labels(lines[0]), zip(*lines, strict=True), strict=True))


def warnings_of(by_record: Mapping[int, Sequence[str]]) -> list[str]:
    """Each once, with the records that it is true of."""
    labels: dict[str, list[int]] = {}
    for label, warnings in by_record.items():
        for warning in warnings:
            labels.setdefault(warning, []).append(label)
    lines = []
    for warning, which in labels.items():
        noun = "record" if len(which) == 1 else "records"
        lines.append(f"{noun} {as_ranges(np.sort(which))}: {warning}")
    return lines


def record_of(records: Sequence[Record], warnings: Sequence[str]) -> Record:
    """Its text header has what is true of them all, and then the warnings."""
    common = set(records[0].notes).intersection(*(record.notes for record in records))
    notes = tuple(note for note in records[0].notes if note in common)
    line = ensembles.joined_at_shortest(records)
    return replace(line, notes=notes).noting(*as_notes(warnings))


def assessment_of(assessments: Sequence[Assessment]) -> Assessment:
    """The first record's, with the faults of all, and their median signal to noise."""
    faulty: dict[str, list[int]] = {}
    for found in assessments:
        for fault, which in found.channels_by_number.items():
            faulty.setdefault(fault, []).extend(from_ranges(which))
    ratios_db = [found.snr_db for found in assessments if found.snr_db is not None]
    of_all = {
        "flags": [flag for found in assessments for flag in found.flags],
        "channel_numbers": {fault: as_ranges(np.unique(numbers)) for fault, numbers in faulty.items()},
        "snr_db": round(median(ratios_db), 1) if ratios_db else None,
        "pilot_matches": all(found.pilot_matches for found in assessments),
        "pilot_doubts": list(dict.fromkeys(doubt for found in assessments for doubt in found.pilot_doubts)),
        "force_faults": [fault for found in assessments for fault in found.force_faults],
        "repeats_agree": all(found.repeats_agree for found in assessments),
        "too_few": max(found.too_few for found in assessments),
    }
    return assessments[0].model_copy(update=of_all)
