"""`doghouse.toml`: the recipe, and the settings of the equipment around it."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

import psutil
from pydantic import Field, field_validator

from daemon.choices import choose_backend
from daemon.errors import BadInput
from daemon.recipe import Instrument, Recipe
from daemon.text import read_text
from daemon.values import Value

Seconds = Annotated[float, Field(gt=0, le=86_400)]
LineName = Annotated[str, Field(min_length=1, max_length=24)]
# A fault strikes each try at a sweep with this probability, or the listed tries, counted from 1.
Fault = Annotated[float, Field(ge=0, le=1)] | list[int]


class Survey(Value):
    line: LineName = "1"

    @field_validator("line", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value


class Shooting(Value):
    review: bool = False
    repeats: int = Field(default=3, ge=0)
    ready_timeout_s: Seconds = 120


class Radio(Value):
    port: str = "/dev/ttyUSB0"
    baud: int = Field(default=1200, gt=0, le=4_000_000)
    crew: int = Field(default=1, ge=0, le=65535)
    start_code: int = Field(default=1, ge=0, le=65535)
    timeout_s: Seconds = 2


class Recorder(Instrument):
    driver: Literal["dfs"] = "dfs"
    host: str = "127.0.0.1"
    port: int = Field(default=7790, ge=1, le=65535)
    timeout_s: Seconds = 5


class Storage(Value):
    reserve_mb: float = Field(default=200, ge=0)
    keep_raw_records: Annotated[int, Field(ge=0)] | Literal["all"] = "all"
    mirror: str = ""


class Bus(Value):
    remote_host: str = ""
    remote_port: int = Field(default=7780, ge=1, le=65534)


class Supervision(Value):
    silence_s: float = Field(default=8, ge=2)


class Faults(Value):
    recorder_disconnects: Fault = 0
    recorder_stalls: Fault = 0
    frame_dropped: Fault = 0
    frame_corrupted: Fault = 0
    no_time_break: Fault = 0
    dead_reference: Fault = 0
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


class Simulator(Value):
    speed: float = Field(default=1, ge=0)
    seed: int = Field(default=1, ge=0)
    earth: Literal["basin", "load"] = "basin"
    radio: Literal["pty", "socket"] = "pty"
    move_up_s: float = Field(default=1, ge=0)
    noise: float = Field(default=1, ge=0)
    traffic: Fault = 0.25
    statics_ms: float = Field(default=1, ge=0, le=50)
    faults: Faults = Faults()


class Settings(Recipe):
    recorder: Recorder = Recorder()
    survey: Survey = Survey()
    shooting: Shooting = Shooting()
    radio: Radio = Radio()
    storage: Storage = Storage()
    bus: Bus = Bus()
    supervisor: Supervision = Supervision()
    simulator: Simulator = Simulator()

    def recipe(self, sweeps: int | None = None) -> Recipe:
        """What a point opened now would freeze."""
        parts = self.model_dump(include=set(Recipe.model_fields))
        parts["recorder"] = self.recorder.model_dump(include=set(Instrument.model_fields))
        parts["correlation"]["fft"] = choose_backend(self.correlation.fft)
        parts["stack"]["sweeps"] = sweeps or self.stack.sweeps
        return Recipe.parse(parts)

    def check_machine(self) -> None:
        """Stacking reads a point's sweeps side by side, which is hopeless if not even one fits in memory."""
        needed, memory = 1e9 + self.sweep_bytes, psutil.virtual_memory().total
        if self.sweep_bytes > 1e8 and needed > memory:
            raise BadInput(
                f"spread.channels is {self.spread.channels}, which needs {needed / 1e9:.1f} GB of memory; "
                f"this machine has {memory / 1e9:.1f} GB"
            )


def parse(text: str, source: str) -> Settings:
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BadInput(f"{source} is not valid TOML: {error}") from None
    settings = Settings.parse(table, source)
    try:
        settings.check()
        choose_backend(settings.correlation.fft)
    except BadInput as error:
        raise BadInput(f"{source}: {error}") from None
    return settings


def load(path: Path) -> Settings:
    return parse(read_text(path), str(path))
