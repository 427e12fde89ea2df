"""What an operator may ask of `control`.

The reference manual is made from the docstrings of these classes and the comments beside their fields.
"""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from daemon.bus.events import StationState
from daemon.bus.wire import Message, Refused
from daemon.models import Value
from daemon.recipe.recipe import MAX_SWEEPS, Purpose

Text = Annotated[str, Field(pattern=r"\S", max_length=2000)]
Metres = Annotated[float, Field(ge=-1e4, le=1e4)]
FleetNumber = Annotated[int, Field(ge=1)]
MAX_PENDING = 2000  # points in the queue: as many as can be journaled and read back well within a command's lifetime
_BY_NAME: dict[str, type["Command"]] = {}


class Command(Value):
    """What every command carries. An order is refused if another client has aborted after its `since`."""

    name: ClassVar[str]

    id: str = Field(min_length=8, max_length=64, pattern=r"^[\w-]+$")  # one sent twice with the same id is done once
    expires: int  # nanoseconds on the daemon's monotonic clock, as the hub's `hello` gave it
    client: str | None = Field(default=None, max_length=64)  # any id that the sender keeps for all its commands
    since: int | None = None  # the journal's head when a person last spoke to the sender
    first_expires: int | None = None  # the `expires` of its first try, if that was refused with `reading_survey`

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            _BY_NAME[cls.name] = cls


def parse(message: Message) -> Command:
    fields = dict(message)
    name = fields.pop("name", None)
    if not isinstance(name, str) or name not in _BY_NAME:
        raise Refused(f"there is no command {name!r:.40}")
    return _BY_NAME[name].parse(fields, name)


class Shoot(Command):
    """Orders one point, or a series of points, to be shot."""

    name = "shoot"
    point: str | None = None  # the first; None for the next that is not yet shot
    until: str | None = None  # the last point of a series
    rest: bool = False  # shoot all that is left of the line
    changes: dict[str, Any] = Field(default={})  # to the settings, for these records alone
    offset_m: list[Metres] | None = Field(default=None, min_length=2, max_length=2)  # along the line, and to its left
    override: Text | None = None  # the reason for shooting in spite of a safety rule
    test: Text | None = None  # which of a test programme's records it is
    line: str | None = Field(default=None, min_length=1, max_length=24)  # None leaves it to the survey
    count: int = Field(default=1, ge=1, le=MAX_PENDING)  # how many points
    sweeps: int | None = Field(default=None, ge=1, le=MAX_SWEEPS)  # at each point; None leaves it to the settings
    sequence: list[str] | None = Field(default=None, max_length=32)  # the names of the sweeps to shoot in turn
    purpose: Purpose = "production"  # whether the records are for production or for a test
    is_step: bool = False  # of a longer command, such as a programme, which a later skip ends
    fleet: FleetNumber | Literal["each"] | None = None  # who shoots: one fleet, each in turn, or the first that is free


class Preview(Shoot):
    """Asks what a `shoot` with these fields would do, and orders nothing."""

    name = "preview"


class Skip(Command):
    """Takes a point out of the queue, closes it if it is open, and has it passed over from now on."""

    name = "skip"
    point: str
    line: str | None = None  # None leaves it to the queue and the survey
    reason: Text  # for the observer's log


class Note(Command):
    """Adds a note to the observer's log."""

    name = "note"
    text: Text


class Instruments(Command):
    """Runs the recorder's instrument tests. It is refused while points wait to be shot."""

    name = "instruments"
    point: str | None = None  # whose spread to test, in a survey from SPS
    line: str | None = None  # of that point


class StartOfDay(Command):
    """Runs the instrument tests, and then has each fleet shake a similarity sweep."""

    name = "start-of-day"
    point: str  # where the fleets shake, and whose spread is tested
    line: str | None = Field(default=None, min_length=1, max_length=24)  # of that point


class Station(Command):
    """Kills, reverses or restores a receiver station, from the next point on and wherever the spread rolls."""

    name = "station"
    station: float = Field(ge=-1e9, le=1e9)
    line: str | None = Field(default=None, min_length=1, max_length=24)  # the receiver line, if several have it
    state: StationState


class Fleet(Command):
    """Takes vibrators out or puts them back, from the next sweep on, or changes the drive, from the next point on."""

    name = "fleet"
    fleet: FleetNumber | None = None  # None means every fleet, which will not do for a vibrator if there are several
    take_out: list[int] = Field(default=[])  # vibrators, by their numbers within the fleet
    put_in: list[int] = Field(default=[])
    drive_pct: int | None = Field(default=None, ge=1, le=100)


class Set(Command):
    """Edits `doghouse.toml`, and keeps its comments. The survey, the limits and the equipment cannot be changed so."""

    name = "set"
    changes: dict[str, Any] = Field(min_length=1, max_length=64)  # such as {"stack.sweeps": 8}


class Pause(Command):
    """Starts no more sweeps until `resume`. A sweep that is shaking goes on to its end."""

    name = "pause"
    reason: str | None = None  # under which the downtime is booked, such as "weather". It may be given during a pause


class Resume(Command):
    """Goes on shooting after a pause, and confirms any move of the pegs that the observer has been told of."""

    name = "resume"


class Abort(Command):
    """Stops the vibrators at once where the starter can, empties the queue, and closes the open points."""

    name = "abort"


class Accept(Command):
    """Closes the point that is held for review, or an open one as it stands, or takes a log's sweeps that wait."""

    name = "accept"
    point: str | None = Field(default=None, max_length=64)  # where a log is followed; None means all that have data
    line: str | None = Field(default=None, max_length=64)  # where several lines have that point


class Acknowledge(Command):
    """Clears the alarms, except those that clear themselves when their cause goes."""

    name = "acknowledge"


class OnRecord(Command):
    """A command about a record that has been shot, named by its point or by its number."""

    point: str | None = Field(default=None, max_length=64)  # means the latest record of this point
    line: str | None = Field(default=None, max_length=64)  # where several lines have that point
    record: int | None = Field(default=None, ge=1, lt=2**31)  # the record's number, instead of a point


class Reject(OnRecord):
    """Takes one sweep out of a record's stack. If its point has closed, the record is made again."""

    name = "reject"
    sweep: int  # its number within the point, from 1
    repeat: bool = False  # shoot it again, which needs fleet and spread to be still at the point


class Redo(OnRecord):
    """Makes a new version of a record from its raw sweeps. Nothing is shot."""

    name = "redo"
    changes: dict[str, Any] = Field(default={})  # to the record's processing, such as {"method": "median"}


class Correct(Command):
    """Gives a watched folder's record another point, line or place. If its point has closed, it is made again."""

    name = "correct"
    record: int = Field(ge=1, lt=2**31)  # the record's number
    point: str | None = Field(default=None, pattern=r"\S", max_length=64)  # its right point; None leaves it
    line: str | None = Field(default=None, pattern=r"\S", max_length=24)  # its right line; None leaves it
    easting_m: float | None = Field(default=None, ge=-1e8, le=1e8)  # of its source; None leaves it
    northing_m: float | None = Field(default=None, ge=-1e8, le=1e8)  # of its source; None leaves it


class Complete(OnRecord):
    """Orders the sweeps that a closed record lacks. They are shot as its others were, and stacked with them."""

    name = "complete"
    override: Text | None = None  # the reason for shooting in spite of a safety rule


class Void(OnRecord):
    """Takes a record out of `records/`, so that its point no longer counts as shot. Its raw sweeps are kept."""

    name = "void"
    reason: Text  # for the observer's log


class Restore(OnRecord):
    """Undoes a reject or a void. If its point has closed, the record is made again."""

    name = "restore"
    sweep: int | None = None  # None means all that a void took out or, without one, all that are rejected
