"""A sweep as the card plays it."""

import numpy as np

from daemon.kernels.resample import resample
from daemon.lazy import Array
from daemon.recipe.recipe import FleetSettings, Recipe
from daemon.settings.soundcard import SoundCardSettings

_USUAL_DRIVE_PCT = FleetSettings().drive_pct


def sweep_signal(recipe: Recipe, number: int, settings: SoundCardSettings) -> Array:
    """At the card's rate, in parts of full scale.

    The usual drive gives `level_pct`. A lower one gives less, in proportion, and a higher one no more.
    """
    sweep = recipe.sweep(number)
    card_interval_s = 1 / settings.rate_hz
    if sweep.law == "file":
        sweep.check_sampling(card_interval_s)
        pilot = sweep.pilot(recipe.record.interval_s)
        [signal] = resample(pilot[None], recipe.record.interval_s, card_interval_s)
    else:
        signal = sweep.pilot(card_interval_s)
    peak = max(1, np.abs(signal).max())  # a pilot file's true peaks lie between its samples
    drive = min(1, recipe.fleet.drive_pct / _USUAL_DRIVE_PCT)
    return signal * (drive * settings.level_pct / 100 / peak)
