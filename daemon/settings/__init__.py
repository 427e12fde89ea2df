"""`doghouse.toml`: the recipe, and the settings of the equipment around it."""

import tomllib
import zlib
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import psutil
from pydantic import Field, model_validator

from daemon.errors import BadInput
from daemon.formats.text import read_text
from daemon.kernels.fft import choose_fft
from daemon.models import Value
from daemon.recipe.limits import LimitSettings
from daemon.recipe.options import CleaningSettings, CorrelationSettings
from daemon.recipe.recipe import AmplifierSettings, FleetSettings, Purpose, Recipe, RecordSettings, StackSettings
from daemon.settings.equipment import check_equipment
from daemon.settings.recorders import RecorderSettings
from daemon.settings.section import SectionSettings
from daemon.settings.simulator import SimulatorSettings
from daemon.settings.starters import STARTERS, RadioSettings, StarterDriver, StarterSettings
from daemon.settings.tables import (
    BusSettings,
    ConsoleSettings,
    NoiseSettings,
    ProductionSettings,
    SequenceSettings,
    ShootingSettings,
    StorageSettings,
    SupervisorSettings,
    SurveySettings,
    ToleranceSettings,
)
from daemon.survey.spread import SpreadSettings
from daemon.sweep import Sweep, pilots, rules
from daemon.sweep.rules import DesignSettings, VibratorSettings


class Settings(Value):
    survey: SurveySettings = SurveySettings()
    sweep: Sweep = Sweep()
    sweeps: dict[str, Sweep] = Field(default={})
    sequence: SequenceSettings = SequenceSettings()
    record: RecordSettings = RecordSettings()
    spread: SpreadSettings = SpreadSettings()
    stack: StackSettings = StackSettings()
    correlation: CorrelationSettings = CorrelationSettings()
    cleaning: CleaningSettings = CleaningSettings()
    shooting: ShootingSettings = ShootingSettings()
    fleet: FleetSettings = FleetSettings()
    production: ProductionSettings = ProductionSettings()
    noise: NoiseSettings = NoiseSettings()
    instruments: ToleranceSettings = ToleranceSettings()
    vibrator: VibratorSettings = VibratorSettings()
    limits: LimitSettings = LimitSettings()
    design: DesignSettings = DesignSettings()
    starter: StarterSettings = StarterSettings()
    radio: RadioSettings = RadioSettings()
    recorder: RecorderSettings = RecorderSettings()
    section: SectionSettings = SectionSettings()
    storage: StorageSettings = StorageSettings()
    console: ConsoleSettings = ConsoleSettings()
    bus: BusSettings = BusSettings()
    supervisor: SupervisorSettings = SupervisorSettings()
    simulator: SimulatorSettings = SimulatorSettings()

    @model_validator(mode="after")
    def _equipment_fits_together(self) -> Self:
        check_equipment(self)
        return self

    def changed(self, changes: Mapping[str, Any], folder: Path) -> "Settings":
        """With some keys of the recipe, written as in `stack.sweeps`, set otherwise."""
        table = self.model_dump()
        table["survey"]["point_interval_m"] = self.point_interval_m  # or another spread would move the pegs
        for key, value in changes.items():
            section, _, name = key.partition(".")
            if section not in {*Recipe.model_fields, "sweep", "sequence"} & set(table) or not name:
                raise BadInput(f"{key!r:.60} is not a setting that can change from one record to the next")
            if section == "recorder" and name not in AmplifierSettings.model_fields:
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

    @property
    def starter_in_use(self) -> StarterDriver:
        """Where sweeps arrive by themselves, Doghouse starts nothing, whatever `[starter]` says."""
        if not self.recorder.row.takes_orders:
            return STARTERS["outside"]
        return self.starter.row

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
        parts["recorder"] = self.recorder.model_dump(include=set(AmplifierSettings.model_fields))
        parts["correlation"]["fft"] = choose_fft(self.correlation.fft)
        parts["spread"]["channels"], parts["slip_s"] = channels or self.spread.channels, self.production.slip_s
        parts["stack"]["sweeps"] = sweeps or self.stack.sweeps
        if purpose == "similarity" and not (self.recorder.row.takes_orders and self.recorder.row.records_ground_force):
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
