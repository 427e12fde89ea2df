"""A line's traces, conditioned once and kept on disk, for the steps that go over them again and again."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from clients.section.shots import BLOCK_TRACES, Shots, offsets
from clients.section.stack import CdpStack
from clients.section.traces import Preparer
from daemon.lazy import Array
from daemon.settings.section import ImagingSettings


class Line:
    """The traces of all of a line's files, one row each, with the velocities and statics found so far."""

    def __init__(self, files: Sequence[Shots], how: ImagingSettings) -> None:
        self.geometry = np.concatenate([shots.geometry for shots in files])
        self.feet = files[0].feet
        if how.datum is None:
            mean_elevation = float(np.mean([self.geometry["source_z"], self.geometry["receiver_z"]]))
            how = how.model_copy(update={"datum": mean_elevation})
        samples = max(shots.samples_from_zero for shots in files)
        self.preparer = Preparer(how, files[0].interval_s, max(samples, 1))
        self.residual_s: Array = np.zeros(len(self.geometry))  # each trace's residual static
        self._delays_s = np.concatenate([np.full(len(shots.geometry), shots.delay_s) for shots in files])
        self._traces = _conditioned_on_disk(files, self.preparer)

    def use_velocity(self, velocity: list[list[float]]) -> None:
        how = self.preparer.how.model_copy(update={"velocity": velocity})
        self.preparer = replace(self.preparer, how=how)

    def flattened(self, rows: Array, speeds: Array | None = None, step: int = 1) -> tuple[Array, Array]:
        """These traces after statics and moveout, and where they are live."""
        geometry = self.geometry[rows]
        start_s = self._delays_s[rows] + self.preparer.statics_s(geometry) + self.residual_s[rows]
        return self.preparer.flattened(geometry, np.asarray(self._traces[rows]), start_s, speeds, step)

    def blocks(self, rows: Array | None = None) -> Iterator[tuple[Array, Array, Array]]:
        """Each block's rows, its traces after moveout, and where they are live."""
        if rows is None:
            rows = np.arange(len(self.geometry))
        for first in range(0, len(rows), BLOCK_TRACES):
            block_rows = rows[first : first + BLOCK_TRACES]
            traces, live = self.flattened(block_rows)
            yield block_rows, traces, live

    def stack(self, single_fold: bool = False) -> CdpStack:
        """`single_fold` takes only each CDP's shortest offset."""
        chosen = self._shortest_offsets() if single_fold else None
        stack = CdpStack(self.preparer.samples, self.preparer.interval_s)
        for rows, traces, live in self.blocks(chosen):
            stack.add(self.geometry[rows], traces, live)
        return stack

    def _shortest_offsets(self) -> Array:
        """The row of each CDP's shortest offset."""
        by_offset = np.argsort(offsets(self.geometry), kind="stable")
        _, first_of_cdp = np.unique(self.geometry["cdp"][by_offset], return_index=True)
        return np.sort(by_offset[first_of_cdp])


def _conditioned_on_disk(files: Sequence[Shots], preparer: Preparer) -> Array:
    """Every trace, padded to the longest, in a temporary file that lasts as long as the array."""
    count = sum(len(shots.geometry) for shots in files)
    width = max(shots.samples for shots in files)
    with tempfile.TemporaryFile() as spool:
        for shots in files:
            for geometry, traces in shots.blocks():
                conditioned = preparer.conditioned(geometry, traces, shots.delay_s)
                padded = np.pad(conditioned, ((0, 0), (0, width - shots.samples)))
                spool.write(padded.data)
        spool.flush()
        return np.memmap(spool, np.float32, "r", shape=(count, width))
