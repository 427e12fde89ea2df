"""A table of first breaks, with a row for each trace."""

import numpy as np

from daemon.lazy import Array

# Lengths are in the records' own unit. A place that the headers do not give is NaN.
PICK = np.dtype(
    [
        ("record", "i8"),
        ("channel", "i4"),  # from 1
        ("source_x", "f8"),
        ("source_y", "f8"),
        ("source_elevation", "f8"),
        ("receiver_x", "f8"),
        ("receiver_y", "f8"),
        ("receiver_elevation", "f8"),
        ("station", "f8"),  # the receiver's number, or NaN
        ("receiver_line", "U16"),
        ("time_s", "f8"),  # after the time break, or NaN for a dead trace
        ("trust", "f8"),  # from 0 to 1
        ("polarity", "i1"),  # +1 like most of the shot's traces, -1 opposite to them, and 0 if unknown
    ]
)

TRUSTED = 0.5  # the trust from which a pick may be relied on


def sources(picks: Array) -> Array:
    """Each row's source, as east + i·north."""
    return np.asarray(picks["source_x"] + 1j * picks["source_y"])


def receivers(picks: Array) -> Array:
    """Each row's receiver, as east + i·north."""
    return np.asarray(picks["receiver_x"] + 1j * picks["receiver_y"])


def offsets(picks: Array) -> Array:
    """The distance on the map from each row's source to its receiver."""
    return np.abs(receivers(picks) - sources(picks))


def is_trusted(picks: Array) -> Array:
    return np.asarray(np.isfinite(picks["time_s"]) & (picks["trust"] >= TRUSTED))
