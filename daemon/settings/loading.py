"""Reads `doghouse.toml`, and refuses it at once if no point could be shot with it."""

import tomllib
from pathlib import Path

from daemon.errors import BadInput
from daemon.formats.text import read_text
from daemon.settings.model import Settings


def load(path: Path, text: str | None = None) -> Settings:
    """`text` is the file's, if it has been read already."""
    text = text or read_text(path)
    if not text.strip():  # as a failed save leaves it: the defaults are nobody's choice
        raise BadInput(f"{path} is empty")
    return parse(text, str(path), path.parent)


def parse(text: str, source: str, folder: Path = Path()) -> Settings:
    """`source` names the text in messages. Files that the settings name are looked for in `folder`."""
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{source} is not valid TOML: {error}") from None
    given = Settings.parse(table, source)
    try:
        settings = given.with_sweeps_completed(folder)
        _check_recipes(settings, folder)
    except BadInput as error:
        raise BadInput(f"{source}: {error}") from None
    return settings


def _check_recipes(settings: Settings, folder: Path) -> None:
    """The usual recipe, and that of each pass. Making one checks it."""
    settings.recipe()
    for changes in settings.survey.passes:
        settings.changed(changes, folder).recipe()
