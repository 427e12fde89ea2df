"""A sweep is a window on the recorder's sample stream. This cuts it out, and proves that it is whole."""

import numpy as np

from daemon.drivers.dfs_protocol import RecorderError, Samples
from daemon.lazy import Array

PIECE_BYTES = 128 << 20


class SweepBuffer:
    """Gathers frames into pieces that each hold a stretch of time on every channel, in millivolts.

    An ordinary sweep is one piece. A larger one is several, so that it goes to disk while it is still
    being recorded, and memory holds two pieces, not the sweep.
    """

    def __init__(self, channels: int, first: int, samples: int, scale: float, piece_bytes: int = PIECE_BYTES) -> None:
        self._channels, self._end, self._scale = channels, first + samples, np.float32(scale)
        self._widest = piece_bytes // (4 * channels)
        self._buffers = [np.empty(0, np.float32)] * 2
        self._piece: Array | None = None
        self._piece_start = first
        self._slab: tuple[int, int] | None = None  # first sample and length of the stretch now arriving
        self._next_channel = 0

    @property
    def complete(self) -> bool:
        return self._piece_start == self._end

    def add(self, frame: Samples) -> Array | None:
        """Returns a piece once it is full. That stays valid until the next piece has been returned."""
        rows, length = frame.counts.shape
        self._check_place(frame)
        first, stop = max(frame.first_sample, self._piece_start), min(frame.first_sample + length, self._end)
        if first >= stop:
            return None
        piece = self._piece = self._new_piece(stop - first, length) if self._piece is None else self._piece
        if stop - self._piece_start > piece.shape[1]:
            raise RecorderError("the recorder changed the length of its frames within a sweep")
        np.multiply(
            frame.counts[:, first - frame.first_sample : stop - frame.first_sample],
            self._scale,
            out=piece[frame.first_channel :][:rows, first - self._piece_start : stop - self._piece_start],
            dtype=np.float32,
            casting="unsafe",
        )
        if self._next_channel or stop - self._piece_start < piece.shape[1]:
            return None
        self._piece, self._piece_start = None, stop
        return piece

    def _check_place(self, frame: Samples) -> None:
        rows, length = frame.counts.shape
        if self._slab is None:
            due = min(frame.first_sample, self._piece_start)
        else:
            due = self._slab[0] if self._next_channel else sum(self._slab)
        if (frame.first_sample, frame.first_channel) != (due, self._next_channel):
            raise RecorderError(
                f"the recorder dropped or repeated a frame: sample {frame.first_sample} of channel "
                f"{frame.first_channel + 1} came where sample {due} of channel {self._next_channel + 1} was due"
            )
        if self._next_channel + rows > self._channels or (self._next_channel and (due, length) != self._slab):
            raise RecorderError("a frame from the recorder does not fit the spread")
        self._slab, self._next_channel = (due, length), (self._next_channel + rows) % self._channels

    def _new_piece(self, first_slab: int, slab: int) -> Array:
        width = min(first_slab + max(0, (self._widest - first_slab) // slab) * slab, self._end - self._piece_start)
        self._buffers.reverse()
        if len(self._buffers[0]) < self._channels * width:
            self._buffers[0] = np.empty(self._channels * width, np.float32)
        return self._buffers[0][: self._channels * width].reshape(self._channels, width)
