"""The ground-roll filter's gain on ground roll and its harm to reflections, on synthetic shots."""

from pathlib import Path

import numpy as np

from clients.fk.ground_roll import GroundRollFilter
from daemon import formats
from daemon.lazy import Array
from tests.rig import rolling_shot

_FAN_M_PER_S = 650
_SPREAD_M = 600  # on each side of the source


def _db(traces: Array, reference: Array) -> float:
    return float(10 * np.log10(np.sum(traces**2) / np.sum(reference**2)))


def _split_spread(spacing_m: float) -> Array:
    return np.arange(spacing_m / 2 - _SPREAD_M, _SPREAD_M, spacing_m)


def run(folder: Path) -> None:
    random = np.random.default_rng(1)
    even = _split_spread(10)

    def filtered(traces: Array, places: Array, velocity: float = _FAN_M_PER_S) -> Array:
        path = rolling_shot.write(folder / "shot.sgy", traces, places + 0j)
        return GroundRollFilter(velocity).applied(formats.read(path)).traces[:].astype(float)

    def measure(name: str, places: Array, statics_s: float = 0, velocity: float = _FAN_M_PER_S) -> None:
        late_s = random.normal(0, statics_s, len(places))
        signal = rolling_shot.reflections(np.abs(places), late_s)
        roll = rolling_shot.ground_roll(np.abs(places), late_s)
        left_db = _db(filtered(roll, places, velocity), roll)
        harm_db = _db(filtered(signal, places, velocity) - signal, signal)
        error_db = _db(filtered(signal + roll, places, velocity) - signal, signal)
        print(f"{name:<32} {left_db:6.0f} {harm_db:6.0f} {_db(roll, signal):7.0f} {error_db:6.0f}")

    print(f"{'dB':<32}   left   harm  before  after")
    measure("10 m", even)
    measure("10 m, one trace in ten missing", np.sort(random.choice(even, 108, replace=False)))
    measure("10 m, pegs up to 3 m out", even + random.uniform(-3, 3, len(even)))
    measure("10 m, statics of 2 ms rms", even, 0.002)
    measure("10 m, statics of 8 ms rms", even, 0.008)
    measure("10 m, a fan of 2000 m/s", even, velocity=2000)
    measure("25 m", _split_spread(25))
    measure("50 m", _split_spread(50))

    signal = rolling_shot.reflections(np.abs(even))
    for size in (3, 10, 1000):
        spiked = signal.copy()
        spiked[80, 325] += size
        smear = np.delete(filtered(spiked, even) - filtered(signal, even), 80, axis=0)
        print(f"A spike of {size} times the reflections leaves {np.abs(smear).max():.2f} of them on other traces")

    noise = rolling_shot.noise(random, len(even))
    for name, traces in (("before", noise), ("after", filtered(noise, even))):
        late = traces[:, 300:]
        likeness = np.sum(late[1:] * late[:-1]) / np.sum(late**2)
        print(f"Random noise in the reflections' band, {name}: neighbours correlate by {likeness:.2f}")
