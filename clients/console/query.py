"""How a page asks for a view: by its name under `/api/`, and with the query of the address."""

from collections.abc import Callable

from daemon.bus.wire import Message

Query = dict[str, str]
ViewTable = dict[str, Callable[[Query], Message | bytes]]

_MOST_DIGITS = 9


def number_in(query: Query, name: str) -> int:
    """0 if it is missing, or is no whole number."""
    text = query.get(name, "")
    if text.isdecimal() and len(text) <= _MOST_DIGITS:
        return int(text)
    return 0
