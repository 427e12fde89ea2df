"""How messages look on the sockets, and how large they may be."""

from typing import Any, TypeAlias

import msgpack

from daemon.errors import DoghouseError

VERSION = 1
MAX_BYTES = 4 << 20  # of a request
MAX_ITEMS = 20_000  # in one of its lists
MAX_KEYS = 256  # in one of its maps
MAX_DEPTH = 12  # of its lists and maps within one another
FETCH_BYTES = 1 << 20  # the most of a file that one reply carries
COMMAND_LIFETIME_NS = 5_000_000_000
HUB_HEALTH = "hub.health"  # transient; carries `head`, the newest `seq`

Message: TypeAlias = dict[str, Any]


class Refused(DoghouseError):
    """The daemon understood the request and will not do it."""


class AbortedSince(Refused):
    """The order comes from a client that has outlived somebody else's abort."""

    def __init__(self, message: str, abort: int) -> None:
        super().__init__(message)
        self.abort = abort  # its `seq`


class ReadingSurvey(Refused):
    """Nothing was done, since the command needs a survey that is still being read. It may be given anew."""


class NoAnswer(DoghouseError):
    """The daemon is not there, or cannot answer now. The request may or may not have been acted on."""


def pack(message: Message) -> bytes:
    try:
        return msgpack.packb(message)
    except (TypeError, ValueError, OverflowError) as error:
        raise Refused(f"this cannot be sent: {error}") from None


def unpack(data: bytes) -> Message:
    """A message from the hub or its journal."""
    message: Message = msgpack.unpackb(data)
    return message


def unpack_request(data: bytes) -> Message:
    """A message from anyone."""
    check_size(data)
    try:
        message = msgpack.unpackb(data, max_array_len=MAX_ITEMS, max_map_len=MAX_KEYS, max_ext_len=0)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise Refused(f"the message is not valid msgpack within the limits: {error!r:.80}") from None
    if not isinstance(message, dict):
        raise Refused("a message must be a map")
    _check_depth(message)
    return message


def _check_depth(message: Message) -> None:
    level: list[Any] = [message]
    for _ in range(MAX_DEPTH):
        level = _containers_within(level)
    if level:
        raise Refused(f"the message nests deeper than {MAX_DEPTH}")


def _containers_within(containers: list[Any]) -> list[Any]:
    """The lists and maps that lie directly within these lists and maps."""
    inner: list[Any] = []
    for container in containers:
        children = container.values() if isinstance(container, dict) else container
        inner += [child for child in children if isinstance(child, dict | list)]
    return inner


def check_size(data: bytes) -> None:
    if len(data) > MAX_BYTES:
        raise Refused(f"the message has {len(data)} bytes; the limit is {MAX_BYTES}")
