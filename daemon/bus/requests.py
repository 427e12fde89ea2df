"""What can be asked of the hub, and the least role that may ask it."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import ConfigDict, Field

from daemon.bus import wire
from daemon.bus.journal import PAGE
from daemon.models import Value

Count = Annotated[int, Field(ge=0, lt=2**63)]
Topics = Annotated[list[str], Field(max_length=64)] | None


class Request(Value):
    model_config = ConfigDict(extra="ignore")
    op: ClassVar[str]  # its name on the wire
    role: ClassVar[str] = "watch"


class HelloRequest(Request):
    op = "hello"


class StatusRequest(Request):
    op = "status"


class EventsRequest(Request):
    op = "events"
    after: Count = 0
    until: Count | None = None
    topics: Topics = None
    record: Count | None = None
    point: str | None = None
    newest_first: bool = False
    skip_damaged: bool = False
    limit: int = Field(default=PAGE, ge=1, le=PAGE)


class OpenItemsRequest(Request):
    op = "unsettled"
    topics: Topics = None


class FetchRequest(Request):
    op = "fetch"
    path: str = Field(max_length=512)
    offset: int = Field(default=0, ge=0, lt=2**48)
    size: int = Field(default=wire.FETCH_BYTES, ge=0, le=wire.FETCH_BYTES)


class CommandRequest(Request):
    op = "command"
    role = "operate"
    epoch: str
    command: dict[str, Any]


class EmitRequest(Request):
    op = "emit"
    role = "service"
    source: str
    events: list[dict[str, Any]]  # each with its `topic` and `key`
    unless_after: Count | None = None


class BeatRequest(Request):
    op = "beat"
    role = "service"
    source: str
    pid: int
    conditions: dict[str, str]
    readings: dict[str, Any]


class AnnounceRequest(Request):
    """A transient message: published, not journaled."""

    op = "announce"
    role = "service"
    topic: Literal["noise.measured", "section.updated"]
    fields: dict[str, Any]


class AnswerRequest(Request):
    op = "answer"
    role = "service"
    ticket: int
    answer: dict[str, Any]


BY_OP: dict[str, type[Request]] = {kind.op: kind for kind in Request.__subclasses__()}
