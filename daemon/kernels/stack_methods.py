"""The table of stack methods. A new one is a module in `stacks/` and a row here.

The command line reads this table for its `--help`, so it names each class and imports none.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

MIN_WINDOW_SAMPLES = 4
FLOAT32_SWEEPS = 32  # beyond this many, rounding in a float32 sum could pass 1e-5


@dataclass(frozen=True)
class StackMethod:
    """A way to combine repeated sweeps, and what the rest of Doghouse must know about it."""

    combiner: str  # "module:Class", a subclass of `Combiner`
    uses_window: bool = False  # it reads `stack.window_s`
    resists_noise: bool = False  # a noisy sweep counts for less than the others
    favours_quiet_sweeps: bool = False  # so a sweep with no signal would take over, and is left out


STACK_METHODS = {
    "mean": StackMethod("daemon.kernels.stacks.mean:Mean"),
    "diversity": StackMethod(
        "daemon.kernels.stacks.diversity:Diversity",
        uses_window=True,
        resists_noise=True,
        favours_quiet_sweeps=True,
    ),
    "median": StackMethod("daemon.kernels.stacks.median:Median", resists_noise=True),
}

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(STACK_METHODS)]
