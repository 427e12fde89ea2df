"""The kernel with its plan and its working memory, for blocks of any number of traces."""

import threading

import numpy as np

from daemon.kernels.lanes import kernel
from daemon.kernels.lanes.complex_lanes import FLOATS
from daemon.kernels.lanes.plan import LanePlan
from daemon.kernels.lanes.vectors import LANES
from daemon.lazy import Array


class LaneCorrelator:
    """Several threads may use one."""

    def __init__(self, pilot: Array, samples: int) -> None:
        self._plan = LanePlan.of(pilot, samples)
        self._samples = samples
        self._lags = samples - len(pilot) + 1
        self._of_thread = threading.local()

    def correlate(self, block: Array) -> Array:
        count, samples = block.shape
        if samples != self._samples:  # the kernel would run off the end of its memory
            raise ValueError(f"the plan is for traces of {self._samples} samples, not {samples}")
        if count % LANES:
            block = np.pad(block, ((0, -count % LANES), (0, 0)))
        lags = np.empty((len(block), self._lags), np.float32)
        plan = self._plan
        kernel.correlate(np.ascontiguousarray(block), lags, self._work(), plan.steps, plan.turns, plan.spectrum)
        return lags[:count]

    def _work(self) -> Array:
        """It begins on a cache line, so that no vector lies across two."""
        if not hasattr(self._of_thread, "work"):
            size = FLOATS * len(self._plan.spectrum)
            memory = np.empty(size + LANES, np.float32)
            first = -(memory.ctypes.data // memory.itemsize) % LANES
            self._of_thread.work = memory[first : first + size]
        return self._of_thread.work
