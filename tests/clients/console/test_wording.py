"""No message of the daemon's may send the observer to a command or a flag that the console does not have."""

import ast
import re
from pathlib import Path

import pytest

from clients.cli.groups import GROUPS
from clients.console.wording import in_console_words

ROOT = Path(__file__).parents[3]
# Only `harvest` reads these timing logs, and a daemon is never started without its project.
NEVER_IN_THE_CONSOLE = {
    "daemon/formats/gps_dates.py",
    "daemon/formats/sourcelink.py",
    "daemon/formats/time_columns.py",
    "daemon/formats/times.py",
    "daemon/formats/timing_log.py",
    "daemon/formats/timing_table.py",
    "daemon/formats/vaps.py",
    "daemon/store/project.py",
}
COMMANDS = "|".join(name for names in GROUPS.values() for name in names)
COMMAND_OR_FLAG = re.compile(rf"(?<![\w-])--[a-z][\w-]*|\bdoghouse [a-z]+|`(?:{COMMANDS})[ `]")
SAID_TO_BE_FOR_A_TERMINAL = re.compile(r"`doghouse [^`]+` in a terminal")


def strings_in(node):
    """Each string that is not a docstring. A value in an f-string becomes X."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else "X" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from strings_in(child)


def untranslated(message):
    return COMMAND_OR_FLAG.findall(SAID_TO_BE_FOR_A_TERMINAL.sub("", in_console_words(message)))


def test_every_command_and_flag_in_the_daemons_messages_is_translated():
    messages = []
    for path in sorted((ROOT / "daemon").rglob("*.py")):
        if path.relative_to(ROOT).as_posix() not in NEVER_IN_THE_CONSOLE:
            messages += strings_in(ast.parse(path.read_text("utf-8")))
    assert len([message for message in messages if COMMAND_OR_FLAG.search(message)]) > 20
    assert [message for message in messages if untranslated(message)] == []


@pytest.mark.parametrize("message", ["try `doghouse pause`", "give --sweeps", "`accept` closes it", "run doghouse log"])
def test_a_new_command_or_flag_would_be_found(message):
    assert untranslated(message)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("point 7 is on the lines 1, 2: give --line", "point 7 is on the lines 1, 2: choose its Line"),
        ("it has moved. `resume` confirms that", "it has moved. Resume confirms that"),
        ("like ieee: --sample-format ieee reads them so", 'like ieee: recorder.sample_format = "ieee" reads them so'),
        ("start one with `doghouse serve`", "start one with `doghouse serve` in a terminal"),
        ("but survey.min_hz allows nothing below 18 Hz", "but the area allows nothing below 18 Hz"),
        ("stack.sweeps should be 9; set stack.sweeps", "Sweeps a point should be 9; set stack.sweeps"),
        (
            "point SIM4 is not shot: the sweep is too low. `shoot --override REASON` would shoot it anyway",
            "no test can shake at 4: the sweep is too low",
        ),
        ("a gate -- locked; head it `pilot`", "a gate -- locked; head it `pilot`"),
    ],
)
def test_a_message_keeps_its_sense(message, expected):
    assert in_console_words(message) == expected
