"""`[starter]`, and the table of starters. A new one is a module in `daemon/control/starters/` and a row here."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from daemon.errors import BadInput
from daemon.models import Value
from daemon.settings.drivers import DriverSettings, DriverTable, Seconds, with_keys_of
from daemon.settings.soundcard import SoundCardStarterSettings

if TYPE_CHECKING:
    from daemon.settings import Settings

# Of pyserial's URLs, socket:// and cp2110:// ignore RTS and DTR, and loop:// leads nowhere.
_URLS_WITHOUT_LINES = ("socket://", "cp2110://", "loop://")


class RadioSettings(Value):
    """`[radio]`: our own radio has a table to itself. A contact uses its `port` too."""

    port: str = "/dev/ttyUSB0"
    baud: int = Field(default=1200, gt=0, le=4_000_000)
    crew: int = Field(default=1, ge=0, le=65535)
    start_code: int = Field(default=1, ge=0, le=65535)
    timeout_s: Seconds = 2


class ContactSettings(DriverSettings):
    line: Literal["rts", "dtr"] = "rts"
    pulse_ms: float = Field(default=200, ge=1, le=5000)

    def check(self, settings: "Settings") -> None:
        port = settings.radio.port
        if settings.recorder.row.takes_orders and port.lower().startswith(_URLS_WITHOUT_LINES):
            raise BadInput(
                f"radio.port is {port!r:.60}, which carries neither RTS nor DTR, so the start contact would never "
                "close: name a serial port, or use rfc2217:// for one on the network"
            )


class LogSettings(DriverSettings):
    """A contractor's timing log, which is read as `harvest` reads it."""

    path: str = ""
    point_column: str | None = None
    line_column: str | None = None
    time_column: list[str] = Field(default=[])
    split: list[str] = Field(default=[])
    timezone: str = "UTC"
    date_order: Literal["dmy", "mdy"] | None = None
    epoch: Literal["gps", "unix"] | None = None
    close_after_s: float = Field(default=3, ge=0, le=86_400)

    def check(self, settings: "Settings") -> None:
        from daemon.formats.times import zone_named

        if not self.path:
            raise BadInput('starter.driver = "log" needs starter.path, the timing log to follow')
        try:
            zone_named(self.timezone)
        except BadInput as error:
            raise BadInput(f"starter.timezone: {error}") from None


@dataclass(frozen=True)
class StarterDriver:
    """A way to start the vibrators, and what it can do. Settings that need more are refused."""

    settings: type[DriverSettings]  # `DriverSettings` itself, for one with no keys in `[starter]`
    starter: str  # "module:Class", a subclass of `Starter`
    simulator: str | None = None  # "module:Class". With none, `--simulate` is refused: it could start real vibrators
    starts_vibrators: bool = True  # if not, somebody else does
    stops_vibrators: bool = False
    chooses_sweep: bool = False  # so it can follow a `[sequence]`
    tells_fleets_apart: bool = False
    plays_beside_files: bool = False  # with a watched folder it still takes orders, where any other starts nothing
    is_log: bool = False  # it tells of sweeps afterwards, and they are cut from continuous data


STARTERS = {
    "radio": StarterDriver(
        DriverSettings,
        starter="daemon.control.starters.radio:RadioStarter",
        simulator="simulators.starters:SimulatedRadio",
        stops_vibrators=True,
        chooses_sweep=True,
        tells_fleets_apart=True,
    ),
    "contact": StarterDriver(
        ContactSettings,
        starter="daemon.control.starters.contact:ContactStarter",
        simulator="simulators.starters:SimulatedContact",
    ),
    "soundcard": StarterDriver(
        SoundCardStarterSettings,
        starter="daemon.control.starters.soundcard:SoundCardStarter",
        simulator="simulators.sound_card:SimulatedSoundCard",
        plays_beside_files=True,
        stops_vibrators=True,
        chooses_sweep=True,
    ),
    "outside": StarterDriver(
        DriverSettings,
        starter="daemon.control.starters.outside:OutsideStarter",
        simulator="simulators.starters:SimulatedOutsider",
        starts_vibrators=False,
    ),
    "log": StarterDriver(
        LogSettings,
        starter="daemon.control.starters.outside:OutsideStarter",
        simulator="simulators.starters:SimulatedOutsider",
        starts_vibrators=False,
        is_log=True,
    ),
}


@with_keys_of({name: row.settings for name, row in STARTERS.items()})
class StarterSettings(DriverTable):
    """The keys here hold for every starter."""

    driver: str = "radio"
    delay_ms: float = Field(default=0, ge=0, le=60_000)  # from the start to the time break

    @property
    def row(self) -> StarterDriver:
        return STARTERS[self.driver]

    @property
    def own(self) -> DriverSettings:
        """The keys of the driver in use."""
        return self.of(self.row.settings)
