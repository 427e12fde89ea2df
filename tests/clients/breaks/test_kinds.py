"""Telling a hammer's record from a correlated one, where the file does not say."""

import numpy as np
import pytest

from clients.breaks import kinds
from daemon.formats import headers
from daemon.formats.record import Record


@pytest.mark.parametrize("is_hammer", [True, False])
def test_an_unmarked_record_is_known_by_its_first_breaks(is_hammer):
    after_s = 0.001 * np.arange(400) - np.linspace(0.06, 0.16, 24)[:, None]
    blow = (after_s > 0) * np.sin(2 * np.pi * 50 * after_s) * np.exp(-40 * np.abs(after_s))
    correlated = np.sinc(48 * after_s) * np.cos(2 * np.pi * 36 * after_s)
    traces = (blow if is_hammer else correlated) + np.random.default_rng(1).normal(0, 0.01, after_s.shape)
    assert kinds.is_impulsive(Record(traces, headers.blank(24), 0.001)) == is_hammer
    assert kinds.is_impulsive(Record(traces, headers.blank(24), 0.001, correlated=is_hammer)) != is_hammer
