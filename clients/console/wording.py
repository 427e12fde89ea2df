"""The daemon's messages name commands and their flags. Here they are made to name the console's controls instead."""

import re

_OVERRIDE = "tick Override in the Points view, and give a Reason"
_ANYWAY = "`shoot --override REASON` would shoot it anyway"

# A pattern, and what takes its place.
_CONTROLS = [
    # Override in the Points view would shoot production, so a test is never sent there.
    (rf"point SIM(\S+) is not shot: (a vibrator .*)\. {_ANYWAY}", r"no test can shake at \1: \2. Type another Point"),
    (rf"point SIM(\S+) is not shot: (.*)\. {_ANYWAY}", r"no test can shake at \1: \2"),
    (rf"is not shot(?=: .*{_ANYWAY})", "cannot be shot"),
    (_ANYWAY, f"To shoot it anyway, {_OVERRIDE}"),
    (r"`complete --override REASON` would do so anyway", f"To do so anyway, {_OVERRIDE}"),
    (r"`doghouse abort` drops it", "Abort drops it"),
    (r"`(?:doghouse )?resume`", "Resume"),
    (r"`doghouse redo` tries again", "Choose it under Record, and press Make the record again"),
    (r"`doghouse restore --record (\S+) --sweep (\S+)` makes", r"restoring sweep \2 of record \1 makes"),
    (r"`doghouse status` shows what was done", "the Log shows what was done"),
    (r"`([\w-]+)` reached the journal", r"the order to \1 reached the journal"),
    (r"reject without --repeat", "press Reject instead of Repeat"),
    (r"--to or --count shoots several", "to shoot several, type their number into Points"),
    (r"give --line", "choose its Line"),
    (r"give --fleet", "choose the Fleet"),
    (r"no live section yet: it grows while `serve` runs, once", "no section yet: it begins once"),
    (r"sweep\.start_hz(?= should)", "From"),
    (r"sweep\.end_hz(?= should)", "To"),
    (r"sweep\.length_s(?= should)|a sweep's length_s", "Length"),
    (r"stack\.sweeps(?= should)", "Sweeps a point"),
    (r"report\.timezone: ", ""),
    (r"sequence\.sweeps names", "the chosen Sweep is"),
]
# The limits that an observer meets, but does not set.
_LIMITS = [
    (r"survey\.min_hz allows", "the area allows"),
    (r"fleet\.min_vibrators is", "a fleet needs"),
    (r"MB of storage\.reserve_mb", "MB that are kept in reserve"),
    (r"under storage\.keep_raw_records", "to save disk space"),
    (r" \((?:shooting\.wait_limit_s|vibrator\.(?:min|max)_\w+)\)", ""),
]
_SETTINGS = [
    (r"--delay gives", "recorder.delay_s gives"),
    (r"--sample-format (\S+)", r'recorder.sample_format = "\1"'),
    (r"give the listen time \(--listen\)", "set record.listen_s"),
    (r" \(`survey` also takes --\w+\)", ""),
    (r", or with --pilot", ""),
    (r"name the sound channels with --force-channel, leave that sweep out,", "reject that sweep,"),
    (r"give no --sweep, --pilot or --phases, or use", "use"),
    (r"(?:the number of phases \(--phases\)|--phases), the files' order", "sequence.phases, the files' order"),
]
# What only a terminal can do is said to be so.
_TERMINAL = [
    (r"--salvage reads", "`convert --salvage` reads"),
    (
        r"`(?:doghouse )?((?:serve|soundcard|process|recover|key|init|convert|harvest|sweep|redo)\b[^`]*)`",
        r"`doghouse \1` in a terminal",
    ),
]


def in_console_words(message: str) -> str:
    for pattern, words in (*_CONTROLS, *_LIMITS, *_SETTINGS, *_TERMINAL):
        message = re.sub(pattern, words, message)
    return message
