"""The design rules that a recipe breaks. It may be shot all the same."""

from daemon.recipe.recipe import Recipe
from daemon.sweep import rules
from daemon.sweep.rules import DesignSettings, VibratorSettings


def design_warnings(recipe: Recipe, design: DesignSettings, vibrator: VibratorSettings) -> list[str]:
    found = _of_sweeps(recipe, design, vibrator) + _of_slip(recipe) + _of_sweep_count(recipe)
    return list(dict.fromkeys(found))  # a sweep may come twice in the cycle


def _of_sweeps(recipe: Recipe, design: DesignSettings, vibrator: VibratorSettings) -> list[str]:
    record = recipe.record
    found = []
    for sweep in recipe.cycle:
        broken = rules.warnings(
            sweep, record.interval_s, record.listen_s, design, vibrator, recipe.fleet.drive_pct, recipe.phases
        )
        found += [f"the sweep {sweep}: {rule}" for rule in broken]
    return found


def _of_slip(recipe: Recipe) -> list[str]:
    found = []
    for sweep in recipe.cycle:
        broken = rules.slip_warnings(sweep, recipe.record.interval_s, recipe.record.listen_s, recipe.slip_s)
        found += [f"the sweep {sweep}: {rule}" for rule in broken]
    return found


def _of_sweep_count(recipe: Recipe) -> list[str]:
    sweeps = recipe.stack.sweeps
    found = []
    if sweeps % recipe.fleet.positions:
        found.append(f"{sweeps} sweeps do not share out evenly among {recipe.fleet.positions} positions")
    whole_sequence = len(recipe.cycle) * recipe.phases
    if sweeps % whole_sequence and recipe.purpose == "production":
        found.append(f"the sequence is left unfinished: shoot a multiple of {whole_sequence} sweeps a point")
    return found
