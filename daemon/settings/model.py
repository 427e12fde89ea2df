"""The whole of `doghouse.toml`, as one value."""

import zlib
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import psutil
from pydantic import Field, model_validator

from daemon.errors import BadInput
from daemon.models import Value
from daemon.recipe.limits import LimitSettings
from daemon.recipe.options import CleaningSettings, CorrelationSettings
from daemon.recipe.recipe import AmplifierSettings, FleetSettings, Purpose, Recipe, RecordSettings, StackSettings
from daemon.settings.design_warnings import design_warnings
from daemon.settings.equipment import check_equipment
from daemon.settings.recipes import make_recipe
from daemon.settings.recorders import ContinuousSettings, FolderSettings, RecorderSettings
from daemon.settings.section import SectionSettings
from daemon.settings.simulator import STAGED_LOG, STAGED_NODES, SimulatorSettings
from daemon.settings.soundcard import SoundCardSettings
from daemon.settings.starters import STARTERS, LogSettings, RadioSettings, StarterDriver, StarterSettings
from daemon.settings.tables import (
    BreaksSettings,
    BusSettings,
    ConsoleSettings,
    NoiseSettings,
    ProductionSettings,
    ReportSettings,
    SequenceSettings,
    ShootingSettings,
    StorageSettings,
    SupervisorSettings,
    SurveySettings,
    ToleranceSettings,
)
from daemon.survey.spread import SpreadSettings
from daemon.sweep import Sweep, pilots
from daemon.sweep.rules import DesignSettings, VibratorSettings

_MAX_LOGGED_CHARACTERS = 1000
_SMALL_SWEEP_BYTES = 1e8  # which any machine can stack
_DAEMON_BYTES = 1e9  # that the services need besides the sweep


class Settings(Value):
    """One field for each table of the file. `config/default.toml` says what each key means."""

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
    soundcard: SoundCardSettings = SoundCardSettings()
    section: SectionSettings = SectionSettings()
    breaks: BreaksSettings = BreaksSettings()
    report: ReportSettings = ReportSettings()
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
        if not changes:
            return self
        tables = self.model_dump()
        tables["survey"]["point_interval_m"] = self.point_interval_m  # or another spread would move the pegs
        for key, value in changes.items():
            table, _, name = key.partition(".")
            if not _changes_between_records(table, name):
                raise BadInput(f"{key!r:.60} is not a setting that can change from one record to the next")
            tables[table][name] = value
        return Settings.parse(tables).with_sweeps_completed(folder)

    def with_sweeps_completed(self, folder: Path) -> Self:
        """With the pilot files in `folder` read, and the vibrator's force curve given to the sweeps that follow it."""
        sweeps = {name: self._completed(sweep, folder) for name, sweep in self.sweeps.items()}
        return self.model_copy(update={"sweep": self._completed(self.sweep, folder), "sweeps": sweeps})

    def _completed(self, sweep: Sweep, folder: Path) -> Sweep:
        if sweep.file:
            pilot = pilots.from_file(folder / sweep.file, self.record.interval_s)
            return sweep.with_samples(pilot.signal, self.record.interval_s)
        if sweep.law == "low-dwell" and not sweep.force_curve:
            return sweep.model_copy(update={"force_curve": self.vibrator.force_curve})
        return sweep

    def flattened(self) -> dict[str, str]:
        """Every key and its value as text, for the log."""
        return _flattened("", self.model_dump(exclude_none=True))

    @property
    def point_interval_m(self) -> float:
        return self.survey.point_interval_m or self.spread.point_interval_m

    @cached_property
    def usual_recipe(self) -> Recipe:
        return self.recipe()

    @property
    def follows_log(self) -> bool:
        """Whether a contractor's log says when the sweeps were, and continuous data has their samples."""
        return self.starter.row.is_log

    @property
    def plays_on_sound_card(self) -> bool:
        """Whether the source is a shaker on a sound card."""
        return self.starter_in_use is STARTERS["soundcard"]

    @property
    def vibrators_a_fleet(self) -> int:
        """A sound card has one shaker, whatever `[fleet]` says."""
        return 1 if self.plays_on_sound_card else self.fleet.vibrators

    @property
    def plays_beside_files(self) -> bool:
        """Whether Doghouse plays the sweeps, and a seismograph saves their records in a watched folder."""
        return self.starter.row.plays_beside_files and self.recorder.row.settings is FolderSettings

    @property
    def follows_simulator(self) -> bool:
        """Whether the log and the data that are followed are both the simulated contractor's."""
        if not self.follows_log or self.recorder.driver != "continuous":
            return False
        log = Path(self.starter.of(LogSettings).path)
        data = Path(self.recorder.of(ContinuousSettings).path)
        return log == STAGED_LOG and data == STAGED_NODES

    @property
    def sweeps_a_record(self) -> int:
        """What a seismograph has stacked into one file counts as one."""
        if not self.plays_beside_files:
            return self.stack.sweeps
        return self.stack.sweeps // self.recorder.of(FolderSettings).sweeps_per_file

    @property
    def simulates_seismograph(self) -> bool:
        """Whether a simulated crew saves the watched files. No real seismograph could hear a simulated shaker."""
        return self.simulator.seismograph or self.plays_beside_files

    @property
    def takes_orders(self) -> bool:
        """Whether there is anything to `shoot`. If not, sweeps arrive by themselves."""
        if self.follows_log:
            return False
        return self.recorder.row.takes_orders or self.plays_beside_files

    @property
    def starter_in_use(self) -> StarterDriver:
        """Where sweeps arrive by themselves, Doghouse starts nothing, whatever `[starter]` says."""
        if not self.takes_orders and not self.follows_log:
            return STARTERS["outside"]
        return self.starter.row

    @property
    def library(self) -> dict[str, Sweep]:
        """All sweeps by name. `[sweep]` is called "default"."""
        return {"default": self.sweep} | self.sweeps

    def named(self, name: str) -> Sweep:
        """The library's sweep of this name."""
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
        return make_recipe(self, sweeps, sequence, purpose, channels)

    def warnings(self, recipe: Recipe) -> list[str]:
        """The design rules that a recipe breaks."""
        return design_warnings(recipe, self.design, self.vibrator)

    def check_machine(self) -> None:
        """Stacking reads a point's sweeps side by side, which is hopeless if not even one fits in memory."""
        sweep_bytes = self.recipe().sweep_bytes
        needed = _DAEMON_BYTES + sweep_bytes
        memory = psutil.virtual_memory().total
        if sweep_bytes > _SMALL_SWEEP_BYTES and needed > memory:
            raise BadInput(
                f"spread.channels is {self.spread.channels}, which needs {needed / 1e9:.1f} GB of memory; "
                f"this machine has {memory / 1e9:.1f} GB"
            )


def _changes_between_records(table: str, name: str) -> bool:
    """Whether this key goes into the recipe."""
    if not name or table not in Settings.model_fields:
        return False
    if table == "recorder":
        return name in AmplifierSettings.model_fields
    return table in Recipe.model_fields or table in ("sweep", "sequence")


def _flattened(key: str, value: Any) -> dict[str, str]:
    if not isinstance(value, dict):
        return {key: _as_logged(value)}
    flat: dict[str, str] = {}
    for name, inner in value.items():
        flat |= _flattened(f"{key}.{name}" if key else name, inner)
    return flat


def _as_logged(value: Any) -> str:
    """2 and 2.0 read alike. A long value, such as a pilot file's samples, stands as its checksum."""
    if type(value) is int:
        value = float(value)
    text = repr(value).removesuffix(".0")
    if len(text) < _MAX_LOGGED_CHARACTERS:
        return text
    return f"CRC {zlib.crc32(text.encode()):08x}"
