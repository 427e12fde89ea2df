"""The noise that all of a fibre's channels share, as when the interrogator itself is shaken."""

import numpy as np

from daemon.lazy import Array, blocks, in_parallel

COMMON_MODE_NOTE = "COMMON MODE REMOVED: THE MEDIAN OF THE CHANNELS"  # for a text header


def remove_common_mode(traces: Array) -> None:
    """Take from each sample, in place, the median of all the traces that have a number at that time."""

    def remove(times: slice) -> None:
        ordered = np.array(traces[:, times].T, order="C")
        ordered.sort()  # which puts NaN last, and is many times faster than `nanmedian`
        counts = np.count_nonzero(~np.isnan(ordered), axis=1)
        rows = np.arange(len(ordered))
        with np.errstate(invalid="ignore", over="ignore"):
            traces[:, times] -= (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2

    if len(traces):
        list(in_parallel(remove, blocks(traces.T)))
