"""Programs hand us NumPy's numbers and arrays. Settings and the bus take only Python's own."""

from collections.abc import Mapping
from typing import Any


def plain(value: Any) -> Any:
    """The value, with every NumPy number, array and tuple in it made a Python number or list."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    return value
