"""What control asks of every starter, and of a fleet during one take."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from daemon.bus.events import VibratorReport
from daemon.control.interlock import Permit
from daemon.drivers.radio import RadioError
from daemon.errors import DoghouseError
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.runtime.service import Service


class FleetError(DoghouseError):
    """The starter works, but too few vibrators do."""


class NotReady(FleetError):
    """The vibrators have not come ready within `shooting.ready_timeout_s`."""


class Fleet:
    """A fleet during one take. As it stands it tells us nothing, and `start` does nothing.

    A starter's own fleet overrides the steps that its equipment has. They are called in the order below.
    """

    def __init__(self) -> None:
        self.start_sent = False  # set it before anything is awaited, since from then on a pause lets the sweep end
        self.time_break: int | None = None  # in ns of UTC, if the starter knows it
        self.standing: list[complex] = []  # where the vibrators say that they are, as east + i·north

    def leave_out(self, vibrators: list[int]) -> None:
        """These must not be started, and are not waited for."""

    async def make_ready(self, timeout_s: float, waiting: Callable[[str], None]) -> None:
        """Wait until a start would be taken. `waiting` is told what for, in words for the observer."""

    async def confirm_ready(self) -> None:
        """A last check, with the recorder armed."""

    async def start(self, permit: Permit) -> list[int]:
        """Send one start, once. Returns the vibrators that say that they took it."""
        return []

    async def reports(self, started: list[int]) -> list[VibratorReport]:
        """Wait for what the vibrators say of their sweep."""
        return []

    def shortfall(self, reports: list[VibratorReport]) -> str | None:
        """Why the sweep is void, if it is."""
        return None

    def missing(self, reports: list[VibratorReport]) -> list[int]:
        """Those that should have shaken, and have not said that they did."""
        return []

    def limits_breached(self, report: VibratorReport) -> list[str]:
        """For each of the report's `breaches`, the key of its limit in `[limits]`."""
        return []

    def shook_at(self) -> list[complex]:
        """Where the vibrators have said that they were during the sweep, even if it was cut short."""
        return []


class Starter(ABC):
    """A way to start the vibrators. One lives as long as the control service."""

    def __init__(self, service: Service) -> None:
        settings = service.settings()
        self.service = service
        self.row = settings.starter_in_use
        self.fleets = range(1, settings.production.fleets + 1)

    @abstractmethod
    def fleet(self, number: int, recipe: Recipe, sweep: int, places: Array) -> Fleet:
        """The fleet for one take of this sweep. `places` holds where each vibrator should stand."""

    def say_stop(self) -> None:  # noqa: B027
        """Tell every fleet to stop, at once, if this starter can."""

    async def stop(self, fleet: int) -> bool:
        """Stop one fleet, if this starter can. False if it should have stopped, and has not said so."""
        return True

    def port(self) -> str:
        """The serial port, which is asked for from a thread. A simulated crew never opens the real one."""
        if not self.service.simulate:
            return self.service.settings().radio.port
        notice = self.service.project.notice("simulator") or {}
        if not notice.get("radio_port"):
            raise RadioError("the simulator is not running")
        return str(notice["radio_port"])


def breaches(reports: list[VibratorReport]) -> dict[int, str]:
    """For each vibrator that has breached a limit, in words."""
    found = {}
    for report in reports:
        if report.breaches:
            found[report.vibrator] = f"vibrator {report.vibrator}: {', '.join(report.breaches)}"
    return found
