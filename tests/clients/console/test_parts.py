import json

import numpy as np
import pytest

from clients.console.access import Access
from clients.console.reduce import Viewport, picture, spectrum


def test_reducing_a_record_hides_no_peak():
    traces = np.random.default_rng(1).uniform(-1, 1, (1003, 2001)).astype(np.float32)
    traces[1002, 2000], traces[77, 3], traces[500] = -9, 7, np.nan
    data = picture(traces, 1003, 0.002, Viewport(width=100, height=300), {})
    length = int.from_bytes(data[:4], "little")
    facts = json.loads(data[4 : 4 + length])
    values = np.frombuffer(data, "<f4", offset=4 + length).reshape(facts["columns"], facts["rows"])
    assert values.shape == (92, 286) and (values[-1, -1], values[7, 0]) == (-9, 7)
    assert np.abs(values[3, 5]) == np.abs(traces[33:44, 35:42]).max() and np.isfinite(values).all()


def test_the_spectrum_is_that_of_the_window():
    t = np.arange(2000) * 0.002
    traces = np.tile(np.sin(2 * np.pi * np.where(t < 2, 20, 70) * t), (4, 1))
    found = spectrum(traces, 4, 0.002, Viewport(early=1100, late=1900))
    assert np.argmax(found["db"]) * found["step_hz"] == pytest.approx(70, abs=1)


def test_a_shared_console_answers_to_addresses_but_not_to_strangers_names():
    access = Access({"watch": "w", "operate": "o"}, shared=True)
    assert [access.role(token) for token in ("", "w", "o", "é")] == [None, "watch", "operate", None]
    assert access.objection("192.0.2.1:80", "http://192.0.2.1:80") is None and access.objection("evil.example:80", None)
    assert Access({}, shared=False).objection("192.0.2.1:80", None) and access.objection("[bad", None)
