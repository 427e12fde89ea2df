"""Messages of fixed layout: a frozen dataclass, a kind byte, and a `struct` format."""

import struct
from dataclasses import astuple
from typing import Any


class Layouts:
    """A format that ends in `*` has one more field, which takes the rest of the payload."""

    def __init__(self, table: dict[int, tuple[type, str]]) -> None:
        self._by_kind = {
            kind: (cls, struct.Struct(layout.rstrip("*")), layout.endswith("*"))
            for kind, (cls, layout) in table.items()
        }
        self._kinds = {cls: kind for kind, (cls, _) in table.items()}

    def pack(self, message: Any) -> tuple[int, bytes]:
        kind, values = self._kinds[type(message)], astuple(message)
        _, layout, open_ended = self._by_kind[kind]
        return kind, layout.pack(*values[:-1]) + values[-1] if open_ended else layout.pack(*values)

    def unpack(self, kind: int, payload: bytes | memoryview) -> Any | None:
        """None for an unknown kind or a short payload. Extra bytes are for later versions, and are ignored."""
        if kind not in self._by_kind or len(payload) < self._by_kind[kind][1].size:
            return None
        cls, layout, open_ended = self._by_kind[kind]
        return cls(*layout.unpack_from(payload), *[bytes(payload[layout.size :])] * open_ended)
