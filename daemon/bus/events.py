"""Every journaled event.

An event has a *key*: one sent twice is stored once, and of two that share a key only the first counts.
It may *open* a matter that a later event *settles*. What is unsettled is all that a service needs at
its start, however long the journal has grown.
"""

from typing import Any, ClassVar, Literal

from pydantic import ConfigDict, Field

from daemon.bus import alarm_names
from daemon.bus.wire import Message
from daemon.models import Value
from daemon.quality.assessment import Assessment
from daemon.recipe.limits import SimilarityVerdict
from daemon.recipe.options import ProcessingSettings
from daemon.recipe.recipe import Purpose, Recipe
from daemon.store.files import Stored
from daemon.survey.plan import SourcePoint

PauseCause = Literal["observer", "restart", "fault"]
FailureCause = Literal["recorder", "radio", "vibrators", "storage", "interrupted", "paused", "aborted"]
Outcome = Literal["accepted", "aborted", "skipped"]
BY_TOPIC: dict[str, type["Event"]] = {}


class Event(Value):
    model_config = ConfigDict(extra="ignore")
    topic: ClassVar[str]
    needs_raw: ClassVar[bool] = False

    # The hub sets these.
    seq: int = 0
    time: int = 0
    source: str = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "topic" in vars(cls):
            BY_TOPIC[cls.topic] = cls

    def key(self) -> str | None:
        """None leaves the sender to make one up."""
        return None

    def opens(self) -> str | None:
        return None

    def settles(self) -> tuple[str, ...]:
        return ()

    def body(self) -> Message:
        return self.model_dump(exclude={"seq", "time", "source"})


def parse(message: Message) -> Event:
    return BY_TOPIC[message["topic"]].parse(message, f"event {message.get('seq', '')}")


# Orders


class PointOrdered(Event):
    topic = "point.ordered"
    order: str  # the id of the command
    position: int  # within the order
    line: str
    point: str
    sweeps: int | None
    sequence: list[str] | None = None
    purpose: Purpose = "production"
    changes: dict[str, Any] = Field(default={})  # to the settings, for this record alone
    offset_m: list[float] | None = None  # of the source from its peg: along the line, and to its left
    override: str | None = None  # the reason for shooting in spite of a safety rule
    test: str | None = None  # which of a test programme's records it is
    overrides: list[str] = Field(default=[])  # the rules that the override named, and the only ones that it covers
    overrules_skips_to: int = 0  # an order for one point alone holds against the skips up to this `seq`

    def key(self) -> str:
        return f"order/{self.order}/{self.position}"

    def opens(self) -> str:
        return self.key()


class DesignWarned(Event):
    topic = "design.warned"
    order: str
    warnings: list[str]


class PointCancelled(Event):
    topic = "point.cancelled"
    order: str
    position: int
    point: str

    def key(self) -> str:
        return f"taken-up/{self.order}/{self.position}"

    def settles(self) -> tuple[str, ...]:
        return (f"order/{self.order}/{self.position}",)


class PointSkipped(PointCancelled):
    topic = "point.skipped"
    line: str
    reason: str
    unsafe: bool = False


class SafetyOverridden(Event):
    topic = "safety.overridden"
    order: str
    line: str
    point: str
    objection: str
    reason: str


class Peg(Value):
    """Where a source point stands."""

    point: str
    easting_m: float
    northing_m: float


class PegsPlaced(Event):
    """Where a line's pegs stand, from its first order on, or since the observer confirmed a move."""

    topic = "pegs.placed"
    line: str
    pegs: list[Peg]  # all of an SPS line's; two stand for a straight line


class PegsMoved(Event):
    """An edit has moved a line's pegs. Nothing is shot until `resume` confirms these places."""

    topic = "pegs.moved"
    line: str
    pegs: list[Peg]
    reason: str


class NoteAdded(Event):
    topic = "note.added"
    text: str


class SettingsChanged(Event):
    topic = "settings.changed"
    changes: list[str]  # none the first time
    settings: list[list[str]]  # all, as pairs


class InstrumentsOrdered(Event):
    topic = "instruments.ordered"
    order: str
    recipe: Recipe

    def opens(self) -> str:
        return f"instruments/{self.order}"


class InstrumentsTested(Event):
    topic = "instruments.tested"
    order: str
    channels: int
    failures: int = 0
    failed: dict[str, str] = Field(default={})  # the first 200, by channel
    file: Stored | None = None  # every figure of every channel, as CSV
    reason: str | None = None  # why there is none

    def key(self) -> str:
        return f"tested/{self.order}"

    def settles(self) -> tuple[str, ...]:
        return (f"instruments/{self.order}",)


class ShootingPaused(Event):
    topic = "shooting.paused"
    cause: PauseCause
    reason: str

    def opens(self) -> str:
        return "pause"


class ShootingResumed(Event):
    topic = "shooting.resumed"

    def settles(self) -> tuple[str, ...]:
        return ("pause", f"alarm/{alarm_names.SHOOTING}")


class ShootingAborted(ShootingResumed):
    topic = "shooting.aborted"
    by: str | None = None  # the id of the client that gave the abort


# Files in a watched folder


class OfFile(Event):
    name: str
    size: int
    modified: int
    crc32: int

    @property
    def id(self) -> str:
        return f"{self.name}/{self.size}/{self.crc32}"

    def key(self) -> str:
        return f"{self.topic}/{self.id}"


class FileFound(OfFile):
    topic = "file.found"
    point: int | None
    kind: str  # equal for files that can be repeats: same source, same shape
    traces: int
    samples: int
    interval_s: float
    delay_s: float
    correlated: bool
    has_pilot: bool

    def opens(self) -> str:
        return f"file/{self.id}"


class FileRefused(OfFile):
    topic = "file.refused"
    reason: str


# Points


class OfRecord(Event):
    record: int
    point: str


class PointOpened(OfRecord):
    topic = "point.opened"
    line: str
    index: int  # 1 the first time that this point of this line is shot
    order: str
    position: int
    recipe: Recipe
    kind: str | None = None  # of the files that it takes
    fleet: int = 1
    vp: SourcePoint | None = None  # where the source stands; None where the files bring their own geometry
    receivers: Stored | None = None  # one `survey.plan.RECEIVER` a channel
    test: str | None = None
    is_3d: bool = False
    overridden: str | None = None
    overrides: list[str] = Field(default=[])  # these two as in its order
    overrules_skips_to: int = 0

    def key(self) -> str:
        return f"taken-up/{self.order}/{self.position}"

    def opens(self) -> str:
        return f"point/{self.record}"

    def settles(self) -> tuple[str, ...]:
        return (f"order/{self.order}/{self.position}",)


class PointHeld(OfRecord):
    topic = "point.held"

    def opens(self) -> str:
        return f"review/{self.record}"


class PointReopened(OfRecord):
    topic = "point.reopened"
    needs_raw = True

    def opens(self) -> str:
        return f"point/{self.record}"

    def settles(self) -> tuple[str, ...]:
        return (f"review/{self.record}",)


class PointClosed(OfRecord):
    topic = "point.closed"
    line: str
    outcome: Outcome
    sweeps: int  # in its stack

    def settles(self) -> tuple[str, ...]:
        return (f"point/{self.record}", f"review/{self.record}")


# Sweeps. A take is one try at a sweep, and has exactly one outcome: acquired or failed.


class OfTake(OfRecord):
    sweep: int
    take: int

    @property
    def take_id(self) -> str:
        return f"{self.record}/{self.sweep}/{self.take}"

    def key(self) -> str | None:
        return f"{self.topic}/{self.take_id}"

    def same_take(self) -> dict[str, Any]:
        return self.model_dump(include={"record", "point", "sweep", "take"})


class SweepRequested(OfTake):
    """Its `seq` is the number of the start that may follow. No start is sent without one."""

    topic = "sweep.requested"
    of: int  # sweeps planned at this point
    file: FileFound | None = None  # to take, instead of starting anything

    def settles(self) -> tuple[str, ...]:
        return (self.file.opens(), f"alarm/{alarm_names.of_file(self.file.name)}") if self.file else ()

    def opens(self) -> str:
        return f"take/{self.take_id}"


class RecorderArmed(OfTake):
    topic = "recorder.armed"


class SweepFired(OfTake):
    topic = "sweep.fired"
    start: int
    vibrators: list[int]
    duration_s: float  # sweep and listen
    time_break: int | None = None  # by the starter's clock


class SweepCalledOff(OfTake):
    """The recorder is to stop waiting for somebody else's time break. If that has come, the sweep is recorded."""

    topic = "sweep.called_off"
    reason: str


class SweepSlipped(OfTake):
    """The slip time has been recorded, so another fleet may start."""

    topic = "sweep.slipped"


def vibrator_name(fleet: int, vibrator: int) -> str:
    return str(vibrator) if fleet == 1 else f"{fleet}.{vibrator}"


class VibratorReport(Value):
    vibrator: int
    shook: bool
    phase_avg_deg: float
    phase_peak_deg: float
    distortion_avg_pct: float
    distortion_peak_pct: float
    force_avg_pct: float
    force_peak_pct: float
    easting_m: float
    northing_m: float
    breaches: list[str] = Field(default=[])


class FleetReported(OfTake):
    topic = "fleet.reported"
    fleet: int = 1
    vibrators: list[VibratorReport]
    good: bool  # enough of them shook


class TakeOutcome(OfTake):
    def key(self) -> str:
        return f"outcome/{self.take_id}"

    def settles(self) -> tuple[str, ...]:
        return (f"take/{self.take_id}",)


class SweepAcquired(TakeOutcome):
    topic = "sweep.acquired"
    files: list[Stored]  # (channels + auxiliary, samples) in mV; several follow one another in time
    channels: int
    auxiliary: list[int]  # SEG-Y trace ids
    samples: int
    time_break: int
    sample_index: int
    recorder: str
    anti_alias_hz: float
    faults: dict[str, str] = Field(default={})  # gaps, overlaps and lateness, by stream
    original: Stored | None = None  # a copy of the seismograph's own file
    pilot_channel: int = 0  # in that file


class SweepFailed(TakeOutcome):
    topic = "sweep.failed"
    cause: FailureCause
    reason: str


class SweepRejected(OfTake):
    topic = "sweep.rejected"
    needs_raw = True
    repeat: bool

    def key(self) -> None:
        return None  # the observer may reject a take, and later ask for its repeat


# Records. Each version is one job for stack, correlate and archive.


class OfVersion(OfRecord):
    version: int

    @property
    def job_id(self) -> str:
        return f"{self.record}/{self.version}"

    def key(self) -> str:
        return f"{self.topic}/{self.job_id}"

    def same_job(self) -> dict[str, Any]:
        return self.model_dump(include={"record", "point", "version"})


class RecordRequested(OfVersion):
    topic = "record.requested"
    needs_raw = True
    acquired: list[int]  # the `seq` of each sweep.acquired, in sweep order
    processing: ProcessingSettings

    def opens(self) -> str:
        return f"job/{self.job_id}"


class RecordChecked(OfVersion):
    topic = "record.checked"
    found: Assessment


class SimilarityTested(OfVersion):
    topic = "similarity.tested"
    vibrators: list[SimilarityVerdict]


class StackReady(OfVersion):
    topic = "stack.ready"
    file: Stored


class CorrelationReady(OfVersion):
    topic = "correlation.ready"
    files: list[Stored]  # one for each sweep that is kept


class RecordReady(OfVersion):
    topic = "record.ready"
    file: Stored


class JobOutcome(OfVersion):
    def key(self) -> str:
        return f"job-outcome/{self.job_id}"

    def settles(self) -> tuple[str, ...]:
        return (f"job/{self.job_id}",)


class RecordArchived(JobOutcome):
    topic = "record.archived"
    line: str
    file: Stored
    sweeps: list[int]  # those that were stacked
    snr_db: float | None
    traces: int
    samples: int
    interval_s: float


class RecordFailed(JobOutcome):
    topic = "record.failed"
    reason: str


class RecordWithdrawn(JobOutcome):
    """Every sweep has been rejected, so the last version has left `records/` with no successor."""

    topic = "record.withdrawn"


class RecordOvertaken(JobOutcome):
    """A later version reached the archive first."""

    topic = "record.overtaken"


class RawReleased(OfRecord):
    topic = "raw.released"

    def key(self) -> str:
        return f"released/{self.record}"


# Alarms


class AlarmRaised(Event):
    topic = "alarm.raised"
    alarm: str
    message: str
    condition: bool = False  # it clears itself when its cause goes

    def opens(self) -> str:
        return f"alarm/{self.alarm}"


class AlarmCleared(Event):
    topic = "alarm.cleared"
    alarm: str

    def settles(self) -> tuple[str, ...]:
        return (f"alarm/{self.alarm}",)
