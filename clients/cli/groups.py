"""The commands by task, in the order of a crew's day. `doghouse --help` and the manual both follow this table."""

import inspect
from collections.abc import Collection
from typing import Any

from typer.core import TyperGroup

GROUPS: dict[str, tuple[str, ...]] = {
    "Getting started": ("demo", "init", "serve"),
    "Planning": ("survey", "array", "sweep"),
    "Testing before production": ("start-of-day", "similarity", "programme", "soundcard"),
    "Shooting": ("shoot", "complete", "pause", "resume", "abort", "skip", "note"),
    "Spread and fleet": ("station", "fleet", "set"),
    "Watching the crew": ("status", "points", "watch", "acknowledge", "vibrators"),
    "Checking records": ("plot", "accept", "reject", "void", "restore", "redo", "correct"),
    "Paperwork": ("log", "report", "merge", "export"),
    "Field files": ("info", "convert", "process", "reprocess", "separate", "harvest", "timebreaks"),
    "The section": ("picks", "section"),
    "Tying to the rock": ("tie", "impedance", "pressure"),
    "Keeping the project": ("verify", "recover", "key", "run"),
}
UNGROUPED = "Other commands"


def grouped(names: Collection[str]) -> dict[str, list[str]]:
    """These commands under their headings. Any that the table lacks come last, so that none is hidden."""
    by_heading = {}
    ungrouped = list(names)
    for heading, members in GROUPS.items():
        by_heading[heading] = [name for name in members if name in names]
        ungrouped = [name for name in ungrouped if name not in members]
    by_heading[UNGROUPED] = ungrouped
    return {heading: members for heading, members in by_heading.items() if members}


def summary(help_text: str | None) -> str:
    """The first paragraph of a command's help, whole, and on one line."""
    first_paragraph, _, _ = inspect.cleandoc(help_text or "").partition("\n\n")
    return " ".join(first_paragraph.split())


class GroupedCommands(TyperGroup):
    """Lists the commands under their headings in `--help`."""

    # Some releases of Typer bring their own copy of Click, so these two types have no name that holds for all.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        name_width = max(len(name) for name in self.commands)  # the same under every heading
        for heading, names in grouped(self.commands).items():
            rows = [(name.ljust(name_width), summary(self.commands[name].help)) for name in names]
            with formatter.section(heading):
                formatter.write_dl(rows)
