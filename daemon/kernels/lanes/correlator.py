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

    def fill(self, block: Array, result: Array) -> None:
        """Both are float32, and `result` is contiguous."""
        if block.shape[1] != self._samples or result.shape != (len(block), self._lags):
            raise ValueError(f"{block.shape} and {result.shape} do not fit the plan, and the kernel checks no index")
        in_groups = len(block) - len(block) % LANES
        self._run(np.ascontiguousarray(block[:in_groups]), result[:in_groups])
        if rest := len(block) - in_groups:
            last_group = np.zeros((LANES, self._samples), np.float32)
            last_group[:rest] = block[in_groups:]
            lags = np.empty((LANES, self._lags), np.float32)
            self._run(last_group, lags)
            result[in_groups:] = lags[:rest]

    def _run(self, traces: Array, lags: Array) -> None:
        plan = self._plan
        kernel.correlate(traces, lags, self._work(), plan.steps, plan.turns, plan.spectrum)

    def _work(self) -> Array:
        """It begins on a cache line, so that no vector lies across two."""
        if not hasattr(self._of_thread, "work"):
            size = FLOATS * len(self._plan.spectrum)
            memory = np.empty(size + LANES, np.float32)
            first = -(memory.ctypes.data // memory.itemsize) % LANES
            self._of_thread.work = memory[first : first + size]
        return self._of_thread.work
