"""A line's traces, conditioned once and kept on disk, for the steps that go over them again and again."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from clients.section.shots import Shots, offsets
from clients.section.stack import CdpStack
from clients.section.traces import Preparer
from daemon.lazy import Array
from daemon.settings.section import ImagingSettings

_BLOCK = 256


class Line:
    def __init__(self, files: Sequence[Shots], how: ImagingSettings) -> None:
        first = files[0]
        self.geometry, self.feet = np.concatenate([each.geometry for each in files]), first.feet
        if how.datum is None:
            how = how.model_copy(
                update={"datum": float(np.mean([self.geometry["source_z"], self.geometry["receiver_z"]]))}
            )
        samples = max(each.samples + round(each.delay_s / each.interval_s) for each in files)
        self.preparer = Preparer(how, first.interval_s, max(samples, 1))
        self.residual_s: Array = np.zeros(len(self.geometry))
        self._delays_s = np.concatenate([np.full(len(each.geometry), each.delay_s) for each in files])
        width = max(each.samples for each in files)
        with tempfile.TemporaryFile() as spool:
            for each in files:
                for geometry, traces in each.blocks():
                    ready = self.preparer.conditioned(geometry, traces, each.delay_s)
                    spool.write(np.pad(ready, ((0, 0), (0, width - each.samples))).data)
            spool.flush()
            self._traces = np.memmap(spool, np.float32, "r", shape=(len(self.geometry), width))

    def use(self, velocity: list[list[float]]) -> None:
        self.preparer = replace(self.preparer, how=self.preparer.how.model_copy(update={"velocity": velocity}))

    def flattened(self, rows: Array, speeds: Array | None = None, step: int = 1) -> tuple[Array, Array]:
        geometry = self.geometry[rows]
        start_s = self._delays_s[rows] + self.preparer.statics_s(geometry) + self.residual_s[rows]
        return self.preparer.flattened(geometry, np.asarray(self._traces[rows]), start_s, speeds, step)

    def blocks(self, rows: Array | None = None) -> Iterator[tuple[Array, Array, Array]]:
        """Their rows, the traces after moveout, and where they are live."""
        rows = np.arange(len(self.geometry)) if rows is None else rows
        for first in range(0, len(rows), _BLOCK):
            yield (part := rows[first : first + _BLOCK]), *self.flattened(part)

    def stack(self, single_fold: bool = False) -> CdpStack:
        """`single_fold` takes only each CDP's shortest offset."""
        nearest = np.argsort(offsets(self.geometry), kind="stable")
        chosen = (
            np.sort(nearest[np.unique(self.geometry["cdp"][nearest], return_index=True)[1]]) if single_fold else None
        )
        stack = CdpStack(self.preparer.samples, self.preparer.interval_s)
        for rows, traces, live in self.blocks(chosen):
            stack.add(self.geometry[rows], traces, live)
        return stack
