"""Feeds each parser mutated input for some minutes, under a memory cap, with warnings as errors.

"commands" gives miniSEED to the installed command, with a process for each input.
"""

import argparse
import faulthandler
import os
import random
import resource
import time
import warnings
from functools import partial

from tests.rig.parsers import PARSERS, exercise, exercise_commands

TARGETS = {name: partial(exercise, name) for name in PARSERS} | {"commands": exercise_commands}


def processor_time_s():
    """Ours, and that of the commands that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def fuzz(name, minutes, seed):
    chance = random.Random(seed)
    count = 0
    accepted = 0
    slowest_s = 0.0
    end = processor_time_s() + 60 * minutes
    while (began := processor_time_s()) < end:
        count += 1
        if TARGETS[name](chance):
            accepted += 1
        slowest_s = max(slowest_s, processor_time_s() - began)
    print(f"{name}: {count} inputs, {accepted} accepted, slowest {slowest_s:.2f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(TARGETS))
    parser.add_argument("--minutes", type=float, default=3, help="for each parser")
    parser.add_argument("--seed", type=int, default=time.time_ns())
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    warnings.simplefilter("error")
    faulthandler.enable()
    print(f"seed {options.seed}", flush=True)
    for name in options.names:
        fuzz(name, options.minutes, options.seed)
