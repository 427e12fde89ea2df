"""`set`: edits the settings that an observer changes during the day. The file stays the one place for them."""

from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from daemon import settings
from daemon.bus.wire import Refused
from daemon.formats.text import read_text
from daemon.settings import Settings, editing
from daemon.settings.site import Site
from daemon.store.project import Project
from daemon.survey.objections import in_words

# None of these moves a peg, loosens a safety rule, needs a restart, or changes the shape of a line's records.
_TABLES = ("sweep", "sequence", "stack", "correlation", "noise", "report")
_KEYS = ("shooting.review",)


def edited(project: Project, changes: Mapping[str, Any]) -> tuple[str, list[str]]:
    """The file's new text, and the warnings. Raises if no point could be shot with it."""
    for key in changes:
        _check_key(key)
    text = read_text(project.settings)
    settings.load(project.settings, text)  # so that a fault of the file is not blamed on the change
    document = tomlkit.parse(text)
    try:
        editing.apply(document, changes)
    except (TOMLKitError, ValueError) as error:
        raise Refused(f"a settings file cannot hold that: {error}") from None
    text = tomlkit.dumps(document)
    after = settings.parse(text, "nothing is changed", project.root)
    after.check_machine()
    if not any(key.startswith(("sweep.", "sequence.")) for key in changes):
        return text, []
    return text, _about_the_sweep(project, after, changes)


def _check_key(key: str) -> None:
    table, _, name = key.partition(".")
    if key not in _KEYS and not (name and table in _TABLES):
        allowed = ", ".join([*(f"{table}.*" for table in _TABLES), *_KEYS])
        raise Refused(f"{key!r:.60} can be changed only in doghouse.toml. These can be set: {allowed}")


def _about_the_sweep(project: Project, after: Settings, changes: Mapping[str, Any]) -> list[str]:
    if too_low := Site(project.root, after).too_low(after.usual_recipe):
        raise Refused(f"nothing is changed: {in_words(too_low)}")
    warnings = after.warnings(after.usual_recipe)
    if after.takes_orders and not after.starter_in_use.chooses_sweep:
        warnings.append("Doghouse does not control these vibrators: make the change on them too")
    names = after.sequence.sweeps or ["default"]
    if "default" not in names and any(key.startswith("sweep.") for key in changes):
        warnings.append(f"that sweep is not being shot, since sequence.sweeps names {', '.join(names)}")
    return warnings
