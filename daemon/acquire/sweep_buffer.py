"""A sweep is a window on the recorder's sample stream. This cuts it out, and proves that it is whole."""

from collections.abc import Callable

import numpy as np

from daemon.drivers.dfs_protocol import RecorderError, Samples
from daemon.lazy import Array

PIECE_BYTES = 128 << 20
SAMPLE_BYTES = 4  # float32


class SweepBuffer:
    """Gathers frames into pieces that each hold a stretch of time on every channel, in millivolts.

    The recorder sends a slab at a time: a short stretch of time on every channel, in one or more frames, from the
    first channel to the last. A piece is as many whole slabs as fit in `piece_bytes`.

    An ordinary sweep is one piece. A larger one is several, so that it goes to disk while it is still
    being recorded, and memory holds two pieces, not the sweep.
    """

    def __init__(
        self,
        channels: int,
        first: int,
        samples: int,
        scale: float,
        piece_bytes: int = PIECE_BYTES,
        allocate: Callable[[int], Array] = lambda size: np.empty(size, np.uint8),
    ) -> None:
        """`first` is the sweep's first sample on the recorder's counter, and `scale` is in millivolts a count.

        `allocate` gives the memory for a piece, as so many bytes.
        """
        self._allocate = allocate
        self._channels = channels
        self._end = first + samples
        self._scale = np.float32(scale)
        self._widest_piece = piece_bytes // (SAMPLE_BYTES * channels)  # in samples

        self._piece: Array | None = None  # the one that is being filled
        self._piece_start = first
        self._memory = np.empty(0, np.float32)  # of the latest piece
        self._spare_memory = np.empty(0, np.float32)  # of the one before, which may still be on its way to disk

        self._slab_start: int | None = None  # of the latest frame
        self._slab_length = 0
        self._next_channel = 0  # 0 between slabs

    @property
    def complete(self) -> bool:
        return self._piece_start == self._end

    def add(self, frame: Samples) -> Array | None:
        """Returns a piece once it is full. That stays valid until the next piece has been returned."""
        self._check_place(frame)
        self._advance_past(frame)
        first = max(frame.first_sample, self._piece_start)
        stop = min(frame.end_sample, self._end)
        if first >= stop:  # the frame lies outside the sweep
            return None

        if self._piece is None:
            self._piece = self._new_piece(stop - first)
        piece = self._piece
        piece_end = self._piece_start + piece.shape[1]
        if stop > piece_end:
            raise RecorderError("the recorder changed the length of its frames within a sweep")

        counts = frame.counts[:, first - frame.first_sample : stop - frame.first_sample]
        rows = slice(frame.first_channel, frame.first_channel + len(counts))
        columns = slice(first - self._piece_start, stop - self._piece_start)
        np.multiply(counts, self._scale, out=piece[rows, columns], dtype=np.float32, casting="unsafe")

        if self._is_within_slab or stop < piece_end:
            return None
        self._piece = None
        self._piece_start = stop
        return piece

    @property
    def _is_within_slab(self) -> bool:
        return self._next_channel > 0

    def _check_place(self, frame: Samples) -> None:
        """Raise unless this is the very frame that is due."""
        if self._slab_start is None:  # the stream may begin before the sweep does, but not after
            due = min(frame.first_sample, self._piece_start)
        elif self._is_within_slab:
            due = self._slab_start
        else:
            due = self._slab_start + self._slab_length
        if frame.first_sample != due or frame.first_channel != self._next_channel:
            raise RecorderError(
                f"the recorder dropped or repeated a frame: sample {frame.first_sample} of channel "
                f"{frame.first_channel + 1} came where sample {due} of channel {self._next_channel + 1} was due"
            )
        rows, length = frame.counts.shape
        has_too_many_channels = self._next_channel + rows > self._channels
        differs_from_its_slab = self._is_within_slab and length != self._slab_length
        if has_too_many_channels or differs_from_its_slab:
            raise RecorderError("a frame from the recorder does not fit the spread")

    def _advance_past(self, frame: Samples) -> None:
        rows, length = frame.counts.shape
        self._slab_start = frame.first_sample
        self._slab_length = length
        self._next_channel = (self._next_channel + rows) % self._channels

    def _new_piece(self, first_width: int) -> Array:
        """`first_width` is how many samples of the present slab belong to the sweep."""
        further_slabs = max(0, (self._widest_piece - first_width) // self._slab_length)
        samples_left = self._end - self._piece_start
        width = min(first_width + further_slabs * self._slab_length, samples_left)
        size = self._channels * width
        self._memory, self._spare_memory = self._spare_memory, self._memory
        if len(self._memory) < size:
            self._memory = self._allocate(SAMPLE_BYTES * size).view(np.float32)
        return self._memory[:size].reshape(self._channels, width)
