"""The table of stack methods. A new one is a module in `stacks/` and a row here.

The command line reads this table for its `--help`, so it names each class and imports none.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

MIN_WINDOW_SAMPLES = 4
FLOAT32_SWEEPS = 32  # beyond this many, rounding in a float32 sum could pass 1e-5
FEWEST_COMPARED = 3  # of two sweeps that differ, nobody can say which is wrong
STAND_IN = "diversity"


@dataclass(frozen=True)
class StackMethod:
    """A way to combine repeated sweeps, and what the rest of Doghouse must know about it."""

    combiner: str  # "module:Class", a subclass of `Combiner`
    uses_window: bool = False  # it reads `stack.window_s`
    resists_noise: bool = False  # a noisy sweep counts for less than the others
    favours_quiet_sweeps: bool = False  # so sweeps with no signal could take over, and are left out
    # It takes whatever sweeps do not share for noise. So it needs several, all of one band.
    compares_sweeps: bool = False


STACK_METHODS = {
    "mean": StackMethod("daemon.kernels.stacks.mean:Mean"),
    "diversity": StackMethod(
        "daemon.kernels.stacks.diversity:Diversity",
        uses_window=True,
        resists_noise=True,
        favours_quiet_sweeps=True,
    ),
    "median": StackMethod("daemon.kernels.stacks.median:Median", resists_noise=True),
    "robust": StackMethod(
        "daemon.kernels.stacks.robust:Robust",
        uses_window=True,
        resists_noise=True,
        favours_quiet_sweeps=True,
        compares_sweeps=True,
    ),
}


def method_for(name: str, sweeps: int) -> str:
    """The method that stacks this many sweeps when `name` is asked for."""
    if STACK_METHODS[name].compares_sweeps and sweeps < FEWEST_COMPARED:
        return STAND_IN
    return name


if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(STACK_METHODS)]
