"""What can be asked of the hub, and the least role that may ask it.

The reference manual is made from the docstrings of these classes and the comments beside their fields.
"""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import ConfigDict, Field

from daemon.bus import wire
from daemon.bus.journal import PAGE
from daemon.models import Value

Count = Annotated[int, Field(ge=0, lt=2**63)]
Topics = Annotated[list[str], Field(max_length=64)] | None


class Request(Value):
    """One question or demand to the hub, which gets one reply."""

    model_config = ConfigDict(extra="ignore")
    op: ClassVar[str]  # its name on the wire
    role: ClassVar[str] = "watch"  # the least that may ask it: watch, operate or service


class HelloRequest(Request):
    """Asks for the journal's `head`, which is its newest `seq`, and for the `epoch` and `expires` of a command."""

    op = "hello"


class StatusRequest(Request):
    """Asks for the crew's `status`: what is being shot, the alarms, and the health of each service."""

    op = "status"


class EventsRequest(Request):
    """Asks for one page of journaled `events`, each packed as msgpack.

    The reply's `more` says that the page is full, so that others may follow.
    """

    op = "events"
    after: Count = 0  # only events with a higher `seq`
    until: Count | None = None  # only events up to and including this `seq`; None for all so far
    topics: Topics = None  # only events of these topics; None for all
    record: Count | None = None  # only events of this record
    point: str | None = None  # only the point.opened events of this point
    newest_first: bool = False
    skip_damaged: bool = False  # leave out events that fail their checksum, instead of refusing the request
    limit: int = Field(default=PAGE, ge=1, le=PAGE)  # the most events in the reply


class OpenItemsRequest(Request):
    """Asks for the `events` whose items are still open, such as queued points and standing alarms."""

    op = "unsettled"
    topics: Topics = None  # only events of these topics; None for all


class FetchRequest(Request):
    """Asks for a piece of a file in the project's data folders.

    The reply has the `data`, and the whole file's `size`.
    """

    op = "fetch"
    path: str = Field(max_length=512)  # within the project, as an event gives it
    offset: int = Field(default=0, ge=0, lt=2**48)  # in bytes from the file's start
    size: int = Field(default=wire.FETCH_BYTES, ge=0, le=wire.FETCH_BYTES)  # the most bytes in the reply


class CommandRequest(Request):
    """Passes a command to `control`, and replies with its answer."""

    op = "command"
    role = "operate"
    epoch: str  # as `hello` gave it; it is new with every start of the hub
    command: dict[str, Any]  # its `name` and its fields


class EmitRequest(Request):
    """Journals a service's events, all or none, and then publishes them. The reply has their `seqs`."""

    op = "emit"
    role = "service"
    source: str  # the service's name
    events: list[dict[str, Any]]  # each with its `topic` and `key`
    unless_after: Count | None = None  # journal nothing if their record has an event after this `seq`


class BeatRequest(Request):
    """Tells the hub that a service is alive, and how it is."""

    op = "beat"
    role = "service"
    source: str  # the service's name
    pid: int  # its process id
    conditions: dict[str, str]  # the message of each alarm that holds now, by name
    readings: dict[str, Any]  # its figures for `status`


class AnnounceRequest(Request):
    """Publishes a service's transient message, which is not journaled."""

    op = "announce"
    role = "service"
    topic: Literal["noise.measured", "section.updated", "breaks.checked"]
    fields: dict[str, Any]  # the content of the message


class AnswerRequest(Request):
    """Carries the answer of `control` to a command, for the hub to pass back."""

    op = "answer"
    role = "service"
    ticket: int  # the number with which the hub passed the command on
    answer: dict[str, Any]


BY_OP: dict[str, type[Request]] = {kind.op: kind for kind in Request.__subclasses__()}
