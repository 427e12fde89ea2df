"""Messages of fixed layout: a frozen dataclass, a kind byte, and a `struct` format."""

import struct
from dataclasses import astuple
from typing import Any


class Layouts:
    def __init__(self, table: dict[int, tuple[type, str]]) -> None:
        self._by_kind = {kind: (cls, struct.Struct(layout)) for kind, (cls, layout) in table.items()}
        self._kinds = {cls: kind for kind, (cls, _) in table.items()}

    def pack(self, message: Any) -> tuple[int, bytes]:
        kind = self._kinds[type(message)]
        return kind, self._by_kind[kind][1].pack(*astuple(message))

    def unpack(self, kind: int, payload: bytes | memoryview) -> Any | None:
        """None for an unknown kind or a short payload. Extra bytes are for later versions, and are ignored."""
        if kind not in self._by_kind or len(payload) < self._by_kind[kind][1].size:
            return None
        cls, layout = self._by_kind[kind]
        return cls(*layout.unpack_from(payload))
