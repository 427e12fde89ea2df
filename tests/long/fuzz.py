"""Feeds each parser mutated input for some minutes, under a memory cap, with warnings as errors."""

import argparse
import random
import resource
import time
import warnings

from tests.rig.parsers import PARSERS, exercise

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PARSERS))
    parser.add_argument("--minutes", type=float, default=3, help="for each parser")
    parser.add_argument("--seed", type=int, default=time.time_ns())
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    warnings.simplefilter("error")
    for name in options.names:
        chance, count, accepted, slowest_s = random.Random(options.seed), 0, 0, 0.0
        end = time.process_time() + 60 * options.minutes
        while (began := time.process_time()) < end:
            count, accepted = count + 1, accepted + exercise(name, chance)
            slowest_s = max(slowest_s, time.process_time() - began)
        print(
            f"{name}: {count} inputs, {accepted} accepted, slowest {slowest_s:.2f} s, seed {options.seed}", flush=True
        )
