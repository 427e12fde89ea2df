"""What a stack method implements. It works on one block of traces at a time, from several threads at once."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daemon.lazy import Array, Rows


@dataclass(frozen=True)
class StackShape:
    sweeps: int
    samples: int  # in a trace
    window_samples: int  # 0 unless the method's row says `uses_window`
    in_lanes: bool = False  # the job is a large one, for which a method may have a compiled kernel


class Combiner(ABC):
    """Makes one set of traces from two or more sweeps. Its amplitude must not grow with their number."""

    def __init__(self, shape: StackShape) -> None:
        self.shape = shape

    @abstractmethod
    def combine(self, sweeps: Sequence[Rows], rows: slice) -> Array:
        """The float32 stack of each `sweep[rows]`, with samples that are not finite left out."""


class SummingCombiner(Combiner):
    """A method that needs only one sweep at a time, so that a long point takes no more memory than a short one."""

    @abstractmethod
    def empty_sums(self, traces: int) -> list[Array]:
        """Room for the sums: arrays with one row a trace."""

    @abstractmethod
    def add(self, sums: list[Array], block: Array, is_first: bool) -> None:
        """Add one sweep's traces to the sums."""

    @abstractmethod
    def finish(self, sums: list[Array], sweeps: Sequence[Rows], rows: slice) -> Array:
        """The stack. The sweeps are at hand for the few traces that the sums cannot serve."""

    def combine(self, sweeps: Sequence[Rows], rows: slice) -> Array:
        sums = self.empty_sums(rows.stop - rows.start)
        for index, sweep in enumerate(sweeps):
            self.add(sums, sweep[rows], is_first=index == 0)
        return self.finish(sums, sweeps, rows)


def add_to(total: Array, block: Array, is_first: bool) -> None:
    """The first block overwrites the total, which saves a pass to clear it."""
    if is_first:
        total[:] = block
    else:
        total += block


def all_finite(block: Array) -> bool:
    """One NaN or infinity spoils the sum, which is quicker to find than each sample's state."""
    return bool(np.isfinite(np.einsum("ij->", block)))
