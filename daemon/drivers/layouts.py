"""Messages of fixed layout: a frozen dataclass, a kind byte, and a `struct` format."""

import struct
from dataclasses import astuple, dataclass
from typing import Any


@dataclass(frozen=True)
class _MessageLayout:
    """How one kind of message lies in a payload."""

    kind: int
    message_class: type
    fixed: struct.Struct
    has_tail: bool  # its last field is the rest of the payload


class Layouts:
    """Packs and unpacks the messages of one protocol."""

    def __init__(self, table: dict[int, tuple[type, str]]) -> None:
        """By kind, each message's class and format.

        A format that ends in `*` has one more field, which takes the rest of the payload.
        """
        self._by_kind: dict[int, _MessageLayout] = {}
        self._by_class: dict[type, _MessageLayout] = {}
        for kind, (message_class, format_text) in table.items():
            fixed = struct.Struct(format_text.rstrip("*"))
            layout = _MessageLayout(kind, message_class, fixed, has_tail=format_text.endswith("*"))
            self._by_kind[kind] = layout
            self._by_class[message_class] = layout

    def pack(self, message: Any) -> tuple[int, bytes]:
        """The message's kind and payload."""
        layout = self._by_class[type(message)]
        values = astuple(message)
        if not layout.has_tail:
            return layout.kind, layout.fixed.pack(*values)
        *fixed_values, tail = values
        return layout.kind, layout.fixed.pack(*fixed_values) + tail

    def unpack(self, kind: int, payload: bytes | memoryview) -> Any | None:
        """None for an unknown kind or a short payload. Extra bytes are for later versions, and are ignored."""
        layout = self._by_kind.get(kind)
        if layout is None or len(payload) < layout.fixed.size:
            return None
        values = layout.fixed.unpack_from(payload)
        if not layout.has_tail:
            return layout.message_class(*values)
        tail = bytes(payload[layout.fixed.size :])
        return layout.message_class(*values, tail)
