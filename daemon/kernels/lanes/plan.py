"""The steps by which the kernel correlates traces of one length. This is plain NumPy, and is done once for a job.

A trace is a polynomial, and to correlate is to multiply polynomials. No lag that is kept wraps around, so the product
may be taken modulo `x^2H + 1`. A real polynomial is known there from its remainder modulo `x^H - i`, which is its first
half plus `i` times its second. So one complex transform of half the length serves, and no two traces ever meet.

A block of the work holds a remainder modulo `x^size - c`. A split turns it into `radix` remainders modulo
`x^(size/radix) - r`, one for each root `r` of `c`. In the end each is one number, the trace's value at a root, which is
multiplied by the pilot's. Joins then undo the splits. All of this is in place, so nothing is ever reordered.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.lazy import GROUP, Array

SPLIT, MULTIPLY, JOIN = range(3)
_CACHED_SIZE = 192  # a block of this many complex vectors stays in the L1 cache, from its split to its join
_MOST_THREES = 4


@dataclass(frozen=True)
class LanePlan:
    steps: (
        Array  # a row for each: its kind, first, stop, radix, the gap between its terms, and its first row of `turns`
    )
    turns: Array  # a row for each block that is split: r, r² and r³ of its first root
    spectrum: Array  # the pilot's, conjugated, in the order in which the splits leave the roots

    @classmethod
    def of(cls, pilot: Array, samples: int) -> Self:
        half = _half_length(samples)
        circle = 4 * half  # angles are whole numbers, of which this many make a full turn
        radices = _radices(half)
        angles = np.array([half])  # of each block's `c`, which at first is i
        turns = []
        for radix in radices:
            first_roots = angles[:, None] // radix
            turns.append(np.exp(2j * np.pi * first_roots * [1, 2, 3] / circle))
            angles = (first_roots + np.arange(radix) * circle // radix).ravel()
        spectrum = np.fft.fft(pilot, circle)[angles] / half
        steps = list(_steps(radices, first=0, stop=half, size=half, level_row=0, blocks=1))
        return cls(np.array(steps, np.int64), np.concatenate(turns, dtype=np.complex64), spectrum.astype(np.complex64))


def _half_length(samples: int) -> int:
    """The least that is a multiple of a group, and has no factor but 2 and 3."""
    lengths = []
    for threes in range(_MOST_THREES + 1):
        length = GROUP * 3**threes
        while 2 * length < samples:
            length *= 2
        lengths.append(length)
    return min(lengths)


def _radices(length: int) -> list[int]:
    radices = []
    for radix in (4, 3, 2):
        while length % radix == 0:
            radices.append(radix)
            length //= radix
    return sorted(radices)


def _steps(radices: list[int], first: int, stop: int, size: int, level_row: int, blocks: int) -> Iterator[list[int]]:
    """Depth first, for the blocks from `first` to `stop`. Their level has `blocks` turns, from `level_row` on."""
    if not radices:
        yield [MULTIPLY, first, stop, 0, 0, 0]
        return
    radix, *later = radices
    gap = size // radix
    place = [first, stop, radix, gap, level_row + first // size]
    yield [SPLIT, *place]
    part = gap if size > _CACHED_SIZE else stop - first
    for start in range(first, stop, part):
        yield from _steps(later, start, start + part, gap, level_row + blocks, blocks * radix)
    yield [JOIN, *place]
