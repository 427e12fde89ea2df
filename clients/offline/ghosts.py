"""`process --ghost-ms`: shots from buried charges, made into one record without their ghosts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from daemon.errors import BadInput, counted
from daemon.formats.delays import time_scalar
from daemon.formats.headers import PILOT, copied, scaled
from daemon.formats.record import Record
from daemon.kernels.ghosts import GhostStack
from daemon.lazy import Array, Lazy, Rows
from daemon.processing.pipeline import Plan
from daemon.quality.assess import assess_repeats, with_channels
from daemon.recipe.options import ProcessingSettings
from daemon.sweep.pilots import Repeat

_SHORTEST_MS = 0.5  # a shorter delay was given in seconds
_NOTE = "GHOSTS REMOVED"
_MOST_SHOT_NOTES = 6


@dataclass(frozen=True)
class Shot:
    """What is done to one shot."""

    file: str
    delay_ms: float
    shift_ms: float  # positive where it is made later


@dataclass(frozen=True)
class Ghosts:
    """The ghosts as the user describes them."""

    delays_ms: tuple[float, ...] | None  # None for twice the uphole times
    strength: float = 0.8
    align: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.strength <= 1:
            raise BadInput(
                f"--ghost-strength is the ghost's size over the primary's, from 0 to 1, not {self.strength:g}"
            )
        for delay_ms in self.delays_ms or ():
            if not delay_ms > 0:
                raise BadInput(f"a ghost comes after its primary: --ghost-ms takes delays above 0, not {delay_ms:g}")
            if delay_ms < _SHORTEST_MS:
                raise BadInput(f"--ghost-ms takes milliseconds, from {_SHORTEST_MS:g} up, not {delay_ms:g}")

    def for_each_shot(self, shots_by_file: Sequence[int]) -> Self:
        """From one delay a file to one a shot, given how many shots each file has."""
        if self.delays_ms is None:
            return self
        if len(self.delays_ms) != len(shots_by_file):
            raise BadInput(
                f"--ghost-ms has {counted(len(self.delays_ms), 'delay')} for {counted(len(shots_by_file), 'file')}: "
                "give one delay a file, in the files' order"
            )
        return replace(self, delays_ms=tuple(np.repeat(self.delays_ms, shots_by_file).tolist()))

    def doubts(self, files: Sequence[Sequence[Record]]) -> list[str]:
        """Warnings, from the records of each file."""
        found = []
        for records in files:
            name = records[0].name
            if any(_NOTE in note for note in records[0].notes):
                found.append(f"{name}: its header says that its ghosts were removed already")
            if not records[0].correlated and PILOT in records[0].column("trace_id"):
                found.append(f"{name}: it has a pilot trace, as a vibrator's record would, but is not correlated")
            depths = np.concatenate([record.column("source_depth")[record.rows_to_show] for record in records])
            if self.delays_ms and np.ptp(depths):
                found.append(f"{name}: its charges lie at several depths, but share one delay: try --ghost-ms uphole")
        return found

    def plan(self, repeats: Mapping[int, Repeat], options: ProcessingSettings) -> "GhostPlan":
        records = [repeat.record for repeat in repeats.values()]
        shots = self._shots(records)
        options = options.changed({"method": "mean"})
        # Shots at several depths are repeats only once their ghosts are out, so that is how they are compared.
        alone = {}
        for (number, repeat), shot in zip(repeats.items(), shots, strict=True):
            traces = _stacked([repeat.record], [shot], self.strength)
            alone[number] = replace(repeat, record=replace(repeat.record, traces=traces))
        found = assess_repeats(alone, options)
        flags = [flag.model_copy(update={"cure": self._cure(flag.fault)}) for flag in found.flags]
        found = found.model_copy(update={"flags": flags, "snr_db": None})  # it would be the mean's
        return GhostPlan(repeats, options, with_channels(found, repeats), self, shots)

    def _cure(self, fault: str) -> str:
        if fault not in ("late", "early"):
            return ""
        other_way = "--no-ghost-align" if self.align else "--ghost-align"
        return f"Check the delays, their order, and whether {other_way} is needed"

    def _shots(self, records: Sequence[Record]) -> list[Shot]:
        delays_ms = self.delays_ms or [2 * _uphole_ms(record) for record in records]
        shots = []
        for record, delay_ms in zip(records, delays_ms, strict=True):
            length_ms = 1e3 * record.samples * record.interval_s
            if delay_ms >= length_ms:
                raise BadInput(
                    f"a ghost delay of {delay_ms:g} ms is no shorter than {record.name}, which has {length_ms:g} ms"
                )
            # A deeper charge's primary is early by the extra uphole time. The first shot stays, with its headers.
            shift_ms = round((delay_ms - delays_ms[0]) / 2, 6) if self.align else 0.0
            shots.append(Shot(Path(record.name).name, delay_ms, shift_ms))
        return shots


@dataclass(frozen=True)
class GhostPlan(Plan):
    """A plan whose stack is the optimum one for these shots."""

    ghosts: Ghosts
    shots: Sequence[Shot]

    def _by_method(self, records: Mapping[int, Record], interval_s: float) -> Rows:
        return _stacked(list(records.values()), self.shots, self.ghosts.strength)

    def _stack_notes(self, sweeps: int) -> list[str]:
        notes = super()._stack_notes(1)  # only those of the cleaning
        source = "AS GIVEN" if self.ghosts.delays_ms else "TWICE THE UPHOLE TIMES"
        notes.append(f"{_NOTE}: STRENGTH {self.ghosts.strength:g}, DELAYS {source}")
        if sweeps > 1:
            alignment = "ALIGNED WITH THE FIRST" if self.ghosts.align else "NOT SHIFTED"
            notes.append(f"STACK: OPTIMUM, OF {sweeps}, {alignment}")
        for number, shot in enumerate(self.shots[:_MOST_SHOT_NOTES], 1):
            notes.append(f"SHOT {number}: GHOST DELAY {shot.delay_ms:g} MS, SHIFTED BY {shot.shift_ms:g} MS")
        return notes


def _stacked(records: Sequence[Record], shots: Sequence[Shot], strength: float) -> Rows:
    first = records[0]
    interval_ms = 1e3 * first.interval_s
    delays = [shot.delay_ms / interval_ms for shot in shots]
    shifts = [shot.shift_ms / interval_ms for shot in shots]
    stack = GhostStack(first.samples, delays, shifts, strength)

    def read(first_row: int, stop_row: int) -> Array:
        return stack([record.traces[first_row:stop_row] for record in records]).astype(np.float32)

    return Lazy(first.traces.shape, read, len(records) * stack.padded)


def _uphole_ms(record: Record) -> float:
    headers = copied(record.headers[:])[record.rows_to_show]
    times_ms = scaled(headers["source_uphole_ms"], time_scalar(headers))
    stated = np.unique(times_ms[times_ms > 0])
    if not len(stated):
        raise BadInput(
            f"{record.name} has no uphole time in its headers (SEG-Y bytes 95-96): "
            "give --ghost-ms the delays, which are twice the uphole times in the observer's log"
        )
    if len(stated) > 1:
        raise BadInput(
            f"the traces of {record.name} give uphole times from {stated[0]:g} to {stated[-1]:g} ms, "
            "but a shot has only one: give --ghost-ms the delays"
        )
    return float(stated[0])
