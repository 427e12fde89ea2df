"""`--help`: every command under one heading, with whole sentences, and with nothing slow loaded."""

import re
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from clients.cli import app
from clients.cli.groups import GROUPS, UNGROUPED, GroupedCommands

COMMANDS = typer.main.get_command(app).commands


def listing(application):
    """The indented lines under each heading of `--help`, on a terminal of 80 columns."""
    result = CliRunner().invoke(application, ["--help"], terminal_width=78)
    assert result.exit_code == 0, result.output
    sections = re.findall(r"^(\S.*):\n((?:  .*\n)+)", result.output, re.MULTILINE)
    return {heading: body.splitlines() for heading, body in sections if heading != "Options"}


def test_every_command_is_in_exactly_one_group():
    in_groups = [name for names in GROUPS.values() for name in names]
    assert sorted(in_groups) == sorted(COMMANDS), "give each command one place in GROUPS, in clients/cli/groups.py"


def test_help_follows_the_table_with_one_whole_line_for_each_command():
    listed = listing(app)
    assert list(listed) == list(GROUPS)
    for heading, names in GROUPS.items():
        expected = [[name, COMMANDS[name].help.splitlines()[0]] for name in names]
        assert [line.split(maxsplit=1) for line in listed[heading]] == expected
        assert all(re.search(r"\w\.$", line) for line in listed[heading])


def test_a_command_in_no_group_is_still_listed_and_a_long_summary_is_not_cut():
    summary = "A summary that is far too long for one line of the terminal. It has a second sentence as well."
    trial = typer.Typer(cls=GroupedCommands, rich_markup_mode=None, add_completion=False)
    trial.command("shoot", help="Shoot.")(lambda: None)
    trial.command("newcomer", help=f"{summary}\n\nDetails.")(lambda: None)
    listed = listing(trial)
    assert list(listed) == ["Shooting", UNGROUPED]
    assert " ".join(listed[UNGROUPED]).split() == ["newcomer", *summary.split()]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_argument_and_option_is_explained(name):
    for parameter in COMMANDS[name].params:
        words, _, _ = (parameter.help or "").partition("[default")
        assert words.strip().endswith("."), f"{name}: {parameter.name} needs a sentence of help"


@pytest.mark.parametrize("words", [["--help"], ["status"], ["abort"]])
def test_the_commands_that_must_be_quick_load_nothing_slow(words, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "clients.cli", *words]
    if words != ["--help"]:
        command += ["--project", str(tmp_path)]  # no project, which shows only once the client is loaded
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    loaded = set(re.findall(r"^import time:.*\| +(\S+)$", done.stderr, re.MULTILINE))
    assert "typer" in loaded
    assert not loaded & {"numpy", "matplotlib", "daemon.bus.events"}
