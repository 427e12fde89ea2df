"""`doghouse.toml`: the recipe, and the settings of the equipment around it."""

import tomllib
import zlib
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import psutil
from pydantic import Field, field_validator, model_validator

from daemon.acquire.instrument_tests import Tolerances
from daemon.errors import BadInput
from daemon.formats.text import read_text
from daemon.models import Value
from daemon.recipe.limits import Limits
from daemon.recipe.options import Cleaning, Correlation, choose_backend
from daemon.recipe.recipe import Fleet, Instrument, Purpose, Recipe, Stack, Timing
from daemon.settings.section import Section
from daemon.settings.simulator import Simulator
from daemon.survey.points import MAX_STATION
from daemon.survey.spread import Spread
from daemon.sweep import Sweep, pilots, rules
from daemon.sweep.rules import Design, Vibrator

Seconds = Annotated[float, Field(gt=0, le=86_400)]
StreamName = Annotated[str, Field(pattern=r"^[A-Za-z0-9]{1,8}\.[A-Za-z0-9-]{1,8}\.[A-Za-z0-9]{0,8}\.[A-Za-z0-9]{3}$")]
LineName = Annotated[str, Field(min_length=1, max_length=24)]


class Survey(Value):
    line: LineName = "1"
    first_point: int = Field(default=0, ge=0, le=MAX_STATION)
    last_point: int = Field(default=0, ge=0, le=MAX_STATION)
    origin_easting_m: float = Field(default=0, ge=-1e8, le=1e8)
    origin_northing_m: float = Field(default=0, ge=-1e8, le=1e8)
    azimuth_deg: float = 90
    point_interval_m: float | None = Field(default=None, gt=0, le=1e9)
    crs: str = ""
    sps: list[str] = Field(default=[])
    hazards: str = ""
    encoding: str = ""
    distances_m: dict[str, Annotated[float, Field(gt=0)]] = Field(default={})
    min_hz: float = Field(default=0, ge=0)
    passes: list[dict[str, Any]] = Field(default=[], max_length=8)  # the changes for each record of a point

    @field_validator("line", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value


class Shooting(Value):
    review: bool = False
    repeats: int = Field(default=3, ge=0)
    ready_timeout_s: Seconds = 120
    wait_limit_s: Seconds = 300


class Production(Value):
    fleets: int = Field(default=1, ge=1, le=8)
    slip_s: float = Field(default=0, ge=0)


class Noise(Value):
    monitor: bool = False
    hold_above_uv: float = Field(default=0, ge=0)


class Radio(Value):
    port: str = "/dev/ttyUSB0"
    baud: int = Field(default=1200, gt=0, le=4_000_000)
    crew: int = Field(default=1, ge=0, le=65535)
    start_code: int = Field(default=1, ge=0, le=65535)
    timeout_s: Seconds = 2


class Recorder(Instrument):
    driver: Literal["dfs", "folder", "seedlink"] = "dfs"
    host: str = "127.0.0.1"
    port: int = Field(default=7790, ge=1, le=65535)
    timeout_s: Seconds = 5
    max_channels: int = Field(default=0, ge=0)
    max_record_s: float = Field(default=0, ge=0)
    path: str = ""
    pilot_channel: int = Field(default=0, ge=0)
    settle_s: Seconds = 1
    give_up_s: Seconds = 10
    close_after_s: Seconds = 120
    streams: list[StreamName] = Field(default=[])
    reference: StreamName | None = None
    seedlink_version: Literal[0, 3, 4] = 0
    late_s: Seconds = 30
    millivolts_per_count: float = Field(default=1, gt=0)


class Starter(Value):
    driver: Literal["radio", "contact", "outside"] = "radio"
    line: Literal["rts", "dtr"] = "rts"
    pulse_ms: float = Field(default=200, ge=1, le=5000)
    delay_ms: float = Field(default=0, ge=0, le=60_000)


class Storage(Value):
    reserve_mb: float = Field(default=200, ge=0)
    keep_raw_records: Annotated[int, Field(ge=0)] | Literal["all"] = "all"
    mirror: str = ""


class Bus(Value):
    remote_host: str = ""
    remote_port: int = Field(default=7780, ge=1, le=65534)


class Console(Value):
    enabled: bool = True
    host: str = "127.0.0.1"
    port: int = Field(default=0, ge=0, le=65535)
    watch_token: bool = False


class Supervision(Value):
    silence_s: float = Field(default=8, ge=2)


class Sequence(Value):
    sweeps: list[str] = Field(default=[], max_length=32)
    phases: int = Field(default=1, ge=1, le=16)


class Settings(Value):
    survey: Survey = Survey()
    sweep: Sweep = Sweep()
    sweeps: dict[str, Sweep] = Field(default={})
    sequence: Sequence = Sequence()
    record: Timing = Timing()
    spread: Spread = Spread()
    stack: Stack = Stack()
    correlation: Correlation = Correlation()
    cleaning: Cleaning = Cleaning()
    shooting: Shooting = Shooting()
    fleet: Fleet = Fleet()
    production: Production = Production()
    noise: Noise = Noise()
    instruments: Tolerances = Tolerances()
    vibrator: Vibrator = Vibrator()
    limits: Limits = Limits()
    design: Design = Design()
    starter: Starter = Starter()
    radio: Radio = Radio()
    recorder: Recorder = Recorder()
    section: Section = Section()
    storage: Storage = Storage()
    console: Console = Console()
    bus: Bus = Bus()
    supervisor: Supervision = Supervision()
    simulator: Simulator = Simulator()

    @model_validator(mode="after")
    def _equipment_fits_together(self) -> Self:
        recorder, starter = self.recorder, self.starter
        if recorder.driver == "folder" and not recorder.path:
            raise ValueError('recorder.driver = "folder" needs recorder.path, the folder to watch')
        if recorder.driver == "seedlink" and recorder.streams:
            if len(set(recorder.streams)) != self.spread.channels or recorder.reference in recorder.streams:
                raise ValueError(
                    f"recorder.streams must name {self.spread.channels} different streams, as spread.channels says"
                )
            if self.correlation.pilot == "reference" and not recorder.reference:
                raise ValueError(
                    'name the reference channel in recorder.reference, or set correlation.pilot = "computed"'
                )
        if recorder.driver == "seedlink" and (starter.driver == "outside" or self.correlation.pilot == "force"):
            raise ValueError("SeedLink carries neither an outside time break nor ground forces")
        if (
            recorder.driver != "folder"
            and starter.driver != "radio"
            and (self.sequence.sweeps[1:] or self.sequence.phases > 1)
        ):
            raise ValueError("only our own radio can tell the vibrators to follow a [sequence]")
        if self.production.fleets > 1 and starter.driver != "radio":
            raise ValueError("several fleets need our own radio")
        if (self.production.slip_s or self.noise.hold_above_uv) and recorder.driver != "dfs":
            raise ValueError("slip-sweep and the noise hold need our own recorder")
        if self.production.slip_s and (self.noise.hold_above_uv or self.production.fleets < 2):
            raise ValueError("slip-sweep needs two fleets or more, and leaves no quiet time for a noise hold")
        return self

    def changed(self, changes: Mapping[str, Any], folder: Path) -> "Settings":
        """With some keys of the recipe, written as in `stack.sweeps`, set otherwise."""
        table = self.model_dump()
        table["survey"]["point_interval_m"] = self.point_interval_m  # or another spread would move the pegs
        for key, value in changes.items():
            section, _, name = key.partition(".")
            if section not in {*Recipe.model_fields, "sweep", "sequence"} & set(table) or not name:
                raise BadInput(f"{key!r:.60} is not a setting that can change from one record to the next")
            if section == "recorder" and name not in Instrument.model_fields:
                raise BadInput(f"{key!r:.60} is not a setting that can change from one record to the next")
            table[section][name] = value
        return _completed(Settings.parse(table), folder) if changes else self

    def flattened(self) -> dict[str, str]:
        """For the log. A pilot file's samples stand as their checksum."""

        def pairs(prefix: str, value: Any) -> list[tuple[str, str]]:
            if isinstance(value, dict):
                return [pair for key, inner in value.items() for pair in pairs(f"{prefix}.{key}".lstrip("."), inner)]
            text = repr(float(value) if type(value) is int else value).removesuffix(".0")
            return [(prefix, text if len(text) < 1000 else f"CRC {zlib.crc32(text.encode()):08x}")]

        return dict(pairs("", self.model_dump(exclude_none=True)))

    @property
    def point_interval_m(self) -> float:
        return self.survey.point_interval_m or self.spread.point_interval_m

    @cached_property
    def usual_recipe(self) -> Recipe:
        return self.recipe()

    def seedlink_streams(self, simulated: bool) -> list[str]:
        """In channel order, then the reference if there is one."""
        if self.recorder.streams:
            return [*self.recorder.streams, *filter(None, [self.recorder.reference])]
        if not simulated:
            raise BadInput('list the channels in recorder.streams, as in ["XX.S001..GPZ", "XX.S002..GPZ"]')
        return [*(f"DH.{channel + 1:05d}..GPZ" for channel in range(self.spread.channels)), "DH.REF..GYZ"]

    @property
    def library(self) -> dict[str, Sweep]:
        return {"default": self.sweep} | self.sweeps

    def named(self, name: str) -> Sweep:
        if name not in self.library:
            raise BadInput(f"there is no sweep {name!r:.40} in the library: {', '.join(self.library)}")
        return self.library[name]

    def recipe(
        self,
        sweeps: int | None = None,
        sequence: list[str] | None = None,
        purpose: Purpose = "production",
        channels: int | None = None,
    ) -> Recipe:
        """What a point opened now would freeze."""
        parts: dict[str, Any] = self.model_dump(include=set(Recipe.model_fields)) | {
            "phases": self.sequence.phases,
            "purpose": purpose,
        }
        parts["cycle"] = [self.named(name) for name in sequence or self.sequence.sweeps or ["default"]]
        parts["recorder"] = self.recorder.model_dump(include=set(Instrument.model_fields))
        parts["correlation"]["fft"] = choose_backend(self.correlation.fft)
        parts["spread"]["channels"], parts["slip_s"] = channels or self.spread.channels, self.production.slip_s
        parts["stack"]["sweeps"] = sweeps or self.stack.sweeps
        if purpose == "similarity" and self.recorder.driver != "dfs":
            raise BadInput("a live similarity test needs a recorder with ground force channels")
        if purpose == "similarity":  # a bad vibrator is what the test is for, so it must not void the sweep
            parts["recorder"]["force_channels"], parts["limits"]["on_breach"] = True, "warn"
            parts["stack"]["sweeps"] = parts["fleet"]["min_vibrators"] = parts["fleet"]["positions"] = 1
        recipe = Recipe.parse(parts)
        recipe.check()
        for sweep in recipe.cycle:
            self.vibrator.check(sweep)
            if 0 < self.recorder.max_record_s < sweep.length_s + recipe.record.listen_s:
                raise BadInput(
                    f"sweep and listen time may last {self.recorder.max_record_s:g} s (recorder.max_record_s)"
                )
        if 0 < self.recorder.max_channels < recipe.spread.channels:
            raise BadInput(f"the recorder has {self.recorder.max_channels} channels (recorder.max_channels)")
        return recipe

    def warnings(self, recipe: Recipe) -> list[str]:
        """The design rules that a recipe breaks."""
        site = recipe.record.interval_s, recipe.record.listen_s, self.design, self.vibrator, recipe.fleet.drive_pct
        found = [
            f"the sweep {sweep}: {text}"
            for sweep in recipe.cycle
            for text in rules.warnings(sweep, *site, recipe.phases)
        ]
        found += [
            f"the sweep {s}: {text}" for s in recipe.cycle for text in rules.slip_warnings(s, *site[:2], recipe.slip_s)
        ]
        if recipe.stack.sweeps % recipe.fleet.positions:
            found.append(
                f"{recipe.stack.sweeps} sweeps do not share out evenly among {recipe.fleet.positions} positions"
            )
        if recipe.stack.sweeps % (round_of := len(recipe.cycle) * recipe.phases) and recipe.purpose == "production":
            found.append(f"the sequence is left unfinished: shoot a multiple of {round_of} sweeps a point")
        return list(dict.fromkeys(found))

    def check_machine(self) -> None:
        """Stacking reads a point's sweeps side by side, which is hopeless if not even one fits in memory."""
        size, memory = self.recipe().sweep_bytes, psutil.virtual_memory().total
        if size > 1e8 and 1e9 + size > memory:
            raise BadInput(
                f"spread.channels is {self.spread.channels}, which needs {1 + size / 1e9:.1f} GB of memory; "
                f"this machine has {memory / 1e9:.1f} GB"
            )


def _completed(given: Settings, folder: Path) -> Settings:
    """With the pilot files read, and the vibrator's force curve given to the sweeps that follow it."""

    def complete(sweep: Sweep) -> Sweep:
        if sweep.file:
            interval_s = given.record.interval_s
            return sweep.with_samples(pilots.from_file(folder / sweep.file, interval_s).signal, interval_s)
        if sweep.law == "low-dwell" and not sweep.force_curve:
            return sweep.model_copy(update={"force_curve": given.vibrator.force_curve})
        return sweep

    sweeps = {name: complete(sweep) for name, sweep in given.sweeps.items()}
    return given.model_copy(update={"sweep": complete(given.sweep), "sweeps": sweeps})


def parse(text: str, source: str, folder: Path = Path()) -> Settings:
    """Files that the settings name are looked for in `folder`."""
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{source} is not valid TOML: {error}") from None
    given = Settings.parse(table, source)
    try:
        settings = _completed(given, folder)
        for changes in [{}, *settings.survey.passes]:
            settings.changed(changes, folder).recipe()
    except BadInput as error:
        raise BadInput(f"{source}: {error}") from None
    return settings


def load(path: Path, text: str | None = None) -> Settings:
    if not (text := text or read_text(path)).strip():  # as a failed save leaves it: the defaults are nobody's choice
        raise BadInput(f"{path} is empty")
    return parse(text, str(path), path.parent)
