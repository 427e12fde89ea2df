"""The daemon's messages name commands and their flags. Here they are made to name the console's controls instead."""

import re

_OVERRIDE = "tick Override in the Points view, and give a Reason"

# A pattern, and what takes its place.
_CONTROLS = [
    (r"`shoot --override REASON` would shoot it anyway", f"To shoot it anyway, {_OVERRIDE}"),
    (r"`complete --override REASON` would do so anyway", f"To do so anyway, {_OVERRIDE}"),
    (r"`doghouse abort` drops it", "Abort drops it"),
    (r"`(?:doghouse )?resume`", "Resume"),
    (r"`doghouse redo` tries again", "Choose it under Record, and press Make the record again"),
    (r"`doghouse status` shows what was done", "the Log shows what was done"),
    (r"`([\w-]+)` reached the journal", r"the order to \1 reached the journal"),
    (r"reject without --repeat", "press Reject instead of Repeat"),
    (r"--to or --count shoots several", "to shoot several, type their number into Points"),
    (r"give --line", "choose its Line"),
    (r"give --fleet", "choose the Fleet"),
]
_SETTINGS = [
    (r"--delay gives", "recorder.delay_s gives"),
    (r"--sample-format (\S+)", r'recorder.sample_format = "\1"'),
    (r"give the listen time \(--listen\)", "set record.listen_s"),
    (r" \(`survey` also takes --\w+\)", ""),
    (r", or with --pilot", ""),
]
# What only a terminal can do is said to be so.
_TERMINAL = [
    (r"--salvage reads", "`convert --salvage` reads"),
    (r"`(?:doghouse )?((?:serve|recover|key|init|convert|harvest|sweep|redo)\b[^`]*)`", r"`doghouse \1` in a terminal"),
]


def in_console_words(message: str) -> str:
    for pattern, words in (*_CONTROLS, *_SETTINGS, *_TERMINAL):
        message = re.sub(pattern, words, message)
    return message
