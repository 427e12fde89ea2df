"""Counts a survey's midpoints by their bins."""

import numpy as np

from daemon.lazy import Array

_PAGE_BITS = 10
_PAGE_BINS = 1 << _PAGE_BITS
_PAGES = 1 << (32 - _PAGE_BITS)  # for every CDP of 32 bits. The negative ones count from the end


class FoldCount:
    """Bins are kept in pages of consecutive CDPs, made as they are needed: one stray station makes a vast grid."""

    def __init__(self) -> None:
        self._page_starts = np.zeros(_PAGES, np.int32)  # in the sums, or 0 for a page that has not been made
        self._bins_made = _PAGE_BINS
        self._counts = np.zeros(0, int)
        self._midpoint_sums = np.zeros(0, complex)

    def add(self, cdps: Array, midpoints: Array) -> None:
        pages = cdps >> _PAGE_BITS
        starts = self._page_starts[pages]
        if not starts.all():
            self._make(np.unique(pages[starts == 0]))
            starts = self._page_starts[pages]
        bins = starts + (cdps & (_PAGE_BINS - 1))
        np.add.at(self._counts, bins, 1)
        np.add.at(self._midpoint_sums, bins, midpoints)

    @property
    def fold(self) -> Array:
        """Of each bin that has any midpoint."""
        return self._counts[self._counts > 0]

    @property
    def bins(self) -> Array:
        """The mean midpoint of each of those."""
        return self._midpoint_sums[self._counts > 0] / self.fold

    def _make(self, pages: Array) -> None:
        self._page_starts[pages] = self._bins_made + _PAGE_BINS * np.arange(len(pages))
        self._bins_made += _PAGE_BINS * len(pages)
        if self._bins_made > len(self._counts):
            more = (0, 3 * self._bins_made // 2 - len(self._counts))
            self._counts = np.pad(self._counts, more)
            self._midpoint_sums = np.pad(self._midpoint_sums, more)
