"""One channel of the recorder, from millivolts to counts: its filters, its gain, and what may be wrong with it."""

import numpy as np

from daemon.drivers.dfs_protocol import FULL_SCALE, Configure
from daemon.lazy import Array
from daemon.settings.simulator import BadChannel
from daemon.sweep import filter_responses

_FULL_SCALE_MV = 2048  # at 0 dB
_ANTI_ALIAS_BY_RATE = 0.25
_GEOPHONE_SIGNS = {"sound": 1, "dead": 0, "reversed": -1}


def millivolts_per_count(setup: Configure) -> float:
    gain = 10 ** (setup.gain_db / 20)
    return float(_FULL_SCALE_MV / FULL_SCALE / gain)


def anti_alias_hz(setup: Configure) -> float:
    return _ANTI_ALIAS_BY_RATE * 1e9 / setup.interval_ns


def anti_alias(setup: Configure, hz: Array) -> Array:
    return filter_responses.low_pass(hz, anti_alias_hz(setup))


def low_cut_and_notch(setup: Configure, hz: Array) -> Array:
    return filter_responses.low_cut(hz, setup.low_cut_hz) * filter_responses.notch(hz, setup.notch_hz)


def digitised(setup: Configure, millivolts: Array) -> Array:
    counts = np.rint(millivolts / millivolts_per_count(setup))
    return np.asarray(np.clip(counts, -FULL_SCALE, FULL_SCALE - 1), "<i4")


def spoilt(millivolts: Array, defect: BadChannel, random: np.random.Generator, through_geophone: bool = True) -> Array:
    """What a bad channel makes of a trace."""
    sign = _GEOPHONE_SIGNS[defect.geophone] if through_geophone else 1
    gain = 1 + defect.gain_pct / 100
    own_uv = defect.offset_uv + defect.noise_uv * random.standard_normal(len(millivolts))
    return sign * gain * millivolts + own_uv / 1e3
