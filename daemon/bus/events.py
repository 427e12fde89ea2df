"""Every journaled event.

An event has a *key*: one sent twice is stored once, and of two that share a key only the first counts.
It may *open* an item, such as an order or an alarm, that a later event *settles*. The open items are all
that a service needs at its start, however long the journal has grown.

The reference manual is made from the docstrings of these classes and the comments beside their fields.
"""

from typing import Any, ClassVar, Literal

from pydantic import ConfigDict, Field

from daemon.bus import alarm_names
from daemon.bus.wire import Message
from daemon.formats.field_files import Origin
from daemon.formats.options import ReadOptions, SampleFormat
from daemon.models import Value
from daemon.quality.assessment import Assessment
from daemon.recipe.limits import SimilarityVerdict
from daemon.recipe.options import ProcessingSettings
from daemon.recipe.recipe import Purpose, Recipe
from daemon.store.files import Stored
from daemon.survey.plan import SourcePoint
from daemon.survey.points import line_key
from daemon.survey.station_runs import StationRun

PauseCause = Literal["observer", "restart", "fault"]
FailureCause = Literal["recorder", "radio", "vibrators", "storage", "interrupted", "paused", "aborted"]
Outcome = Literal["accepted", "aborted", "skipped"]
StationState = Literal["live", "killed", "reversed"]
WAITING_SHOWN = 100  # of the logged sweeps that wait, in `status`
BY_TOPIC: dict[str, type["Event"]] = {}


class Event(Value):
    """Something that has happened, as the journal keeps it."""

    model_config = ConfigDict(extra="ignore")
    topic: ClassVar[str]
    needs_raw: ClassVar[bool] = False  # it is refused once its record's raw sweeps have been deleted

    # The hub sets these three.
    seq: int = 0  # its number in the journal, from 1 and without gaps
    time: int = 0  # when it was journaled, in nanoseconds since 1970 UTC
    source: str = ""  # the service that sent it

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "topic" in vars(cls):
            BY_TOPIC[cls.topic] = cls

    def key(self) -> str | None:
        """None leaves the sender to make one up."""
        return None

    def opens(self) -> str | None:
        """The name of the item that is open from this event on."""
        return None

    def settles(self) -> tuple[str, ...]:
        """The names of the open items that this event ends."""
        return ()

    def uses_raw(self) -> bool:
        return self.needs_raw

    def body(self) -> Message:
        """The fields that the sender gives."""
        return self.model_dump(exclude={"seq", "time", "source"})


def parse(message: Message) -> Event:
    kind = BY_TOPIC[message["topic"]]
    return kind.parse(message, f"event {message.get('seq', '')}")


# Orders


class PointOrdered(Event):
    """A `shoot` has put a point in the queue. There is one of these for each record that it orders."""

    topic = "point.ordered"
    order: str  # the id of the command
    position: int  # within the order, from 1
    line: str
    point: str
    sweeps: int | None  # how many to shoot; None leaves it to the settings
    sequence: list[str] | None = None  # the names of the sweeps to shoot in turn; None leaves it to the settings
    purpose: Purpose = "production"  # whether the record is for production or for a test
    changes: dict[str, Any] = Field(default={})  # to the settings, for this record alone
    offset_m: list[float] | None = None  # of the source from its peg: along the line, and to its left
    override: str | None = None  # the reason for shooting in spite of a safety rule
    test: str | None = None  # which of a test programme's records it is
    overrides: list[str] = Field(default=[])  # the rules that the override named, and the only ones that it covers
    overrules_skips_to: int = 0  # it holds against the skips of its point up to this `seq`; 0 for none
    fleet: int | None = None  # the fleet that must shoot it; None leaves it to the first that is free
    completes: int | None = None  # the record whose missing sweeps are to be shot; None for a new record

    def key(self) -> str:
        return f"order/{self.order}/{self.position}"

    def opens(self) -> str:
        return self.key()


class DesignWarned(Event):
    """An order was accepted with warnings, such as about the design of its sweep."""

    topic = "design.warned"
    order: str  # the id of the command
    warnings: list[str]


class PointCancelled(Event):
    """An abort has taken a point out of the queue before it was opened."""

    topic = "point.cancelled"
    order: str  # the id of the command that ordered it
    position: int  # within that order
    point: str

    def key(self) -> str:
        return f"taken-up/{self.order}/{self.position}"

    def settles(self) -> tuple[str, ...]:
        return (f"order/{self.order}/{self.position}",)


class PointSkipped(PointCancelled):
    """A point is not to be shot, because the observer skipped it or a safety rule forbids it."""

    topic = "point.skipped"
    line: str
    reason: str
    unsafe: bool = False  # True if a safety rule skipped it, and not the observer


class SafetyOverridden(Event):
    """A point is opened in spite of a safety rule, because its order overrides that rule."""

    topic = "safety.overridden"
    order: str  # the id of the command
    line: str
    point: str
    objection: str  # what the rule has against the point
    reason: str  # the observer's, for shooting all the same


class Peg(Value):
    """Where a source point stands."""

    point: str
    easting_m: float
    northing_m: float


class PegsPlaced(Event):
    """Says where a line's pegs stand. It comes with the line's first order, and when the observer confirms a move."""

    topic = "pegs.placed"
    line: str
    pegs: list[Peg]  # all of an SPS line's; two stand for a straight line


class PegsMoved(Event):
    """An edit has moved a line's pegs. Nothing is shot until `resume` confirms these places."""

    topic = "pegs.moved"
    line: str
    pegs: list[Peg]  # where the edit has put them
    reason: str  # what has moved, in words


class NoteAdded(Event):
    """The observer has written a note for the log."""

    topic = "note.added"
    text: str


class SettingsChanged(Event):
    """The settings in use differ from the last that were journaled, or are the project's first."""

    topic = "settings.changed"
    changes: list[str]  # each in words; empty the first time
    settings: list[list[str]]  # all of them, as pairs of name and value


class StationChanged(Event):
    """The observer has killed, reversed or restored a receiver station, for every point that opens from now on."""

    topic = "station.changed"
    line: str  # the receiver line
    station: float
    state: StationState

    def opens(self) -> str | None:
        return None if self.state == "live" else self._item

    def settles(self) -> tuple[str, ...]:
        return (self._item,)

    @property
    def _item(self) -> str:
        return f"station/{line_key(self.line)}/{self.station!r}"


class FleetChanged(Event):
    """The observer has changed a fleet. This is all that now differs from `[fleet]` for it."""

    topic = "fleet.changed"
    fleet: int  # its number, from 1
    out: list[int] = Field(default=[])  # the vibrators that are not started, from the next sweep on
    drive_pct: int | None = None  # for the points that open from now on; None leaves it to the settings

    def opens(self) -> str:
        return f"fleet/{self.fleet}"


class InstrumentsOrdered(Event):
    """The observer has ordered the instrument tests. Nothing is shot until they end."""

    topic = "instruments.ordered"
    order: str  # the id of the command
    recipe: Recipe  # the settings with which the recorder is tested
    vp: SourcePoint | None = None  # the source point whose spread is tested; None if no point is known

    def opens(self) -> str:
        return f"instruments/{self.order}"


class InstrumentsTested(Event):
    """The instrument tests have ended, with their results or with the reason why there are none."""

    topic = "instruments.tested"
    order: str  # the id of the command
    channels: int  # how many were to be tested
    failures: int = 0  # how many channels failed
    failed: dict[str, str] = Field(default={})  # what is wrong, by channel, for the first 200
    file: Stored | None = None  # every figure of every channel, as CSV; None if the tests did not finish
    reason: str | None = None  # why there is no file, if there is none
    stations: dict[str, str] = Field(default={})  # for each of `failed` that has one, such as "line 3 station 1041"
    spread: list[StationRun] = Field(default=[])  # every channel's line and station; empty if they are not known

    def key(self) -> str:
        return f"tested/{self.order}"

    def settles(self) -> tuple[str, ...]:
        return (f"instruments/{self.order}",)


class ShootingPaused(Event):
    """No sweep starts from now until `resume`. A sweep that is shaking goes on to its end."""

    topic = "shooting.paused"
    cause: PauseCause  # the observer's command, a restart or delay in the daemon, or a fault
    reason: str
    booked_as: str | None = None  # the observer's word for the downtime, such as "weather"; given later, it comes again

    def opens(self) -> str:
        return "pause"


class ShootingResumed(Event):
    """The observer has ended a pause, and shooting goes on."""

    topic = "shooting.resumed"

    def settles(self) -> tuple[str, ...]:
        return ("pause", alarm_item(alarm_names.SHOOTING))


class ShootingAborted(ShootingResumed):
    """The observer has aborted. The sweep is void, the queue is emptied, open points close, and any pause ends."""

    topic = "shooting.aborted"
    by: str | None = None  # the id of the client that gave the abort, if it gave one


# Files in a watched folder


class FileReading(Value):
    """Which field record of a seismograph's file is a sweep, and what the settings overrode in it."""

    part: int = 1  # its turn in the file, from 1
    delay_s: float | None = None  # `recorder.delay_s`; None leaves it to the file
    sample_format: SampleFormat | None = None  # `recorder.sample_format`; None leaves it to the file

    @property
    def options(self) -> ReadOptions:
        return ReadOptions(delay_s=self.delay_s, sample_format=self.sample_format)


class OfFile(Event):
    """An event about a file in the watched folder."""

    name: str  # of the file, within the watched folder
    size: int  # in bytes
    modified: int  # when it was last written, in nanoseconds since 1970 UTC
    crc32: int  # the checksum of its content

    @property
    def id(self) -> str:
        return f"{self.name}/{self.size}/{self.crc32}"

    def key(self) -> str:
        return f"{self.topic}/{self.id}"


class FileFound(OfFile):
    """A field record has appeared in a file of the watched folder, and waits to be taken as a sweep."""

    topic = "file.found"
    point: int | None  # the whole part of the source point in its headers; None if they give none that can be used
    kind: str  # its source and its shape, in words
    traces: int  # how many it has, auxiliary ones included
    samples: int  # in each trace
    interval_s: float  # between samples
    delay_s: float  # from the time break to the first sample
    correlated: bool  # whether it says that it is correlated already
    has_pilot: bool  # whether one of its traces can serve as the pilot
    origin: Origin | None = None  # where its headers say that it was shot; None from the first release
    shape: str = ""  # equal for records that can be stacked; empty from the first release
    fingerprint: str = ""  # of the record's own headers and samples; empty from the first release
    reading: FileReading | None = None  # which record it is, and how it is read; None from the first release
    parts: int = 1  # how many field records the file has so far
    warnings: list[str] = Field(default=[])  # what is not read of it, or is in doubt
    channels: int = 0  # how many seismic traces it has; 0 from an earlier release
    channel_numbers: list[int] = Field(default=[])  # the file's own for those; empty if they count up from 1
    places: Stored | None = None  # a NumPy file of what its headers say of each of those; None if they say nothing

    @property
    def id(self) -> str:
        if self.fingerprint:
            return f"{self.name}/{self.fingerprint}"
        return super().id

    def opens(self) -> str:
        return f"file/{self.id}"


class FileRefused(OfFile):
    """A file in the watched folder cannot be used, and is left where it is."""

    topic = "file.refused"
    reason: str


class FilePassedOver(Event):
    """A field record is the record of no sweep that was played. It is left in the watched folder."""

    topic = "file.passed_over"
    name: str  # of its file
    found: str  # the open item of its file.found
    reason: str

    def settles(self) -> tuple[str, ...]:
        return (self.found,)


# A contractor's log, and the continuous data that covers it


class LoggedFigures(Value):
    """How one vibrator did in one sweep, as a contractor's log has it. None stands for what the log leaves out."""

    vibrator: int  # its number in the log; 0 if that gives none
    phase_avg_deg: float | None = None
    phase_peak_deg: float | None = None
    distortion_avg_pct: float | None = None
    distortion_peak_pct: float | None = None
    force_avg_pct: float | None = None
    force_peak_pct: float | None = None
    drive_pct: float | None = None
    place: list[float] | None = None  # its easting and northing, in metres


class OfLoggedSweep(Event):
    """An event about one sweep of a contractor's log. Its point may not have opened yet."""

    for_record: int  # the number that is kept for its record, in the order in which the log begins them
    sweep: int  # its number within that record, in the order in which they were logged
    line: str
    point: str
    time_break: int  # in nanoseconds since 1970 UTC

    @property
    def id(self) -> str:
        return f"{self.for_record}/{self.sweep}"

    def same_sweep(self) -> dict[str, Any]:
        """The fields with which another event names this sweep."""
        return self.model_dump(include={"for_record", "sweep", "line", "point", "time_break"})


def logged_item(record: int, sweep: int) -> str:
    """The open item of a logged sweep that waits for data."""
    return f"logged/{record}/{sweep}"


class OfLogRow(OfLoggedSweep):
    """An event with all that the log says of a sweep."""

    revision: int = 1  # how often the log has said something new of it
    edition: int = 1  # of the log, which begins anew when a log of other sweeps takes its place
    where: str  # such as "row 12", when it was read
    before: int = 0  # the sweep of its record that follows it in the log; 0 if none does
    part: list[str] = Field(default=[])  # its values of `starter.split`
    places: list[list[float]] = Field(default=[])  # each vibrator's easting and northing, in metres
    fixes: list[list[float]] = Field(default=[])  # each vibrator's longitude and latitude, in degrees
    elevations_m: list[float] = Field(default=[])
    fleet: int = 0  # 0 if the log gives none
    figures: list[LoggedFigures] = Field(default=[])
    unreported: list[int] = Field(default=[])  # the vibrators that have a row, but sent no report

    def key(self) -> str:
        return f"log-row/{self.id}/{self.revision}"


class SweepLogged(OfLogRow):
    """A contractor's log has a new sweep, or one that must be cut again. It waits for the data to cover it."""

    topic = "sweep.logged"

    def opens(self) -> str:
        return logged_item(self.for_record, self.sweep)


class SweepRelogged(OfLogRow):
    """The log now says something else of a sweep: its places or figures, that it is void, or that it no longer is."""

    topic = "sweep.relogged"
    struck: str | None = None  # why it is out of its record; None if it counts

    def settles(self) -> tuple[str, ...]:
        return (logged_item(self.for_record, self.sweep),) if self.struck else ()


class SweepAccepted(OfLoggedSweep):
    """The observer has accepted a logged sweep with the data that there is. It is cut again if the rest comes."""

    topic = "sweep.accepted"
    logged: int  # the `seq` of its sweep.logged

    def opens(self) -> str:
        return logged_item(self.for_record, self.sweep)


class SweepCovered(OfLoggedSweep):
    """The data covers a logged sweep. This is said of the first streams, of more after an accept, and of enough."""

    topic = "sweep.covered"
    logged: int  # the `seq` of its sweep.logged
    streams: int  # how many cover it
    is_whole: bool  # whether those are as many as `spread.channels` asks for

    def key(self) -> str:
        return f"covered/{self.logged}/{'whole' if self.is_whole else self.streams}"


class StreamsFound(Event):
    """The continuous data has other streams than before. A point that opens from now on has these as its channels."""

    topic = "streams.found"
    count: int  # how many are channels
    names: Stored  # a NumPy file of their names, in order
    pilot: str | None = None  # the stream that holds the pilot, which is not among them
    in_files: Stored | None = None  # likewise, all that the files have, if `recorder.channels` chooses among them

    def opens(self) -> str:
        return "streams"


class LogCut(Value):
    """What to cut from the continuous data for one take."""

    time_break: int  # in nanoseconds since 1970 UTC
    is_whole: bool  # False if it is cut on the observer's `accept`, before enough streams cover it


# Points


class OfRecord(Event):
    """An event about one record."""

    record: int  # the record's number (FFID), from 1
    point: str  # the source point (VP)


class PointOpened(OfRecord):
    """A point has come up for shooting. It gets its record number, and its recipe and geometry are frozen."""

    topic = "point.opened"
    line: str
    index: int  # 1 the first time that this point of this line is shot
    order: str  # the id of the command that ordered it, or of the file that opened it
    position: int  # within that order
    recipe: Recipe  # every setting that shapes the record
    kind: str | None = None  # of the files that it takes; None unless they come from a watched folder
    origin: Origin | None = None  # of its first file, of which the others are repeats; None where it has no files
    shape: str = ""  # of the files that it takes
    keeps_coordinates: bool = False  # True if its files' headers have them; otherwise the record gets those of `vp`
    channel_numbers: list[int] = Field(default=[])  # as in file.found. The recipe counts the record's traces instead
    wires_files: bool = False  # True if killed and reversed channels apply to its files; False from earlier releases
    fleet: int = 1  # the fleet that shoots it, from 1
    vp: SourcePoint | None = (
        None  # where the source stands; None for files that neither their headers nor the survey place
    )
    receivers: Stored | None = None  # a NumPy file with a row for each channel; None where `vp` is None
    test: str | None = None  # which of a test programme's records it is
    is_3d: bool = False  # whether it belongs to a 3D survey
    overridden: str | None = None  # what the safety rules have against it, if it is shot in spite of them
    overrides: list[str] = Field(default=[])  # the safety rules that its order overrides
    overrules_skips_to: int = 0  # it holds against the skips of its point up to this `seq`; 0 for none
    from_log: bool = False  # True if its sweeps come from a contractor's log
    streams: StreamsFound | None = None  # the continuous streams that are its channels, once any are known

    @property
    def awaits_first_file(self) -> bool:
        """Whether it is played beside a seismograph, whose first file is still to give it its shape."""
        return self.recipe.sweeps_per_file > 0 and self.kind is None

    def key(self) -> str:
        return f"taken-up/{self.order}/{self.position}"

    def opens(self) -> str:
        return f"point/{self.record}"

    def settles(self) -> tuple[str, ...]:
        return (f"order/{self.order}/{self.position}",)

    @property
    def placed_vp(self) -> SourcePoint | None:
        """The source, if it is known where that stood."""
        return self.vp if self.vp and self.vp.is_placed else None


class PointCorrected(OfRecord):
    """The observer has given a watched folder's point another number, line or place, or a later file its first place.

    A contractor's log corrects its points too, as their sweeps, places and streams come in.
    It also fits a point that is played beside a seismograph to its first file.
    Its fields replace those of point.opened, for every version of the record that is requested after it.
    """

    topic = "point.corrected"
    needs_raw = True
    line: str
    index: int  # among the records of its new point
    old_line: str
    old_point: str
    is_moved: bool = False  # True if the place is the observer's, which a later change of its number then keeps
    killed: list[int] = Field(default=[])  # its channels, which follow the killed stations into another spread
    reversed: list[int] = Field(default=[])  # likewise
    vp: SourcePoint | None = None  # as in point.opened
    receivers: Stored | None = None  # as in point.opened
    is_3d: bool = False  # as in point.opened
    keeps_coordinates: bool = False  # as in point.opened
    origin: Origin | None = None  # of the file that placed it, where its first had no fix; None from the observer
    by_log: bool = False  # True if it follows a contractor's log, and the point keeps its name
    recipe: Recipe | None = None  # as in point.opened, with the sweeps that the log has now, or with a file's shape
    streams: StreamsFound | None = None  # from the log: as in point.opened
    first_file: FileFound | None = None  # of a point that is played beside a seismograph; otherwise None

    def applied_to(self, opened: PointOpened) -> PointOpened:
        names = ("point", "line", "index", "vp", "receivers", "is_3d", "keeps_coordinates")
        spread = opened.recipe.spread.model_copy(update={"killed": self.killed, "reversed": self.reversed})
        recipe = self.recipe or opened.recipe.model_copy(update={"spread": spread})
        changes: dict[str, Any] = {"recipe": recipe, "origin": self.origin or opened.origin}
        changes["streams"] = self.streams or opened.streams
        if self.first_file:
            changes |= self.first_file.model_dump(include={"kind", "shape", "channel_numbers"})
            changes["wires_files"] = True
        return opened.model_copy(update=changes | {name: getattr(self, name) for name in names})


class PointHeld(OfRecord):
    """A point has all its sweeps, and waits for the observer to review and accept it."""

    topic = "point.held"

    def opens(self) -> str:
        return f"review/{self.record}"


class PointReopened(OfRecord):
    """A point is being shot again, to repeat a rejected sweep or, on an order, to complete its record."""

    topic = "point.reopened"
    needs_raw = True
    line: str | None = None  # None from the first release
    order: str | None = None  # the id of the `complete`; None for a repeat, which the point's last order covers
    position: int = 1  # within that order
    sweeps: list[int] = Field(default=[])  # the numbers of those that the order adds
    version: int | None = None  # of the record that the order leads to
    overrides: list[str] = Field(default=[])  # the safety rules that the order overrides
    overrules_skips_to: int = 0  # the order holds against the skips of its point up to this `seq`
    by_log: bool = False  # True if nothing is shot, and a sweep of a contractor's log is cut late or again

    def key(self) -> str | None:
        return f"taken-up/{self.order}/{self.position}" if self.order else None

    def opens(self) -> str:
        return f"point/{self.record}"

    def settles(self) -> tuple[str, ...]:
        if self.order:
            return (f"order/{self.order}/{self.position}",)
        return (f"review/{self.record}",)


class PointClosed(OfRecord):
    """No more sweeps are shot at this point. If it has any, its record is requested next."""

    topic = "point.closed"
    line: str
    outcome: Outcome  # how it ended
    sweeps: int  # how many are in its stack

    def settles(self) -> tuple[str, ...]:
        return (f"point/{self.record}", f"review/{self.record}")


# Sweeps. A take is one try at a sweep, and has exactly one outcome: acquired, failed, or only played.


class OfTake(OfRecord):
    """An event about one take, which is one try at a sweep."""

    sweep: int  # its number within the point, from 1
    take: int  # which try at that sweep, from 1

    @property
    def take_id(self) -> str:
        return f"{self.record}/{self.sweep}/{self.take}"

    def key(self) -> str | None:
        return f"{self.topic}/{self.take_id}"

    def same_take(self) -> dict[str, Any]:
        """The fields with which another event names this take."""
        return self.model_dump(include={"record", "point", "sweep", "take"})


class SweepRequested(OfTake):
    """A take begins. Its `seq` is the number of the start that may follow, and no start is sent without one."""

    topic = "sweep.requested"
    of: int  # how many sweeps are planned at this point
    file: FileFound | None = None  # a watched folder's file to take, instead of starting anything
    out: list[int] = Field(default=[])  # the vibrators that the observer has taken out, and that are not started
    cut: LogCut | None = None  # a logged sweep to cut from continuous data, instead of starting anything

    @property
    def starts_nothing(self) -> bool:
        """Such a take outlives a restart, since its samples can wait."""
        return bool(self.file or self.cut)

    def settles(self) -> tuple[str, ...]:
        if self.cut and self.cut.is_whole:
            return (logged_item(self.record, self.sweep),)
        if not self.file:
            return ()
        return (self.file.opens(), alarm_item(alarm_names.of_file(self.file.name)))

    def opens(self) -> str:
        return f"take/{self.take_id}"


class RecorderArmed(OfTake):
    """The recorder is ready for this take, and waits for the time break."""

    topic = "recorder.armed"


class SweepFired(OfTake):
    """The start for this take has been given."""

    topic = "sweep.fired"
    start: int  # the number of the start, which is the `seq` of its sweep.requested
    vibrators: list[int]  # the numbers of those that were started
    duration_s: float  # of the sweep and the listen time together
    time_break: int | None = None  # by the starter's clock, in nanoseconds since 1970 UTC; None if it gives none


class SweepCalledOff(OfTake):
    """The recorder is to stop waiting for somebody else's time break. If that has come, the sweep is recorded."""

    topic = "sweep.called_off"
    reason: str


class SweepSlipped(OfTake):
    """The slip time has been recorded, so another fleet may start."""

    topic = "sweep.slipped"


def vibrator_name(fleet: int, vibrator: int) -> str:
    """As in "3" for the first fleet's third vibrator, and "2.3" for the second fleet's."""
    return str(vibrator) if fleet == 1 else f"{fleet}.{vibrator}"


class VibratorReport(Value):
    """How one vibrator did in one sweep, by its own account. A figure is None where a contractor's log lacks it."""

    vibrator: int  # its number within the fleet, from 1
    shook: bool  # it finished the sweep, with more than a tenth of the force that was asked for
    phase_avg_deg: float | None  # the average phase error
    phase_peak_deg: float | None  # the largest phase error
    distortion_avg_pct: float | None
    distortion_peak_pct: float | None
    force_avg_pct: float | None  # the average ground force, on the same scale as the drive level
    force_peak_pct: float | None  # the largest ground force, on that scale
    easting_m: float  # where it stood
    northing_m: float  # where it stood
    breaches: list[str] = Field(default=[])  # each limit that it broke, in words
    drive_pct: float | None = None  # as a contractor's log gives it; None where the point's recipe says


class FleetReported(OfTake):
    """The vibrators have reported on their sweep."""

    topic = "fleet.reported"
    fleet: int = 1  # its number, from 1
    vibrators: list[VibratorReport]
    good: bool  # whether enough of them shook
    missing: list[int] = Field(default=[])  # those that are not out, and yet did not shake or did not report
    adds_to: int = 0  # how many of this sweep's vibrators a contractor's log had reported before these

    def key(self) -> str:
        first = f"{self.topic}/{self.take_id}"
        return f"{first}/{self.adds_to}" if self.adds_to else first


class TakeOutcome(OfTake):
    """The end of a take. All outcomes of one take share a key, so only the first counts."""

    def key(self) -> str:
        return f"outcome/{self.take_id}"

    def settles(self) -> tuple[str, ...]:
        return (f"take/{self.take_id}",)


class SweepAcquired(TakeOutcome):
    """A sweep has been recorded, and its raw samples are safely on disk."""

    topic = "sweep.acquired"
    files: list[Stored]  # NumPy arrays of (channels + auxiliary, samples) in mV; several follow one another in time
    channels: int  # how many seismic traces it has
    auxiliary: list[int]  # the SEG-Y trace id of each trace that follows the seismic ones
    samples: int  # in each trace
    time_break: int  # in nanoseconds since 1970 UTC
    sample_index: int  # of the time break, in the recorder's own count of samples; 0 for a file
    recorder: str  # the recorder's name, or that of the seismograph's file
    anti_alias_hz: float  # the corner of the recorder's anti-alias filter; 0 if it is not known
    faults: dict[str, str] = Field(default={})  # gaps, overlaps and lateness, by stream
    original: Stored | None = None  # a copy of the seismograph's own file; None unless it came from a watched folder
    pilot_channel: int = 0  # the pilot's channel in that file, from 1; 0 if the settings name none
    reading: FileReading | None = None  # how that file is read; None if there is none, and from the first release
    is_excerpt: bool = False  # True if `original` is not the whole file, but only this sweep's record, as SEG-Y
    amplified: bool = True  # False if the gain and the filters of `[recorder]` were not applied, as with SeedLink
    in_counts: bool = False  # True if the size of a count is not known, so that `files` hold counts and not mV
    in_full_scale: bool = False  # True if `files` hold parts of a sound card's full scale, and not mV
    clipped: list[int] = Field(default=[])  # the channels that clipped in a sound card, before they were resampled
    clock_error_s: float | None = None  # SeedLink: how far the starter's clock is ahead of the stations', if measured
    simulated: bool = False  # True if a simulated crew shot it
    covering: int = 0  # how many streams of continuous data had all of it
    notes: list[str] = Field(default=[])  # lines for the text header, on what continuous data measures


class SweepPlayed(TakeOutcome):
    """A sweep has been played beside a seismograph. The seismograph's file then comes as a take of its own."""

    topic = "sweep.played"
    ended: int  # when the shaking stopped, in nanoseconds since 1970 UTC


class SweepFailed(TakeOutcome):
    """A take is void, and nothing of it goes into the stack."""

    topic = "sweep.failed"
    cause: FailureCause  # what failed, or what cut the take short
    reason: str


class SweepRejected(OfTake):
    """The observer, or a contractor's log, has taken a sweep out of its point's stack. Its raw samples are kept."""

    topic = "sweep.rejected"
    needs_raw = True
    repeat: bool  # whether it is to be shot again
    by_log: str | None = None  # why a contractor's log takes it out; None from the observer

    def key(self) -> None:
        return None  # the observer may reject a take, and later ask for its repeat


class SweepRestored(OfTake):
    """The observer has undone a reject or a void, and the sweep is in its point's stack again."""

    topic = "sweep.restored"
    needs_raw = True
    line: str
    by_log: bool = False  # True if a contractor's log has it again, and not the observer

    def key(self) -> None:
        return None  # it may be rejected and restored again


class RecordVoided(OfRecord):
    """The observer has voided a record. Its sweeps are out of the stack, and its point no longer counts as shot."""

    topic = "record.voided"
    line: str
    reason: str


# Records. Each version is one job for stack, correlate and archive.


class OfVersion(OfRecord):
    """An event about one version of a record."""

    version: int  # of the record, from 1; each `redo`, and each change to a closed point's stack, makes another

    @property
    def job_id(self) -> str:
        return f"{self.record}/{self.version}"

    def key(self) -> str:
        return f"{self.topic}/{self.job_id}"

    def same_job(self) -> dict[str, Any]:
        """The fields with which another event names this version."""
        return self.model_dump(include={"record", "point", "version"})


class RecordRequested(OfVersion):
    """A version of a record is to be made, since its point has closed or the observer has rejected or redone."""

    topic = "record.requested"
    acquired: list[int]  # the `seq` of each sweep.acquired to use, in sweep order
    processing: ProcessingSettings  # how to clean, stack and correlate them

    def opens(self) -> str:
        return f"job/{self.job_id}"

    def uses_raw(self) -> bool:
        return bool(self.acquired)  # with none, it only withdraws the record


class RecordChecked(OfVersion):
    """A version's sweeps have been checked, before they are stacked."""

    topic = "record.checked"
    found: Assessment  # what the checks found, and which sweeps are kept
    bad_channels: list[str] | None = None  # in words, with their stations, less the killed; None in old journals


class SimilarityTested(OfVersion):
    """A similarity test has compared each vibrator's ground force with the reference."""

    topic = "similarity.tested"
    vibrators: list[SimilarityVerdict]  # the verdict on each


class StackReady(OfVersion):
    """The raw sweeps have been stacked, and the stack waits to be correlated."""

    topic = "stack.ready"
    file: Stored  # a work file, which is deleted once the record is archived


class CorrelationReady(OfVersion):
    """Each sweep has been correlated by itself, and they wait to be stacked."""

    topic = "correlation.ready"
    files: list[Stored]  # a work file for each sweep that is kept, deleted once the record is archived


class RecordReady(OfVersion):
    """The record's samples are finished, and wait to be written as SEG-Y."""

    topic = "record.ready"
    file: Stored  # a work file, which is deleted once the record is archived


class JobOutcome(OfVersion):
    """The end of the work on a version. All outcomes of one version share a key, so only the first counts."""

    def key(self) -> str:
        return f"job-outcome/{self.job_id}"

    def settles(self) -> tuple[str, ...]:
        return (f"job/{self.job_id}",)


class RecordArchived(JobOutcome):
    """The record is safely in `records/` as SEG-Y. Any earlier version is now in `superseded/`."""

    topic = "record.archived"
    line: str
    file: Stored  # the SEG-Y file
    sweeps: list[int]  # the numbers of those that were stacked
    snr_db: float | None  # the signal-to-noise ratio; None if it could not be measured
    traces: int  # how many the file has, auxiliary ones included
    samples: int  # in each trace
    interval_s: float  # between samples


class RecordFailed(JobOutcome):
    """This version could not be made, and is set aside. `doghouse redo` tries again."""

    topic = "record.failed"
    reason: str


class RecordWithdrawn(JobOutcome):
    """Every sweep has been rejected, so the last version has left `records/` with no successor."""

    topic = "record.withdrawn"


class RecordOvertaken(JobOutcome):
    """This version is not written, because a later one reached the archive first."""

    topic = "record.overtaken"


class RawReleased(OfRecord):
    """A record's raw sweeps are deleted under `storage.keep_raw_records`, so it cannot be made again."""

    topic = "raw.released"

    def key(self) -> str:
        return f"released/{self.record}"


# What the first breaks show


class OfFault(Event):
    """An event about a fault that the first breaks show, in one record or at receiver stations."""

    alarm: str  # the name of its alarm, which also names the fault
    for_record: int  # the record at fault or, for stations, the latest that had them when the fault was found
    point: str = ""  # that record's source point; empty for stations
    receiver_line: str = ""  # of the stations
    stations: list[float] = Field(default=[])  # the receiver stations at fault; empty for a record
    channel: int = 0  # the channel at fault, if the fault moves with the spread


class FaultFound(OfFault):
    """The first breaks show a fault. Its alarm is raised with it, and not again even after `acknowledge`."""

    topic = "fault.found"
    # One of misplaced_source, mistrigger, misplaced_or_mistriggered, reversed_geophone, reversed_channel and
    # swapped_stations.
    kind: str
    message: str  # as in its alarm
    version: int = 0  # of the record at fault; 0 for stations
    distance: float | None = None  # by which a source or a station is out of place, in the record's unit
    late_ms: float | None = None  # how much later the first breaks are than they should be
    as_of: int  # the `seq` of the last event that the check knew of

    def opens(self) -> str:
        return f"fault/{self.alarm}"

    @property
    def summary(self) -> str:
        """What is wrong and by how much, without the advice that follows."""
        return self.message.partition(". ")[0]


class FaultEnded(OfFault):
    """The cause of a fault that the first breaks showed has gone. Its alarm is cleared with it."""

    topic = "fault.ended"
    reason: str  # what has ended it

    def settles(self) -> tuple[str, ...]:
        return (f"fault/{self.alarm}",)


# Alarms


def alarm_item(alarm: str) -> str:
    """The open item of the alarm with this name."""
    return f"alarm/{alarm}"


class AlarmRaised(Event):
    """Something needs the observer's attention. The alarm stands in `status` until it is cleared."""

    topic = "alarm.raised"
    alarm: str  # its name, such as "disk" or "record-12"
    message: str  # what is wrong, in words
    condition: bool = False  # True if it clears itself when its cause goes; `acknowledge` clears the others
    cause: str = ""  # for a `pilot` alarm: "correlated", "short" or "sweep"
    limits: list[str] = Field(default=[])  # for a vibrator: the keys of `[limits]` that it breached
    similarity: str | None = None  # for a vibrator: how it failed its last similarity test, if it did

    def opens(self) -> str:
        return alarm_item(self.alarm)


class AlarmCleared(Event):
    """An alarm no longer stands, because its cause has gone or the observer has acknowledged it."""

    topic = "alarm.cleared"
    alarm: str  # its name, as it was raised

    def settles(self) -> tuple[str, ...]:
        return (alarm_item(self.alarm),)
