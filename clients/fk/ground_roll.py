"""Whole records through the fan filter, and what the user must be told of that."""

import tempfile
from dataclasses import replace

import numpy as np
from scipy import ndimage

from clients.fk import receiver_lines
from clients.fk.fan import Fan
from clients.fk.receiver_lines import FEWEST_TRACES, ReceiverLine
from daemon.errors import BadInput, counted
from daemon.formats.record import Record
from daemon.lazy import Array, blocks

_FASTEST_ROLL = {"m": 2000, "ft": 6500}  # a second
_LITTLE_REMOVED = 0.5  # of the energy within the ground roll's reach
_NEIGHBOURS = 7
_MOST_UNLIKE = 4  # in rms


class GroundRollFilter:
    """Filters one record after another, and keeps count of what it did."""

    def __init__(self, velocity: float, spacing: float | None = None) -> None:
        """`spacing` is for records that have no geometry."""
        self.fan = Fan(velocity)
        self._given_spacing = spacing
        self._unit = "m"
        self._spacings: list[float] = []  # of each side of a source that was filtered
        self._shares_removed: list[float] = []  # of each trace's energy
        self._traces_left_alone = 0

    def applied(self, record: Record) -> Record:
        """A copy, in a temporary file. Auxiliary and dead traces stay as they are."""
        self._unit = receiver_lines.unit_of(record)
        lines = receiver_lines.of_record(record, self._given_spacing)
        traces = _copied(record)
        for line in lines:
            for side in line.sides():
                self._filter(traces, side.only(receiver_lines.is_live(traces[side.rows])), record)
        return replace(record, traces=traces).noting(self.note())

    def _filter(self, traces: Array, side: ReceiverLine, record: Record) -> None:
        usable = _is_like_its_neighbours(traces[side.rows])
        if usable.sum() < FEWEST_TRACES or not side.spacing:
            self._traces_left_alone += len(side.rows)
            return
        self._traces_left_alone += int(np.sum(~usable))
        side = side.only(usable)
        before = traces[side.rows].astype(float)
        after = before - self.fan.ground_roll(before, side, record.interval_s, record.delay_s)
        traces[side.rows] = after

        reach = self.fan.reach(side, record.delay_s + record.interval_s * np.arange(record.samples))
        level = before.mean(axis=1, keepdims=True)
        energy_before = np.sum(reach * (before - level) ** 2, axis=1)
        energy_after = np.sum(reach * (after - level) ** 2, axis=1)
        reached = energy_before > 0
        self._shares_removed += (1 - energy_after[reached] / energy_before[reached]).tolist()
        self._spacings.append(side.spacing)

    def note(self) -> str:
        """For a SEG-Y text header."""
        speed = f"{self._unit.upper()}/S"
        return f"F-K FAN APPLIED: REMOVES BELOW {self.fan.velocity:g} {speed}, PASSES ABOVE {self.fan.passing:g}"

    def check_it_acted(self) -> None:
        if not self._spacings:
            raise BadInput(
                f"the ground-roll filter needs {FEWEST_TRACES} live traces in a row on one side of a source, "
                "each at a place of its own: leave out --ground-roll"
            )

    @property
    def share_removed(self) -> float:
        """Of the energy within the ground roll's reach, on the median trace."""
        return max(0.0, float(np.median(self._shares_removed or [0])))

    def summary(self) -> str:
        spacing = float(np.median(self._spacings))
        return (
            f"The ground-roll filter took out {self.share_removed:.0%} of the energy that arrives slower than "
            f"{self.fan.passing:g} {self._unit}/s. With traces {spacing:.3g} {self._unit} apart, waves of "
            f"{self.fan.velocity:g} {self._unit}/s are aliased above {self.fan.aliased_hz(spacing):.3g} Hz, "
            "and slower ones sooner."
        )

    def warnings(self) -> list[str]:
        found = []
        if self.share_removed < _LITTLE_REMOVED:
            found.append(
                "the ground-roll filter did little: the ground roll is weak, or faster than the fan, or aliased. "
                "No fan can help with aliased ground roll, but a low cut may. `plot --fk` shows which it is"
            )
        if self.fan.velocity > _FASTEST_ROLL[self._unit]:
            found.append(
                f"ground roll is seldom as fast as {self.fan.velocity:g} {self._unit}/s, and this fan also cuts the "
                f"far offsets of reflections slower than {self.fan.passing:g} {self._unit}/s: check it with `plot --fk`"
            )
        if self._traces_left_alone:
            found.append(
                f"the ground-roll filter passed over {counted(self._traces_left_alone, 'trace')}: it needs "
                f"{FEWEST_TRACES} on a side of the source, and leaves out any far louder or weaker than its neighbours"
            )
        return found


def _is_like_its_neighbours(traces: Array) -> Array:
    """A trace that is not would spread its spike or its noise to them."""
    rms = traces.std(axis=1, dtype=float)
    usual = ndimage.median_filter(rms, _NEIGHBOURS, mode="nearest")
    return np.asarray((rms < _MOST_UNLIKE * usual) & (rms > usual / _MOST_UNLIKE))


def _copied(record: Record) -> Array:
    """In a temporary file that lasts as long as the array."""
    with tempfile.TemporaryFile() as spool:
        for rows in blocks(record.traces):
            spool.write(np.ascontiguousarray(record.traces[rows], np.float32).data)
        spool.flush()
        return np.memmap(spool, np.float32, "r+", shape=(record.count, record.samples))
