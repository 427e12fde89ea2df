"""A line's traces, conditioned once and kept on disk, for the steps that go over them again and again."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from clients.section.shots import BLOCK_TRACES, Shots, offsets
from clients.section.stack import CdpStack
from clients.section.traces import Preparer
from clients.section.velocity_field import VelocityField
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
        self.field = VelocityField.uniform(how.velocity)
        self.residual_s: Array = np.zeros(len(self.geometry))  # each trace's residual static
        self._delays_s = np.concatenate([np.full(len(shots.geometry), shots.delay_s) for shots in files])
        self._traces = _conditioned_on_disk(files, self.preparer)

    def use_velocity(self, field: VelocityField) -> None:
        """For the moveout. Its mean is the function in the settings, from which the elevations get their statics."""
        self.field = field
        how = self.preparer.how.model_copy(update={"velocity": field.mean()})
        self.preparer = replace(self.preparer, how=how)

    @cached_property
    def far_offset(self) -> float:
        """Few traces have a longer one."""
        return float(np.quantile(offsets(self.geometry), 0.95)) or 1

    @cached_property
    def spread_cdps(self) -> int:
        """The length of the usual shot's spread, in CDPs. Its midpoints cover half of that."""
        _, shot_of_trace = np.unique(self.geometry["source"].round(1), return_inverse=True)
        shots = np.arange(shot_of_trace.max() + 1)
        first = ndimage.minimum(self.geometry["cdp"], shot_of_trace, shots)
        last = ndimage.maximum(self.geometry["cdp"], shot_of_trace, shots)
        return 2 * int(np.median(last - first) + 1)

    def flattened(self, rows: Array) -> tuple[Array, Array]:
        """These traces after statics and moveout, and where they are live."""
        geometry = self.geometry[rows]
        cdps, cdp_of_trace = np.unique(geometry["cdp"], return_inverse=True)
        speeds = self.field.at(cdps, self.preparer.t0)[cdp_of_trace]
        return self.preparer.flattened(geometry, np.asarray(self._traces[rows]), self._start_s(rows), speeds)

    def at_trial_speeds(self, rows: Array, speeds: Array, step: int) -> Iterator[tuple[Array, Array]]:
        """As `flattened`, with each constant velocity in turn, at every `step`th sample."""
        geometry = self.geometry[rows]
        traces = np.asarray(self._traces[rows])
        start_s = self._start_s(rows)
        for speed in speeds:
            yield self.preparer.flattened(geometry, traces, start_s, speed, step)

    def _start_s(self, rows: Array) -> Array:
        """The time of each trace's first sample, with its statics."""
        return self._delays_s[rows] + self.preparer.statics_s(self.geometry[rows]) + self.residual_s[rows]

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
