"""Picks as pyGIMLi reads them: a list of places in metres, and then times between numbered places."""

from dataclasses import dataclass

import numpy as np

from clients.breaks import picks as columns
from clients.breaks.table import PickTable
from daemon.errors import BadInput, counted
from daemon.lazy import Array

_DECIMALS = 2  # places are one if they agree to the centimetre
_WIDEST_LINE = 0.1  # of its length. Receivers that stray further make a 3-D spread
_SHORTENED = 0.95  # a distance along the line that is less of the true offset is worth a warning


@dataclass(frozen=True)
class Exported:
    content: bytes
    count: int  # of times
    remarks: list[str]  # on what was changed or left out


def as_sgt(table: PickTable) -> Exported:
    picks, remarks = _usable(table)
    count = len(picks)
    ends = np.concatenate([columns.receivers(picks), columns.sources(picks)]) * table.unit_m
    heights = np.concatenate([picks["receiver_elevation"], picks["source_elevation"]]) * table.unit_m
    if table.unit_m != 1:
        remarks.append("lengths were turned from feet into metres")
    along, is_line = _along_line(ends, count, remarks)

    # The receivers come first, so a place that a source shares has the receiver's elevation.
    rounded = np.round(along if is_line else ends, _DECIMALS)
    places, firsts, numbers = np.unique(rounded, return_index=True, return_inverse=True)
    if not heights[count:].any():
        heights[count:] = _between_receivers(along, heights, count)
    geophones, shots = numbers.reshape(2, count) + 1
    is_usable = (geophones != shots) & (picks["time_s"].round(6) > 0)
    if not is_usable.any():
        raise BadInput("no pick has both an offset and a time above zero, which pyGIMLi needs: write a .csv")
    if left_out := count - int(is_usable.sum()):
        remarks.append(f"{counted(left_out, 'pick')} left out, since pyGIMLi needs an offset and a time above zero")

    if doubtful := int(np.sum(is_usable & ~columns.is_trusted(picks))):
        remarks.append(
            f"it has {counted(doubtful, 'doubtful pick')}, and the format has no mark for doubt: "
            "edit them first, or give --trusted-only"
        )

    axes = [places.real] if is_line else [places.real, places.imag]
    lines = [f"{len(places)} # shot/geophone points", "#x y" if is_line else "#x y z"]
    lines += [" ".join(f"{value:z.2f}" for value in place) for place in zip(*axes, heights[firsts], strict=True)]
    lines += [f"{is_usable.sum()} # measurements", "#s g t"]
    for row in np.flatnonzero(is_usable):
        lines.append(f"{shots[row]} {geophones[row]} {picks['time_s'][row]:.6f}")
    return Exported("".join(f"{line}\n" for line in lines).encode(), int(is_usable.sum()), remarks)


def _usable(table: PickTable) -> tuple[Array, list[str]]:
    """The picks that have a time and both places."""
    timed = table.picks[np.isfinite(table.picks["time_s"])]
    if not len(timed):
        raise BadInput("there is no pick to write")
    placed = timed[np.isfinite(columns.offsets(timed))]
    if not len(placed):
        raise BadInput(
            "a .sgt file needs the places of sources and receivers, and these picks have none: "
            "write a .csv, fill in source_x and receiver_x, and give that to `doghouse picks`"
        )
    if len(placed) == len(timed):
        return placed, []
    return placed, [f"{counted(len(timed) - len(placed), 'pick')} left out, for want of a place"]


def _along_line(ends: Array, count: int, remarks: list[str]) -> tuple[Array, bool]:
    """Each end's distance along the line that fits the receivers best, and whether they do lie in a line."""
    if np.ptp(ends.imag) < 10**-_DECIMALS:
        return ends.real, True
    pegs = np.unique(ends[:count])
    if len(pegs) == 1:
        pegs = np.unique(ends)
    ahead = np.exp(0.5j * np.angle(np.sum(np.square(pegs - pegs.mean()))))
    turned = ends / ahead
    if np.ptp((pegs / ahead).imag) > _WIDEST_LINE * np.ptp((pegs / ahead).real):
        remarks.append("the receivers do not lie along one line, so places are written in 3-D, as x, y and elevation")
        return turned.real, False
    along = turned.real
    if np.ptp(ends[:count].imag) >= 10**-_DECIMALS:
        along = along - along[:count].min()
        start = ends[along[:count].argmin()]
        bearing = np.angle(1j / ahead, deg=True) % 360
        remarks.append(f"x is the distance from {start.real:.2f}, {start.imag:.2f} m, on a bearing of {bearing:z.0f}°")
    shortened = np.abs(along[:count] - along[count:]) < _SHORTENED * np.abs(ends[:count] - ends[count:])
    if shortened.any():
        remarks.append(
            f"the offsets of {counted(int(shortened.sum()), 'pick')} are over 5% shorter along the line than on the "
            "map, since their sources or receivers lie beside it"
        )
    return along, True


def _between_receivers(along: Array, heights: Array, count: int) -> Array:
    """Elevations for sources that have none, which would otherwise lie at sea level."""
    order = along[:count].argsort()
    return np.asarray(np.interp(along[count:], along[order], heights[order]))
