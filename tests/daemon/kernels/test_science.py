import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import chirp

from clients import DoghouseError
from daemon.correlate import correlate
from daemon.kernels.stack import stacked
from daemon.kernels.stack_methods import STACK_METHODS
from daemon.stack import stack
from daemon.sweep import Sweep
from tests.rig import plain

FFTS = pytest.mark.parametrize("fft", ["scipy", "ducc", "lanes"])
KINDS = ["noise", "dead", "nan", "some nan", "inf", "gap", "burst", "offset", "tiny", "huge"]


def traces(random, kinds, samples):
    out = random.standard_normal((len(kinds), samples))
    for trace, kind in zip(out, kinds, strict=True):
        part = slice(*sorted(random.integers(0, samples + 1, 2)))
        match kind:
            case "dead" | "nan":
                trace[:] = 0 if kind == "dead" else np.nan
            case "some nan" | "inf" | "gap":
                trace[part] = {"some nan": np.nan, "inf": np.inf, "gap": 0}[kind]
            case "burst":
                trace[part] *= 100
            case "offset":
                trace += 1000
            case "tiny" | "huge":
                trace *= 1e-25 if kind == "tiny" else 1e37
    return out.astype(np.float32)


def assert_close(ours, expected, inputs):
    peaks = np.abs(np.nan_to_num(np.asarray(inputs, float), posinf=0)).max(axis=-1)
    peaks = peaks.reshape(-1, len(ours)).max(axis=0)
    assert ours.dtype == np.float32 and ours.shape == expected.shape
    assert (np.abs(ours - expected).max(axis=1) <= 1e-5 * peaks).all()


@FFTS
@given(
    st.integers(0), st.lists(st.sampled_from(KINDS), min_size=1, max_size=20), st.integers(8, 900), st.integers(0, 700)
)
def test_correlation_matches_the_definition(fft, seed, kinds, length, listen):
    random = np.random.default_rng(seed)
    data, pilot = traces(random, kinds, length + listen), random.standard_normal(length)
    assert_close(correlate(data, pilot, fft=fft), plain.correlate(data, pilot), data)


@settings(max_examples=60)
@pytest.mark.filterwarnings("ignore:the robust stack needs three")
@pytest.mark.parametrize("method", STACK_METHODS)
@given(st.integers(0), st.integers(1, 6), st.integers(1, 5), st.integers(1, 400), st.integers(4, 150), st.data())
def test_stacks_match_the_definition(method, seed, count, channels, samples, width, data):
    random = np.random.default_rng(seed)
    kinds = st.lists(st.sampled_from(["noise"] * 5 + KINDS), min_size=channels, max_size=channels)
    sweeps = [traces(random, data.draw(kinds), samples) for _ in range(count)]
    definition = getattr(plain, method)
    expected = definition(sweeps, width) if STACK_METHODS[method].uses_window else definition(sweeps)
    assert_close(stack(sweeps, method, window_s=width * 0.002), expected, sweeps)
    assert_close(stacked(sweeps, method, width * 0.002, 0.002, in_lanes=True)[:], expected, sweeps)


@FFTS
@pytest.mark.parametrize(("kind", "top"), [("i2", 2**15), ("i4", 2**23), (">i4", 2**31)])
def test_full_scale_integers_do_not_overflow(fft, kind, top):
    sweeps = np.random.default_rng(1).choice([-top, top - 1], (4, 3, 1501)).astype(kind)
    pilot = sweeps[0, 0, :1001]
    assert_close(correlate(sweeps[0], pilot, fft=fft), plain.correlate(sweeps[0], pilot), sweeps[0])
    assert_close(stack(sweeps, "mean"), plain.mean(sweeps), sweeps)
    assert_close(stack(sweeps, "median"), plain.median(sweeps), sweeps)
    assert_close(stack(sweeps, "robust"), plain.robust(sweeps, 250), sweeps)
    assert_close(stack(sweeps, "diversity"), plain.diversity(sweeps, 250), sweeps)


@pytest.mark.parametrize("method", ["mean", "diversity", "robust"])
def test_999_sweeps_lose_no_accuracy(method):
    one = np.random.default_rng(2).standard_normal((1, 500)).astype(np.float32)
    assert_close(stack([one] * 999, method), one.astype(float), one)


@pytest.mark.parametrize("bad", KINDS[1:])
def test_one_bad_channel_changes_no_bit_of_another(bad):
    random = np.random.default_rng(3)
    good = random.standard_normal((3, 40, 1201)).astype(np.float32)
    spoilt = good.copy()
    spoilt[1, 17] = traces(random, [bad], 1201)[0]
    steps = [lambda s, m=method: stack(s, m) for method in STACK_METHODS]
    steps += [lambda s: stacked(list(s), "diversity", 0.5, 0.002, in_lanes=True)[:]]
    steps += [lambda s, f=fft: correlate(s[1], good[0, 0, :800], fft=f) for fft in ("scipy", "ducc", "lanes")]
    for step in steps:
        assert np.array_equal(np.delete(step(spoilt), 17, 0), np.delete(step(good), 17, 0))
        assert np.isfinite(step(spoilt)).all()


@FFTS
def test_a_delayed_pilot_peaks_at_its_delay_with_height_one(fft):
    pilot = plain.sweep(12, 60, 4, 0.002, 0.2)
    for delay in (0, 137, 500):
        result = correlate(np.pad(pilot, (delay, 500 - delay)), pilot, fft=fft)
        assert (len(result), result.argmax()) == (501, delay)
        assert result[delay] == pytest.approx(1, abs=1e-5)


def test_many_traces_come_back_in_order():
    data = np.random.default_rng(4).standard_normal((2, 700, 1500)).astype(np.float32)
    assert np.allclose(stack(data), data.mean(axis=0), atol=1e-6)
    assert np.allclose(correlate(data, [0, 2]), data[..., 1:] / 2, atol=1e-5)


def test_diversity_beats_the_mean_on_bursts_and_loses_nothing_on_clean_data():
    clean = np.random.default_rng(5).standard_normal((16, 24, 7000))
    power = np.ones((16, 1, 7000))
    for sweep, first in ((1, 500), (5, 2000), (9, 3500), (13, 5000)):
        power[sweep, :, first : first + 1000] = 1e4
    noisy = clean * np.sqrt(power)
    decibels = lambda a, b: 10 * np.log10(np.mean(a**2) / np.mean(b**2))  # noqa: E731
    ideal = (noisy / power).sum(axis=0) / (1 / power).sum(axis=0)
    assert decibels(stack(noisy, "mean"), stack(noisy, "diversity")) == pytest.approx(25, abs=0.6)
    assert decibels(stack(noisy, "diversity"), ideal) < 0.1
    assert abs(decibels(stack(clean, "diversity"), stack(clean, "mean"))) < 0.05


def test_diversity_gives_a_dropout_no_weight():
    sweeps = 5 + np.random.default_rng(6).standard_normal((3, 1, 2000))
    sweeps[0, 0, 520:990] = 0
    assert stack(sweeps, "diversity")[0, 520:990].mean() == pytest.approx(5, abs=0.15)


@pytest.mark.parametrize(("start_hz", "end_hz"), [(12, 60), (80, 20)])
def test_the_sweep_is_scipys_chirp(start_hz, end_hz):
    pilot = Sweep(start_hz=start_hz, end_hz=end_hz, length_s=11, taper_s=0).pilot(0.002)
    assert np.allclose(pilot, chirp(np.arange(5500) * 0.002, start_hz, 11, end_hz, phi=-90))


@pytest.mark.parametrize(
    ("shape", "window"), [("linear", np.bartlett), ("cos2", np.hanning), ("blackman", np.blackman)]
)
def test_tapers_are_half_windows(shape, window):
    envelope = Sweep(length_s=4, taper_s=0.5, taper_shape=shape).waveform(0.002).envelope
    assert np.allclose(envelope, np.concatenate([window(501)[:250], np.ones(1501), window(501)[251:-1]]))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: correlate(np.ones(5), np.ones(6)), "longer than the record"),
        (lambda: correlate(np.ones(5), np.zeros(3)), "silent"),
        (lambda: correlate(np.ones(5), [1, np.nan]), "not finite"),
        (lambda: correlate(np.ones(5), np.ones((2, 2))), "one trace"),
        (lambda: stack([]), "no sweeps"),
        (lambda: stack([np.ones((2, 5)), np.ones((2, 6))]), "shape"),
        (lambda: stack([np.ones(5)], "sum"), "method"),
        (lambda: stack([np.ones(5)], "diversity", window_s=0), "window"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(DoghouseError, match=words) as caught:
        call()
    assert isinstance(caught.value, ValueError)
