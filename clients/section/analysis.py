"""The order in which velocities and residual statics are found, since each needs the other."""

from dataclasses import dataclass

import numpy as np

from clients.section import dix, doubts, lateral, semblance
from clients.section.line import Line
from clients.section.semblance import Scan
from clients.section.statics.solver import Solver, Statics
from clients.section.velocity_field import VelocityField

Limits = tuple[float, float] | None  # the slowest and the fastest velocity to scan

_TRIAL_STEPS = 16  # of the scan, between the functions with which the statics may begin
_TRIAL_RISE = 1.8  # of those functions, from 0.5 s to 3 s
_NEAR_GIVEN = 1.4  # the factor by which a scan reaches beyond given velocities


@dataclass(frozen=True)
class Analysis:
    """What was found. The line is left with the velocities and the statics to stack it by."""

    favoured: VelocityField  # by the semblance, as far as that was asked
    scan: Scan | None = None
    shifts: Statics | None = None


def velocities(line: Line, limits: Limits) -> Analysis:
    scan = semblance.scan(line, limits)
    fastest = max(dix.fastest(line.feet), limits[1] if limits else 0)
    line.use_velocity(lateral.pick(scan, fastest))
    return Analysis(line.field, scan)


def velocities_and_statics(line: Line, limits: Limits) -> Analysis:
    solver = Solver(line)
    speeds = semblance.trial_speeds(limits, line.feet)[::_TRIAL_STEPS].tolist()
    trials = [VelocityField.uniform([[0.5, speed], [3, _TRIAL_RISE * speed]]) for speed in speeds]
    line.use_velocity(solver.best_of(trials))
    solver.begin()
    velocities(line, limits)
    solver.refine()
    solver.mend_skips()
    picked = velocities(line, limits)
    shifts = solver.finish()
    if not shifts.applied:  # then they must leave no mark on the velocities either
        picked = velocities(line, limits)
    return Analysis(picked.favoured, picked.scan, shifts)


def statics(line: Line) -> Analysis:
    """For given velocities. The lags are measured with better ones, so that no error of theirs passes for a static."""
    given = line.field
    solver = Solver(line)
    solver.begin()
    favoured = fit(line).favoured
    line.field = favoured
    solver.refine()
    solver.mend_skips()
    if not doubts.of_fit(given, favoured):  # the last touches suit the stack that will be made
        line.field = given
    shifts = solver.finish()
    line.field = given
    return Analysis(favoured if shifts.applied else given, shifts=shifts)


def fit(line: Line) -> Analysis:
    """Holds given velocities up against the semblance, and leaves them in use."""
    speeds = line.field.at(np.array(list(line.field.functions)), line.preparer.t0)
    scan = semblance.scan(line, (speeds.min() / _NEAR_GIVEN, speeds.max() * _NEAR_GIVEN))
    return Analysis(lateral.fitted(scan, line.field))
