"""Makes a recipe from the settings, and refuses one that the equipment could not shoot."""

from typing import TYPE_CHECKING, Any

from daemon.errors import BadInput
from daemon.kernels.fft import choose_fft
from daemon.kernels.stack_methods import method_for
from daemon.recipe.recipe import AmplifierSettings, Purpose, Recipe
from daemon.settings.recorders import FolderSettings

if TYPE_CHECKING:
    from daemon.settings import Settings


def make_recipe(
    settings: "Settings", sweeps: int | None, sequence: list[str] | None, purpose: Purpose, channels: int | None
) -> Recipe:
    """`sweeps`, `sequence` and `channels` take the place of the settings' own, where they are given."""
    names = sequence or settings.sequence.sweeps or ["default"]
    parts = settings.model_dump(include=set(Recipe.model_fields))
    parts["purpose"] = purpose
    parts["cycle"] = [settings.named(name) for name in names]
    parts["phases"] = settings.sequence.phases
    parts["slip_s"] = settings.production.slip_s
    parts["recorder"] = settings.recorder.model_dump(include=set(AmplifierSettings.model_fields))
    parts["spread"]["channels"] = channels or _channels(settings)
    parts["correlation"]["fft"] = choose_fft(settings.correlation.fft, parts["spread"]["channels"])
    parts["stack"]["sweeps"] = sweeps or settings.stack.sweeps
    if settings.plays_beside_files:
        _count_files_as_sweeps(parts, settings)
    if settings.plays_on_sound_card:
        parts["fleet"] |= {"vibrators": settings.vibrators_a_fleet, "min_vibrators": None}
    if purpose == "similarity":
        _set_for_similarity_test(parts, settings)
    recipe = Recipe.parse(parts)
    recipe.check()
    _check_equipment_limits(recipe, settings)
    return recipe


def _channels(settings: "Settings") -> int:
    """A watched folder's files say how many there are, so any channel may be killed or reversed."""
    spread = settings.spread
    if settings.takes_orders and not settings.plays_beside_files:
        return spread.channels
    return max([spread.channels, *spread.killed, *spread.reversed])


def _count_files_as_sweeps(parts: dict[str, Any], settings: "Settings") -> None:
    """What a seismograph has stacked into one file is one sweep of the record, as in any watched folder."""
    per_file = settings.recorder.of(FolderSettings).sweeps_per_file
    sweeps = parts["stack"]["sweeps"]
    if sweeps % per_file:
        raise BadInput(
            f"the seismograph stacks {per_file} sweeps into each file (recorder.sweeps_per_file), "
            f"so a point cannot have {sweeps}: give it a multiple of {per_file}"
        )
    parts["stack"]["sweeps"] = sweeps // per_file
    parts["sweeps_per_file"] = per_file


def _set_for_similarity_test(parts: dict[str, Any], settings: "Settings") -> None:
    """One sweep in one place, with the ground forces recorded."""
    recorder = settings.recorder.row
    if not (recorder.takes_orders and recorder.records_ground_force):
        raise BadInput("a live similarity test needs a recorder with ground force channels")
    parts["recorder"]["force_channels"] = True
    parts["stack"]["sweeps"] = 1
    parts["stack"]["method"] = method_for(settings.stack.method, 1)
    parts["fleet"]["positions"] = 1
    # A bad vibrator is what the test is for, so it must not void the sweep.
    parts["fleet"]["min_vibrators"] = 1
    parts["limits"]["on_breach"] = "warn"


def _check_equipment_limits(recipe: Recipe, settings: "Settings") -> None:
    """A recorder's limit of 0 is no limit."""
    recorder = settings.recorder
    for sweep in recipe.cycle:
        settings.vibrator.check(sweep)
        if 0 < recorder.max_record_s < sweep.length_s + recipe.record.listen_s:
            raise BadInput(f"sweep and listen time may last {recorder.max_record_s:g} s (recorder.max_record_s)")
    if 0 < recorder.max_channels < recipe.spread.channels:
        raise BadInput(f"the recorder has {recorder.max_channels} channels (recorder.max_channels)")
