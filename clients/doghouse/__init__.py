"""Doghouse for Python programs: pilots, seismic files, correlation and stacking, projects, and a running crew.

    gather = doghouse.read("raw.sg2")
    pilot = doghouse.pilot("10:80:8", interval_s=gather.interval_s, taper_s=0.5)
    gather.correlate(pilot).write("record.sgy")

This folder is installed as `doghouse`. It only gathers the public names, which docs/programming.md describes.
"""

from importlib.metadata import version

from clients.api.client import Client
from clients.api.gather import Gather, read
from clients.api.pilot import pilot
from clients.api.stored import StoredProject, open_project
from clients.plots.gathers import plot
from daemon.errors import DoghouseError
from daemon.kernels.correlate import correlate
from daemon.kernels.stack import stack

__version__: str = version("doghouse")
__all__ = [
    "Client",
    "DoghouseError",
    "Gather",
    "StoredProject",
    "__version__",
    "correlate",
    "open_project",
    "pilot",
    "plot",
    "read",
    "stack",
]


def __dir__() -> list[str]:
    return __all__
