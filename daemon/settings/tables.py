"""The small tables of `doghouse.toml`. `config/default.toml` says what each key means."""

from datetime import tzinfo
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from daemon.formats.times import zone_named
from daemon.models import Value
from daemon.settings.drivers import Seconds
from daemon.survey.points import MAX_STATION

LineName = Annotated[str, Field(min_length=1, max_length=24)]
Name = Annotated[str, Field(max_length=200)]


class SurveySettings(Value):
    """`[survey]`: where the source points are, and what the vibrators must keep away from."""

    line: LineName = "1"
    first_point: int = Field(default=0, ge=0, le=MAX_STATION)
    last_point: int = Field(default=0, ge=0, le=MAX_STATION)
    origin_easting_m: float = Field(default=0, ge=-1e8, le=1e8)
    origin_northing_m: float = Field(default=0, ge=-1e8, le=1e8)
    azimuth_deg: float = 90
    point_interval_m: float | None = Field(default=None, gt=0, le=1e9)
    crs: str = ""
    sps: list[str] = Field(default=[])
    receivers: str = ""
    hazards: str = ""
    encoding: str = ""
    distances_m: dict[str, Annotated[float, Field(gt=0)]] = Field(default={})
    min_hz: float = Field(default=0, ge=0)
    passes: list[dict[str, Any]] = Field(default=[], max_length=8)  # the changes for each record of a point

    @field_validator("line", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value


class ShootingSettings(Value):
    """`[shooting]`: when to wait, to try a sweep again, and to give up."""

    review: bool = False
    repeats: int = Field(default=3, ge=0)
    ready_timeout_s: Seconds = 120
    wait_limit_s: Seconds = 300


class ProductionSettings(Value):
    """`[production]`: how many fleets shoot, and whether their sweeps overlap."""

    fleets: int = Field(default=1, ge=1, le=8)
    slip_s: float = Field(default=0, ge=0)


class NoiseSettings(Value):
    """`[noise]`: listening to the spread between sweeps."""

    monitor: bool = False
    hold_above_uv: float = Field(default=0, ge=0)


class BreaksSettings(Value):
    """`[breaks]`: the check of each record's first breaks."""

    live: bool = True


class ReportSettings(Value):
    """`[report]`: whom the paperwork names, and the zone of its days and times."""

    client: Name = ""
    crew: Name = ""
    observer: Name = ""
    timezone: str = "UTC"

    @field_validator("client", "crew", "observer", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str) -> str:
        zone_named(name or "UTC")
        return name

    @property
    def zone(self) -> tzinfo:
        return zone_named(self.timezone or "UTC")


class StorageSettings(Value):
    """`[storage]`: room on the disk, and the second copy."""

    reserve_mb: float = Field(default=200, ge=0)
    keep_raw_records: Annotated[int, Field(ge=0)] | Literal["all"] = "all"
    mirror: str = ""


class BusSettings(Value):
    """`[bus]`: where clients on other machines connect."""

    remote_host: str = ""
    remote_port: int = Field(default=7780, ge=1, le=65534)


class ConsoleSettings(Value):
    """`[console]`: the observer's web page."""

    enabled: bool = True
    host: str = "127.0.0.1"
    port: int = Field(default=0, ge=0, le=65535)
    watch_token: bool = False


class SupervisorSettings(Value):
    """`[supervisor]`: how long a service may be silent before it is started again."""

    silence_s: float = Field(default=8, ge=2)


class SequenceSettings(Value):
    """`[sequence]`: the sweeps that are shot in turn, and the steps of phase rotation."""

    sweeps: list[str] = Field(default=[], max_length=32)
    phases: int = Field(default=1, ge=1, le=16)


class ToleranceSettings(Value):
    """`[instruments]`: what a channel must meet to pass the instrument tests."""

    noise_uv: float = Field(default=2, gt=0)
    offset_uv: float = Field(default=20, gt=0)
    gain_pct: float = Field(default=1, gt=0)
    phase_deg: float = Field(default=1, gt=0)
    distortion_pct: float = Field(default=0.05, gt=0)
    crosstalk_db: float = Field(default=-80, lt=0)
    geophone_hz_pct: float = Field(default=7.5, gt=0)
    geophone_damping_pct: float = Field(default=15, gt=0)
    geophone_gain_pct: float = Field(default=15, gt=0)
