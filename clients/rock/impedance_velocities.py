"""The trend of an impedance section from stacking velocities, which may vary along the line."""

from dataclasses import dataclass

import numpy as np

from clients.rock import impedance
from clients.section import dix, doubts
from clients.section.velocity_field import VelocityField
from daemon.errors import BadInput
from daemon.formats.record import Record
from daemon.formats.units import FOOT_M
from daemon.lazy import Array

_SLOWEST = 30  # in metres or feet a second
_LATEST_S = 30


@dataclass(frozen=True)
class VelocityTrend:
    """ln Z at each place that has picks. It is linear between places, and level beyond them."""

    origin: str  # in words
    trends: Array  # a row for each place
    places: Array  # of each trace, as a row of `trends` with its fraction
    warnings: tuple[str, ...]

    def at(self, rows: Array) -> Array:
        before = self.places[rows].astype(int)
        after = np.minimum(before + 1, len(self.trends) - 1)
        share = (self.places[rows] - before)[:, None]
        return (1 - share) * self.trends[before] + share * self.trends[after]

    def mean(self) -> Array:
        return self.trends.mean(axis=0)


def trend(section: Record, field: VelocityField, origin: str) -> VelocityTrend:
    """The velocities are in the section's unit of length, which is metres unless its binary header says feet."""
    feet = section.in_feet
    _check(field, origin)
    warnings = doubts.of_layers(field, feet, migrate=False)
    cdps = section.column("cdp")
    picked_cdps = list(field.functions)
    if field.varies and (cdps.max() < picked_cdps[0] or cdps.min() > picked_cdps[-1]):
        warnings.append(
            f"the velocities are for CDPs {picked_cdps[0]} to {picked_cdps[-1]}, and the section has "
            f"{cdps.min()} to {cdps.max()}, so only the nearest function is used: check the CDPs"
        )
    times_s = section.delay_s + section.interval_s * np.arange(section.samples)
    in_metres = field.scaled(FOOT_M if feet else 1)
    trends = [impedance.velocity_trend(picks, times_s, section.interval_s) for picks in in_metres.functions.values()]
    places = np.interp(cdps, picked_cdps, np.arange(len(trends)))
    return VelocityTrend(f"{origin}, in {'ft/s' if feet else 'm/s'}", np.array(trends), places, tuple(warnings))


def _check(field: VelocityField, origin: str) -> None:
    for cdp, function in field.functions.items():
        place = f" at CDP {cdp}" if field.varies else ""
        times_s = [time_s for time_s, _ in function]
        if times_s[0] < 0 or times_s[-1] > _LATEST_S or (np.diff(times_s) <= 0).any():
            raise BadInput(f"{origin}{place} need two-way times in seconds, which rise from 0 to {_LATEST_S} at most")
        if min(speed for _, speed in function) < _SLOWEST:
            raise BadInput(f"{origin}{place} are too slow for rock: give --velocity in metres or feet a second")
        for layer in dix.intervals(function):
            if not layer.possible:
                least = layer.stacking_above * (layer.top_s / layer.base_s) ** 0.5
                raise BadInput(
                    f"{origin} have an inversion that Dix cannot take, from {layer.top_s:g} to {layer.base_s:g} s"
                    f"{place}: no layer could slow them so fast. Give --velocity with the later pick well above "
                    f"{least:.0f}, or without it"
                )
