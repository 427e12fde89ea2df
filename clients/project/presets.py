"""`init`: a new project from a commented preset."""

import tomllib
from collections.abc import Iterable
from importlib import resources
from pathlib import Path

import tomlkit

from daemon import settings
from daemon.errors import BadInput
from daemon.settings import editing
from daemon.settings.recorders import FolderSettings
from daemon.store import durable
from daemon.store.project import SETTINGS, Project

_FOLDER = resources.files("doghouse_presets")
DEFAULT = "default"
_WATCHED_FOLDER = "folder"
# These need so few of the settings that their files have no others.
_STANDING_ALONE = (_WATCHED_FOLDER, "contractor", "soundcard")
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
    document = tomlkit.parse(_text_of(preset if preset in _STANDING_ALONE else DEFAULT))
    editing.merge(document, tomllib.loads(_text_of(preset)))
    editing.apply(document, editing.parse_changes(changes, "--set"))
    chosen = settings.parse(tomlkit.dumps(document), "the settings", folder)
    editing.apply(document, {"survey.point_interval_m": chosen.point_interval_m})  # so that no edit moves the pegs

    durable.write(folder / SETTINGS, [tomlkit.dumps(document).encode()])
    project = Project.open(folder)
    project.stamp()
    if preset == _WATCHED_FOLDER and chosen.recorder.of(FolderSettings).path == _INCOMING:
        durable.make_folder(folder / _INCOMING)
    return project


def _text_of(preset: str) -> str:
    return (_FOLDER / f"{preset}.toml").read_text("utf-8")
