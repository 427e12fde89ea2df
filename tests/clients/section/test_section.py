"""Synthetic lines, built here from travel times."""

import numpy as np
import pytest
from scipy.signal import hilbert

from clients import DoghouseError
from clients.section import migration, offline
from clients.section.stack import Image
from daemon.settings.section import ImagingSettings
from tests.rig import files

DT, T = 0.004, np.arange(500) * 0.004
BEDS = [[0.45, 1900], [0.8, 2400], [1.15, 2230], [1.6, 2800]]  # the third lies under a slow zone
HOW = ImagingSettings(velocity=BEDS, band=[[0, 8, 70]], gain_power=0)


def ricker(t, hz=28):
    return (1 - 2 * (np.pi * hz * t) ** 2) * np.exp(-((np.pi * hz * t) ** 2))


def line(
    folder,
    late=lambda place: 0 * place.real,
    place=lambda m: m + 0j,
    noise=0.3,
    shots=40,
    fields=lambda s, r: {},
    wavelet=ricker,
    **binary,
):
    """Split spreads of 48 channels at 25 m, shot every 50 m. `late` delays whatever stands at a place."""
    random, paths = np.random.default_rng(1), []
    for shot in range(shots):
        source = place(np.array([5000.0 + 50 * shot]))
        receivers = place(5000 + 50 * shot + 25 * (np.arange(48) - 23.5))
        x = np.abs(receivers - source)[:, None]
        delay = (late(source) + late(receivers))[:, None]
        traces = sum(
            wavelet(T - np.hypot(t0, x / speed) - delay) for t0, speed in BEDS
        ) + noise * random.standard_normal((48, 500))
        where = {73: source.real.repeat(48), 77: source.imag.repeat(48), 81: receivers.real, 85: receivers.imag}
        trace = {at: ("i", np.rint(100 * value).astype(int).tolist()) for at, value in where.items()} | {
            71: ("h", -100)
        }
        paths.append(folder / f"{len(list(folder.iterdir()))}.sgy")
        paths[-1].write_bytes(
            files.segy(
                traces, 4000, trace=trace | fields(source, receivers), binary={int(k[1:]): v for k, v in binary.items()}
            )
        )
    return paths


def stacked(paths, how=HOW, **steps):
    return offline.run(offline.from_files(paths, False, None, None), how, offline.Steps(**steps))


def assert_images_the_beds(image):
    middle = image.traces[len(image.traces) // 3 : -len(image.traces) // 3]
    for t0, _ in BEDS:
        at = round(t0 / DT)
        assert np.abs(middle[:, at - 8 : at + 9].argmax(axis=1) - 8 + at - t0 / DT).max() <= 1.01


def test_one_trace_a_midpoint_in_order_with_true_headers(tmp_path):
    paths = line(tmp_path, shots=20)
    result = stacked(paths)
    assert_images_the_beds(result.image)
    headers = result.record().headers[:]
    assert list(headers["cdp"]) == list(range(1, 125)) and headers["traces_stacked"].max() == 12
    assert np.array_equal(headers["cdp_x"] / 100, 5000 - 23.5 * 12.5 + 12.5 * np.arange(124))
    assert np.allclose(stacked(paths[::-1]).image.traces, result.image.traces, atol=1e-5)
    single = stacked(paths, single_fold=True).image
    assert set(single.counts) == {1} and np.nanmedian(result.image.snr[40:80]) > 1


def test_amplitude_does_not_depend_on_the_live_fold(tmp_path):
    image = stacked(line(tmp_path, noise=0, shots=20), HOW.model_copy(update={"agc_s": 0, "band": [[0, 2, 110]]})).image
    assert np.abs(image.traces[:, 400] - 1).max() < 0.1 and image.counts.min() == 1
    assert not image.traces[0, :60].any()  # its one trace is a far one, and stretched beyond the mute


def test_a_crooked_line_running_north_is_binned_along_itself(tmp_path):
    image = stacked(line(tmp_path, place=lambda m: 1j * m + 120 * np.sin(m / 400))).image
    assert_images_the_beds(image)
    assert (np.diff(image.places.imag) > 0).all() and image.spacing == pytest.approx(12.8, abs=0.7)


@pytest.mark.parametrize(
    "place",
    [lambda m: np.where(m < 6400, m, 6400 + 1j * (m - 6400)), lambda m: 700 * np.exp(1j * m / 700)],
    ids=["corner", "horseshoe"],
)
def test_a_line_may_turn_a_corner_or_come_back(tmp_path, place):
    image = stacked(line(tmp_path, place=place)).image
    shallow = image.traces[:, 112] != 0  # in a tight bend, a bin may get only far offsets, which are muted there
    assert_images_the_beds(image.with_traces(image.traces[shallow]))
    assert image.counts.max() <= 30 and max(image.counts[[0, -1]]) <= 2 and len(image.cdps) > 180  # 12-fold, 204 bins


@pytest.mark.parametrize("given", ["elevations", "statics"])
def test_elevations_and_header_statics_are_corrected(tmp_path, given):
    def hill(place):
        return np.rint(10 * np.sin(place.real / 90)) * 1.9

    def fields(source, receivers):
        if given == "statics":
            return {
                99: ("h", -round(hill(source)[0] / 1.9)),
                101: ("h", np.rint(-hill(receivers) / 1.9).astype(int).tolist()),
            }
        return {
            99: ("h", int(source[0] == 5000)),  # one stray static must not stand for the whole line's
            69: ("h", -10),
            45: ("i", round(10 * hill(source)[0])),
            41: ("i", np.rint(10 * hill(receivers)).astype(int).tolist()),
        }

    paths = line(tmp_path, lambda place: hill(place) / 1900, shots=20, fields=fields)
    (whole := tmp_path / "line").write_bytes(b"".join(p.read_bytes()[3600 * bool(n) :] for n, p in enumerate(paths)))
    for shots in (paths, [whole]):
        assert_images_the_beds(stacked(shots, HOW.model_copy(update={"datum": 0})).image)


@pytest.mark.parametrize("noise", [0, 0.5])
def test_automatic_velocities_are_within_3_percent_slow_zone_included(tmp_path, noise):
    picks = stacked(line(tmp_path, noise=noise), ImagingSettings(gain_power=0), auto=True).line.preparer.how.velocity
    times, speeds = np.array(BEDS).T
    assert np.interp(times, *np.array(picks).T) == pytest.approx(speeds, rel=0.03)


def test_random_statics_of_8_ms_are_recovered_to_2(tmp_path):
    def late(place):
        return np.array([np.random.default_rng(round(2 * at)).normal(0, 0.008) for at in place.real])

    paths = line(tmp_path, late)
    result = stacked(paths, residual_statics=True)
    for places, found in (
        (result.shifts.sources, result.shifts.source_s),
        (result.shifts.receivers, result.shifts.receiver_s),
    ):
        error = found + late(places)
        trend = np.polynomial.Polynomial.fit(places.real, error, 3)  # what is longer than the spread is structure
        assert late(places).std() > 0.006 and (error - trend(places.real)).std() < 0.002
    assert np.nanmedian(result.image.semblance) > 2 * np.nanmedian(stacked(paths).image.semblance)


def test_residual_statics_do_not_bend_flat_beds_to_suit_wrong_velocities(tmp_path):
    fast = HOW.model_copy(update={"velocity": [[t0, 1.02 * speed] for t0, speed in BEDS]})
    image = stacked(line(tmp_path), fast, residual_statics=True).image
    assert np.abs(380 + image.traces[image.counts > 5, 380:420].argmax(axis=1) - 1.6 / DT).max() <= 1


def test_the_band_can_narrow_with_time(tmp_path):
    paths = line(tmp_path, noise=9, shots=4)
    traces = stacked(paths, HOW.model_copy(update={"band": [[0.9, 40, 80], [1.1, 10, 20]]})).image.traces[20:40]
    early, late = (
        np.abs(np.fft.rfft(traces[:, part], 250)).mean(axis=0).argmax() for part in (slice(110, 210), slice(350, 450))
    )
    assert 35 < early < 80 and 8 < late < 22


def test_two_sweep_bands_stack_to_a_sharper_wavelet_than_either(tmp_path):
    def band(low, high):
        def klauder(t):
            return np.sinc((high - low) * t) * np.cos(np.pi * (high + low) * t) * np.exp(-((t / 0.12) ** 2))

        return line(
            tmp_path, noise=0, shots=6, wavelet=klauder, fields=lambda s, r: {127: ("h", low), 129: ("h", high)}
        )

    def width(paths):
        envelope = np.abs(hilbert(stacked(paths, ImagingSettings(velocity=BEDS, gain_power=0)).image.traces[34]))[
            370:430
        ]
        return np.sum(envelope**2) / envelope.max() ** 2

    low, high = band(12, 48), band(40, 100)
    assert width(low + high) < 0.8 * min(width(low), width(high))


def test_records_without_geometry_or_correlation_are_refused(tmp_path):
    with pytest.raises(DoghouseError, match="is not correlated"):
        stacked(line(tmp_path, shots=1, b3249=("h", 1)))
    with pytest.raises(DoghouseError, match="no usable geometry"):
        stacked(line(tmp_path, shots=1, place=lambda m: 0j * m))


def zero_offset(traces):
    cdps = np.arange(len(traces))
    return Image(cdps, 12.5 * cdps + 0j, cdps * 0 + 1, traces.astype(np.float32), DT)


def test_migration_collapses_a_diffraction_under_a_velocity_gradient():
    v0, g, depth, x = 1800, 0.6, 1200, 12.5 * (np.arange(201)[:, None] - 100)
    t = 2 / g * np.arccosh(1 + g**2 * (x**2 + depth**2) / (2 * v0 * (v0 + g * depth)))
    rms = v0 * np.sqrt(np.expm1(g * (T + DT)) / (g * (T + DT)))
    before, after = ricker(T - t), np.abs(hilbert(migration.migrated(zero_offset(ricker(T - t)), rms).traces))
    trace, sample = np.unravel_index(after.argmax(), after.shape)
    assert trace == 100 and sample * DT == pytest.approx(t.min(), abs=1.5 * DT)
    near = np.s_[96:105, sample - 10 : sample + 11]
    assert np.sum(before[near] ** 2) < 0.06 * np.sum(before**2) and np.sum(after[near] ** 2) > 0.85 * np.sum(after**2)


def test_migration_moves_a_20_degree_dip_to_its_true_place():
    x, dip = 12.5 * np.arange(240)[:, None], np.radians(20)
    depth = 500 + x * np.tan(dip)
    after = migration.migrated(zero_offset(ricker(T - 2 * depth * np.cos(dip) / 2000)), np.full(500, 2000.0)).traces
    assert np.abs(after[30:140].argmax(axis=1) * DT - 2 * depth[30:140, 0] / 2000).max() <= DT
