"""Pilots for Python programs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clients.api.arguments import plain
from daemon.errors import BadInput
from daemon.sweep.spec import parse_spec


def pilot(sweep: str, interval_s: float, *, taper_s: float = 0, **keys: Any) -> NDArray[np.float64]:
    """The samples of a sweep that is written as `"F1:F2:T"`, in Hz, Hz and seconds. Its peak is 1.

    `interval_s` must be that of the traces. `taper_s` is at each end.
    `keys` are any others of `[sweep]`, such as `law="db-octave", boost_db=6`.
    """
    if not isinstance(sweep, str):
        raise BadInput(f'write the sweep as text, such as "10:80:8", not {sweep!r:.40}')
    if not 0 < interval_s < math.inf:
        raise BadInput(f"interval_s is the time between samples, so it must be above 0, not {interval_s!r}")
    return parse_spec(sweep, plain({"taper_s": taper_s, **keys})).pilot(float(interval_s))
