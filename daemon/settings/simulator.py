"""`[simulator]`: the settings of the simulated crew, and of the faults that it stages."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from daemon.models import Value

# The simulated contractor's files, within the project. It writes them only for a project that follows these very paths.
STAGED_LOG = Path("simulated/pss.csv")
STAGED_NODES = Path("simulated/nodes")
STAGED_RECEIVERS = Path("simulated/receivers.csv")

# A fault strikes each try at a sweep with this probability, or the listed tries, counted from 1.
Fault = Annotated[float, Field(ge=0, le=1)] | list[int]


class FaultSettings(Value):
    """`[simulator.faults]`: when each fault strikes."""

    recorder_disconnects: Fault = 0
    recorder_stalls: Fault = 0
    frame_dropped: Fault = 0
    frame_corrupted: Fault = 0
    no_time_break: Fault = 0
    dead_reference: Fault = 0
    station_gap: Fault = 0
    station_overlap: Fault = 0
    station_late: Fault = 0
    radio_noise: Fault = 0
    radio_doubles: Fault = 0
    start_lost: Fault = 0
    answer_lost: Fault = 0
    status_lost: Fault = 0
    other_crew: Fault = 0
    cable_pulled: Fault = 0
    vibrator_not_ready: Fault = 0
    vibrator_not_starting: Fault = 0
    no_shake: Fault = 0
    no_fix: Fault = 0
    row_voided: Fault = 0


class BadVibrator(Value):
    """One vibrator that misbehaves, and how."""

    vibrator: int = Field(ge=1)
    fleet: int = Field(default=0, ge=0)  # 0 for that vibrator of every fleet
    late_ms: float = Field(default=0, ge=0, le=1000)
    reversed: bool = False
    distortion_pct: float = Field(default=0, ge=0, le=100)  # 0 leaves it healthy
    force_pct: float = Field(default=100, ge=0, le=200)
    drift_deg: float = 0  # more phase error with every sweep
    astray_m: float = Field(default=0, ge=-3000, le=3000)
    when: Fault = 1


class BadChannel(Value):
    """One channel or station that would fail its instrument tests, and how."""

    channel: int | None = Field(default=None, ge=1)
    station: float | None = None  # its defect stays with the ground, as the spread rolls
    line: str | int | None = None  # the station's; None for any
    noise_uv: float = Field(default=0, ge=0)
    offset_uv: float = 0
    gain_pct: float = 0
    phase_deg: float = 0
    distortion_pct: float = 0
    crosstalk_db: float = Field(default=0, le=0)
    geophone_hz: float = Field(default=10, gt=0)
    geophone_damping: float = Field(default=0.7, gt=0, le=3)
    geophone: Literal["sound", "dead", "reversed"] = "sound"
    swapped_with: float | None = None  # another channel or, for a station, another station of its line

    @model_validator(mode="after")
    def _names_one_place(self) -> Self:
        if (self.channel is None) == (self.station is None):
            raise ValueError("give either a channel or a station")
        if self.line is not None and self.station is None:
            raise ValueError("a line goes with a station, and not with a channel")
        return self


class BadShot(Value):
    """One source point that is not shot as its record says."""

    point: float
    line: str | int | None = None  # None for any
    ahead_m: float = Field(default=0, ge=-3000, le=3000)  # of its peg, along the line
    late_ms: float = Field(default=0, ge=-400, le=400)  # of every arrival


class SimulatorSettings(Value):
    """`[simulator]`: the simulated crew, and the ground that it shakes."""

    speed: float = Field(default=1, ge=0)
    seed: int = Field(default=1, ge=0)
    earth: Literal["basin", "load"] = "basin"
    radio: Literal["pty", "socket"] = "pty"
    move_up_s: float = Field(default=1, ge=0)
    noise: float = Field(default=1, ge=0)
    traffic: Fault = 0.25
    statics_ms: float = Field(default=1, ge=0, le=50)
    geophone_hz: float = Field(default=0, ge=0)
    clock_error_s: float = Field(default=0, ge=-3600, le=3600)
    seismograph: bool = False
    faults: FaultSettings = FaultSettings()
    bad_channels: list[BadChannel] = Field(default=[])
    bad_shots: list[BadShot] = Field(default=[])
    bad_vibrators: list[BadVibrator] = Field(default=[])
