"""Whether the recorder and the starter can do what the settings ask of them."""

from typing import TYPE_CHECKING

from daemon.errors import BadInput

if TYPE_CHECKING:
    from daemon.settings import Settings


def check_equipment(settings: "Settings") -> None:
    settings.recorder.own.check(settings)
    settings.starter.own.check(settings)
    _check_recorder(settings)
    _check_starter(settings)
    if settings.production.slip_s and (settings.noise.hold_above_uv or settings.production.fleets < 2):
        raise BadInput("slip-sweep needs two fleets or more, and leaves no quiet time for a noise hold")


def check_before_serving(settings: "Settings", simulated: bool) -> None:
    settings.recorder.own.check_before_serving(settings, simulated)
    settings.starter.own.check_before_serving(settings, simulated)
    if simulated and not settings.starter_in_use.simulator:
        raise BadInput(f'starter.driver = "{settings.starter.driver}" has no simulator, and could start real vibrators')


def _check_recorder(settings: "Settings") -> None:
    recorder = settings.recorder.row
    named = f'recorder.driver = "{settings.recorder.driver}"'
    if settings.follows_log:
        if not recorder.log_backend:
            raise BadInput(f'{named} cannot follow a log: starter.driver = "log" needs continuous data')
    elif not settings.starter.row.starts_vibrators and not recorder.hears_time_break:
        raise BadInput(f"{named} cannot hear an outside time break")
    if settings.correlation.pilot == "force" and not recorder.records_ground_force:
        raise BadInput(f'{named} records no ground force, which correlation.pilot = "force" needs')
    if settings.production.slip_s and not recorder.records_slip_sweep:
        raise BadInput(f"{named} cannot record slip-sweep (production.slip_s)")
    if settings.noise.hold_above_uv and not recorder.measures_noise:
        raise BadInput(f"{named} cannot measure the noise between sweeps (noise.hold_above_uv)")


def _check_starter(settings: "Settings") -> None:
    starter = settings.starter.row
    named = f'starter.driver = "{settings.starter.driver}"'
    sweeps_differ = len(settings.sequence.sweeps) > 1 or settings.sequence.phases > 1
    if sweeps_differ and settings.takes_orders and not starter.chooses_sweep:
        raise BadInput(f"{named} cannot tell the vibrators to follow a [sequence]")
    if settings.production.fleets > 1 and not starter.tells_fleets_apart:
        raise BadInput(f"{named} cannot start several fleets (production.fleets)")
