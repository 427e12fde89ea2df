"""What an operator may ask of `control`."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from daemon.bus.wire import Message, Refused
from daemon.models import Value
from daemon.recipe.recipe import MAX_SWEEPS, Purpose

Text = Annotated[str, Field(pattern=r"\S", max_length=2000)]
MAX_PENDING = 2000  # as many as can be journaled and read back well within a command's lifetime
_BY_NAME: dict[str, type["Command"]] = {}


class Command(Value):
    name: ClassVar[str]

    id: str = Field(min_length=8, max_length=64, pattern=r"^[\w-]+$")
    expires: int  # on the daemon's monotonic clock, as the hub's `hello` gave it
    client: str | None = Field(default=None, max_length=64)  # any id that the sender keeps
    since: int | None = None  # the journal's head when a person last spoke to the sender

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
    name = "shoot"
    point: str | None = None  # None for the next that is not yet shot
    until: str | None = None
    rest: bool = False
    changes: dict[str, Any] = Field(default={})
    offset_m: list[Annotated[float, Field(ge=-1e4, le=1e4)]] | None = Field(default=None, min_length=2, max_length=2)
    override: Text | None = None
    test: Text | None = None
    line: str | None = Field(default=None, min_length=1, max_length=24)
    count: int = Field(default=1, ge=1, le=MAX_PENDING)
    sweeps: int | None = Field(default=None, ge=1, le=MAX_SWEEPS)
    sequence: list[str] | None = Field(default=None, max_length=32)
    purpose: Purpose = "production"
    is_step: bool = False  # of a longer command, such as a programme, which a later skip ends


class Preview(Shoot):
    """Asks what this `shoot` would do, and orders nothing."""

    name = "preview"


class Skip(Command):
    name = "skip"
    point: str
    line: str | None = None
    reason: Text


class Note(Command):
    name = "note"
    text: Text


class Instruments(Command):
    name = "instruments"
    point: str | None = None  # whose spread to test, in a survey from SPS
    line: str | None = None


class Pause(Command):
    name = "pause"


class Resume(Command):
    name = "resume"


class Abort(Command):
    name = "abort"


class Accept(Command):
    name = "accept"


class Acknowledge(Command):
    name = "acknowledge"


class OnRecord(Command):
    point: str | None = Field(default=None, max_length=64)
    line: str | None = Field(default=None, max_length=64)
    record: int | None = Field(default=None, ge=1, lt=2**31)


class Reject(OnRecord):
    name = "reject"
    sweep: int
    repeat: bool = False


class Redo(OnRecord):
    name = "redo"
    changes: dict[str, Any] = Field(default={})  # to the record's processing
