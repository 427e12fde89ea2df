"""`init`: a new project from a commented preset."""

import tomllib
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from daemon import settings
from daemon.errors import BadInput
from daemon.settings.recorders import FolderSettings
from daemon.store import durable
from daemon.store.project import SETTINGS, Project

_FOLDER = resources.files("doghouse_presets")
DEFAULT = "default"
_WATCHED_FOLDER = "folder"  # needs so few of the settings that its file has no others
_INCOMING = "incoming"  # the folder that it watches


def names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml"))


def create(folder: Path, preset: str = DEFAULT, changes: Iterable[str] = ()) -> Project:
    """Make a project. Each change is KEY=VALUE. Nothing is written unless the settings are sound."""
    if preset not in names():
        raise BadInput(f"there is no preset {preset!r}; choose from {', '.join(names())}")
    if (folder / SETTINGS).exists():
        raise BadInput(f"{folder} is a project already")

    # Any other preset lists only what it changes, so that every setting is explained in one place.
    document = tomlkit.parse(_text_of(preset if preset == _WATCHED_FOLDER else DEFAULT))
    _merge(document, tomllib.loads(_text_of(preset)))
    for change in changes:
        _merge(document, _as_tables(change))
    chosen = settings.parse(tomlkit.dumps(document), "the settings", folder)
    _merge(document, {"survey": {"point_interval_m": chosen.point_interval_m}})  # so that no later edit moves the pegs

    durable.write(folder / SETTINGS, [tomlkit.dumps(document).encode()])
    project = Project.open(folder)
    project.stamp()
    if preset == _WATCHED_FOLDER and chosen.recorder.of(FolderSettings).path == _INCOMING:
        durable.make_folder(folder / _INCOMING)
    return project


def _text_of(preset: str) -> str:
    return (_FOLDER / f"{preset}.toml").read_text("utf-8")


def _as_tables(change: str) -> dict[str, Any]:
    """`stack.sweeps=8` as `{"stack": {"sweeps": 8}}`."""
    key, equals, text = change.partition("=")
    if not equals or not key.strip():
        raise BadInput(f"--set takes KEY=VALUE, such as stack.sweeps=8, not {change!r}")
    *tables, name = key.strip().split(".")
    nested = {name: _value_of(text)}
    for table in reversed(tables):
        nested = {table: nested}
    return nested


def _value_of(text: str) -> Any:
    try:
        return tomlkit.value(text.strip()).unwrap()
    except (TOMLKitError, AttributeError):
        return text  # a shell has usually eaten the quotes


def _merge(table: Any, changes: dict[str, Any]) -> None:
    """Change a table of a TOML document in place, and keep its comments."""
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            _merge(table[key], value)
        elif _is_list_of_tables(value):  # written inline, to stay under its comment
            table[key] = tomlkit.array()
            table[key].extend(value)
        elif table.get(key) != value or isinstance(value, bool):  # to Python, `true` equals 1
            table[key] = value


def _is_list_of_tables(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 0 and isinstance(value[0], dict)
