"""`[recorder]`, and the table of recorders. A new one is a module in `daemon/acquire/` and a row here."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from daemon.errors import BadInput
from daemon.formats.options import SampleFormat
from daemon.recipe.recipe import MAX_SWEEPS, AmplifierSettings
from daemon.settings.drivers import DriverSettings, DriverTable, Seconds, with_keys_of
from daemon.settings.soundcard import SoundCardRecorderSettings

if TYPE_CHECKING:
    from daemon.settings import Settings

SIMULATED_FOLDER = "simulated"  # within the project. No real seismograph may save there
_LONGEST_DELAY_S = 32  # that SEG-Y can hold

StreamName = Annotated[str, Field(pattern=r"^[A-Za-z0-9]{1,8}\.[A-Za-z0-9-]{1,8}\.[A-Za-z0-9]{0,8}\.[A-Za-z0-9]{3}$")]


class AddressSettings(DriverSettings):
    """For any recorder that is reached over TCP."""

    host: str = "127.0.0.1"
    port: int = Field(default=7790, ge=1, le=65535)


class DfsSettings(AddressSettings):
    """Our own recorder needs only its address."""


class FolderSettings(DriverSettings):
    path: str = ""
    pilot_channel: int = Field(default=0, ge=0)
    delay_s: float | None = Field(default=None, ge=-_LONGEST_DELAY_S, le=_LONGEST_DELAY_S)
    sample_format: SampleFormat | None = None
    geometry: Literal["headers", "survey"] = "headers"
    settle_s: Seconds = 1
    give_up_s: Seconds = 10
    close_after_s: Seconds = 120
    sweeps_per_file: int = Field(default=1, ge=1, le=MAX_SWEEPS)
    rearm_s: float = Field(default=2, ge=0, le=600)

    def check(self, settings: "Settings") -> None:
        if not self.path:
            raise BadInput('recorder.driver = "folder" needs recorder.path, the folder to watch')
        if settings.simulates_seismograph and Path(self.path).name == SIMULATED_FOLDER:
            raise BadInput(f'recorder.path cannot be called "{SIMULATED_FOLDER}", where the simulator saves its files')


class ContinuousSettings(DriverSettings):
    """A growing folder of miniSEED or fibre-optic files, which is read as `harvest` reads it."""

    path: str = ""
    streams: list[StreamName] = Field(default=[])
    channels: str = ""
    pilot_channel: int = Field(default=0, ge=0)
    common_mode: bool = False

    @property
    def channel_range(self) -> range | None:
        """Counted from 1. None takes them all."""
        if not self.channels:
            return None
        ends = re.fullmatch(r"([0-9]{1,9}):([0-9]{1,9})", self.channels)
        if not ends or not 1 <= int(ends[1]) <= int(ends[2]):
            raise BadInput(f'recorder.channels is the first and the last, such as "1:500", not {self.channels!r:.40}')
        return range(int(ends[1]), int(ends[2]) + 1)

    def streams_needed(self, settings: "Settings") -> int:
        """How many must cover a sweep: the spread's channels, and the pilot."""
        return settings.spread.channels + 1 if self.pilot_channel else settings.spread.channels

    def check(self, settings: "Settings") -> None:
        if not settings.follows_log:
            raise BadInput('recorder.driver = "continuous" needs starter.driver = "log", to say when the sweeps were')
        if not self.path:
            raise BadInput('recorder.driver = "continuous" needs recorder.path, the folder of continuous files')
        if self.streams and self.channels:
            raise BadInput("choose the data with recorder.streams or with recorder.channels, but not with both")
        chosen = set(self.streams) or self.channel_range
        needed = self.streams_needed(settings)
        if chosen and len(chosen) < needed:
            key = "streams" if self.streams else "channels"
            raise BadInput(f"recorder.{key} chooses {len(chosen)}, but a sweep waits for {needed}: set spread.channels")
        if chosen and self.pilot_channel > len(chosen):
            raise BadInput(f"recorder.pilot_channel counts among the {len(chosen)} streams that are chosen")


class SeedLinkSettings(AddressSettings):
    streams: list[StreamName] = Field(default=[])
    reference: StreamName | None = None
    seedlink_version: Literal[0, 3, 4] = 0
    millivolts_per_count: float = Field(default=1, gt=0)
    spool_gb: float = Field(default=10, gt=0)

    def check(self, settings: "Settings") -> None:
        if not self.streams:  # the simulator makes up its own
            return
        channels = settings.spread.channels
        if len(set(self.streams)) != channels or self.reference in self.streams:
            raise BadInput(f"recorder.streams must name {channels} different streams, as spread.channels says")
        if settings.correlation.pilot == "reference" and not self.reference and not settings.follows_log:
            raise BadInput('name the reference channel in recorder.reference, or set correlation.pilot = "computed"')

    def check_before_serving(self, settings: "Settings", simulated: bool) -> None:
        if not self.streams and not simulated:
            raise BadInput('list the channels in recorder.streams, as in ["XX.S001..GPZ", "XX.S002..GPZ"]')

    def streams_in_order(self, channels: int) -> list[str]:
        """The channels', and then the reference if there is one. With none listed, the simulator's."""
        if not self.streams:
            stations = [f"DH.{channel:05d}..GPZ" for channel in range(1, channels + 1)]
            return [*stations, "DH.REF..GYZ"]
        if self.reference:
            return [*self.streams, self.reference]
        return self.streams


@dataclass(frozen=True)
class RecorderDriver:
    """A kind of recorder, and what it can do. Settings and commands that need more are refused."""

    settings: type[DriverSettings]
    backend: str  # "module:Class", a subclass of `RecorderBackend`
    simulator: str | None = None  # "module:Class". With none, `--simulate` simulates only the vibrators
    takes_orders: bool = True  # if not, sweeps arrive by themselves, and Doghouse starts nothing
    hears_time_break: bool = False  # so it can wait for a sweep that somebody else starts
    records_ground_force: bool = False
    tests_instruments: bool = False
    measures_noise: bool = False  # between sweeps, for the noise hold
    records_slip_sweep: bool = False  # it can begin one sweep's record before the last has ended
    log_backend: str | None = None  # "module:Class", in place of `backend` when a contractor's log is followed


RECORDERS = {
    "dfs": RecorderDriver(
        DfsSettings,
        backend="daemon.acquire.from_dfs:DfsBackend",
        simulator="simulators.recorder:SimulatedRecorder",
        hears_time_break=True,
        records_ground_force=True,
        tests_instruments=True,
        measures_noise=True,
        records_slip_sweep=True,
    ),
    "folder": RecorderDriver(
        FolderSettings,
        backend="daemon.acquire.from_folder:FolderBackend",
        simulator="simulators.seismograph:TriggeredSeismograph",
        takes_orders=False,
        hears_time_break=True,
        records_ground_force=True,
    ),
    "continuous": RecorderDriver(
        ContinuousSettings,
        backend="daemon.acquire.from_continuous:ContinuousBackend",
        log_backend="daemon.acquire.from_continuous:ContinuousBackend",
        takes_orders=False,
    ),
    "seedlink": RecorderDriver(
        SeedLinkSettings,
        backend="daemon.acquire.from_seedlink:SeedLinkBackend",
        simulator="simulators.nodes:SimulatedNodes",
        log_backend="daemon.acquire.from_spool:SpoolBackend",
    ),
    "soundcard": RecorderDriver(SoundCardRecorderSettings, backend="daemon.acquire.from_soundcard:SoundCardBackend"),
}


@with_keys_of({name: row.settings for name, row in RECORDERS.items()})
class RecorderSettings(AmplifierSettings, DriverTable):
    """The keys here hold for every recorder."""

    driver: str = "dfs"
    timeout_s: Seconds = 5
    late_s: Seconds = 30
    max_channels: int = Field(default=0, ge=0)
    max_record_s: float = Field(default=0, ge=0)

    @property
    def row(self) -> RecorderDriver:
        return RECORDERS[self.driver]

    @property
    def own(self) -> DriverSettings:
        """The keys of the driver in use."""
        return self.of(self.row.settings)
