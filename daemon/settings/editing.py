"""Changes the text of `doghouse.toml`, and keeps its comments."""

from collections.abc import Iterable, Mapping
from datetime import date, time
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from daemon.errors import BadInput

_NAMES = ("report.",)


def parse_changes(changes: Iterable[str], given_to: str) -> dict[str, Any]:
    """`stack.sweeps=8` as `{"stack.sweeps": 8}`."""
    values = {}
    for change in changes:
        key, equals, text = change.partition("=")
        if not equals or not key.strip():
            raise BadInput(f"{given_to} takes KEY=VALUE, such as stack.sweeps=8, not {change!r}")
        values[key.strip()] = _value_of(key.strip(), text)
    return values


def apply(document: tomlkit.TOMLDocument, changes: Mapping[str, Any]) -> None:
    """Each key is written as in `stack.sweeps`."""
    for key, value in changes.items():
        *tables, name = key.split(".")
        nested = {name: value}
        for table in reversed(tables):
            nested = {table: nested}
        merge(document, nested)


def merge(table: Any, changes: dict[str, Any]) -> None:
    """Change a table of a TOML document in place."""
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            merge(table[key], value)
        elif _is_list_of_tables(value):  # written inline, to stay under its comment
            table[key] = tomlkit.array()
            table[key].extend(value)
        elif table.get(key) != value or isinstance(value, bool):  # to Python, `true` equals 1
            table[key] = value


def _value_of(key: str, text: str) -> Any:
    """A shell has usually eaten the quotes. A name such as `1.10` or `2024-12-01` stays as it was typed."""
    try:
        value = tomlkit.value(text.strip()).unwrap()
    except (TOMLKitError, AttributeError):
        return text
    is_a_name = key.startswith(_NAMES) or isinstance(value, date | time)
    return text.strip() if is_a_name and not isinstance(value, str) else value


def _is_list_of_tables(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 0 and isinstance(value[0], dict)
