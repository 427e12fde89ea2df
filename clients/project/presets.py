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
from daemon.store import durable
from daemon.store.project import SETTINGS, Project

_FOLDER = resources.files("doghouse_presets")
DEFAULT = "default"


def names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml"))


def create(folder: Path, preset: str = DEFAULT, changes: Iterable[str] = ()) -> Project:
    if preset not in names():
        raise BadInput(f"there is no preset {preset!r}; choose from {', '.join(names())}")
    if (folder / SETTINGS).exists():
        raise BadInput(f"{folder} is a project already")
    # A preset lists only what it changes, so that every setting is explained in one place.
    document = tomlkit.parse((_FOLDER / f"{DEFAULT}.toml").read_text("utf-8"))
    _merge(document, tomllib.loads((_FOLDER / f"{preset}.toml").read_text("utf-8")))
    for change in changes:
        _merge(document, _nested(change))
    chosen = settings.parse(tomlkit.dumps(document), "the settings", folder)
    _merge(document, {"survey": {"point_interval_m": chosen.point_interval_m}})  # so that no later edit moves the pegs
    text = tomlkit.dumps(document)
    durable.write(folder / SETTINGS, [text.encode()])
    project = Project.open(folder)
    project.stamp()
    return project


def _nested(change: str) -> dict[str, Any]:
    key, equals, text = change.partition("=")
    if not equals or not key.strip():
        raise BadInput(f"--set takes KEY=VALUE, such as stack.sweeps=8, not {change!r}")
    value: Any
    try:
        value = tomlkit.value(text.strip()).unwrap()
    except (TOMLKitError, AttributeError):
        value = text  # a shell has usually eaten the quotes
    for part in reversed(key.strip().split(".")):
        value = {part: value}
    return dict(value)


def _merge(table: Any, changes: dict[str, Any]) -> None:
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            _merge(table[key], value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):  # inline, to stay under its comment
            table[key] = tomlkit.array()
            table[key].extend(value)
        elif table.get(key) != value or isinstance(value, bool):
            table[key] = value
