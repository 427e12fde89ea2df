"""What a section's user should be told: velocities that cannot be right, and statics that may not be."""

import numpy as np

from clients.section import dix
from clients.section.line import Line
from clients.section.statics.solver import Statics
from clients.section.velocity_field import VelocityField
from daemon.errors import BadInput

_MOST_MISFIT = 0.15  # of given velocities, against those that the semblance favours
_MOST_MISFIT_CHANGE = 0.1  # from one place to another, which bends a bed
_SLOWEST_FT_PER_S = 4000  # that a stacking velocity is likely to be after a second
_LEAST_FOLD = 3  # from which velocities can be picked
_MOST_LATERAL_CHANGE = 0.05  # for a migration with one function
_MOST_DOUBTFUL = 0.1  # of the traces


def of_layers(field: VelocityField, feet: bool, migrate: bool) -> list[str]:
    """Dix's layers that no rock could be. A migration is refused if one cannot exist at all."""
    unit = "ft/s" if feet else "m/s"
    odd = []
    for cdp, function in field.functions.items():
        place = f" at CDP {cdp}" if field.varies else ""
        for layer in dix.intervals(function):
            if not layer.plausible(dix.fastest(feet)):
                odd.append((layer, f"from {layer.top_s:g} to {layer.base_s:g} s{place}"))
    if not odd:
        return []
    layer, where = min(odd, key=lambda found: found[0].possible)
    if layer.possible:
        fault = f"the velocities imply a layer of {layer.velocity:,.0f} {unit} {where}, which is implausible"
    else:
        fault = f"the velocities fall faster {where} than any layer could make them"
    if len(odd) > 1:
        fault += f" (the first of {len(odd)} such layers)"
    if migrate and not layer.possible:
        raise BadInput(f"{fault}: correct those picks, or leave out --migrate")
    return [f"{fault}: check those picks"]


def of_units(line: Line) -> list[str]:
    """Times in milliseconds, or metres a second for records in feet."""
    end_s = line.preparer.t0[-1]
    times_s = [time_s for time_s in line.field.times_s if time_s > 0]
    if len(times_s) > 1 and times_s[0] > end_s:
        return [f"the velocities begin at {times_s[0]:g} s, after the records end: give their times in seconds"]
    speed = np.interp(1, line.preparer.t0, line.preparer.speeds)
    if line.feet and end_s >= 1 and speed < _SLOWEST_FT_PER_S:
        return [f"the records are in feet, and {speed:,.0f} ft/s is very slow at 1 s: give the velocities in ft/s"]
    return []


def of_fold(line: Line) -> list[str]:
    """For velocities that were picked."""
    fold = np.unique(line.geometry["cdp"], return_counts=True)[1].max()
    if fold >= _LEAST_FOLD:
        return []
    return [f"with a fold of {fold}, picked velocities cannot tell moveout from dip: give --velocity, or more shots"]


def of_places(line: Line) -> list[str]:
    """A table may have been made for another line, or for other bins."""
    first = line.geometry["cdp"].min()
    last = line.geometry["cdp"].max()
    places = list(line.field.functions)
    if not line.field.varies or (places[0] < last and first < places[-1]):
        return []
    return [
        f"the velocities are for CDPs {places[0]} to {places[-1]}, but the line has {first} to {last}, "
        "so only the nearest function is used"
    ]


def of_fit(given: VelocityField, favoured: VelocityField) -> list[str]:
    """Of the given velocities, against those that the semblance favours."""
    cdps = np.array(list(favoured.functions))
    times_s = np.array(favoured.times_s)
    misfits = favoured.at(cdps, times_s) / given.at(cdps, times_s) - 1
    if np.ptp(misfits) > _MOST_MISFIT_CHANGE:
        needed = f"from {misfits.min():+.0%} to {misfits.max():+.0%} along the line"
    elif np.abs(misfits).max() > _MOST_MISFIT:
        needed = f"by {misfits.mean():+.0%}"
    else:
        return []
    return [
        f"the velocities given do not fit the records, which need them changed {needed}. "
        "Flat beds may look bent or smeared, the shallow ones most: try --velocity auto"
    ]


def of_migration(line: Line, favoured: VelocityField) -> list[str]:
    """It takes one function for the whole line."""
    cdps = np.unique(line.geometry["cdp"])
    speeds = favoured.at(cdps, np.array(favoured.times_s))
    changes = speeds / speeds.mean(axis=0) - 1
    if np.abs(changes).max() <= _MOST_LATERAL_CHANGE:
        return []
    return [
        f"the migration's one velocity function is a poor fit: along the line the velocities differ from their mean "
        f"by {changes.min():+.0%} to {changes.max():+.0%}, so dips and diffractions are misplaced where they differ"
    ]


def of_statics(shifts: Statics) -> list[str]:
    if not shifts.applied:
        return ["no residual statics were applied: the reflections are too weak, or the fold too low, to find them"]
    if shifts.doubtful_share <= _MOST_DOUBTFUL:
        return []
    return [
        f"the residual statics of {shifts.doubtful_share:.0%} of the traces cannot be trusted, and a step in the "
        "section may be a skipped cycle, not a fault: --sheets shows which stations"
    ]
