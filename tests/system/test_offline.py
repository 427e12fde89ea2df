import json

import numpy as np
import pytest
import segyio
from matplotlib.image import imread

from tests.rig import files, plain
from tests.rig.crew import doghouse, traces_of

PILOT = plain.sweep(10, 80, 2, 0.002, 0.2)
TRACES = np.array([np.pad(PILOT, (lag, 500 - lag)) * size for lag, size in ((0, 1), (40, 0.5), (333, -2))])
SWEEP = ("--sweep", "10:80:2", "--taper", 0.2)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    contents = {
        "a.sgy": files.segy(TRACES),
        "short.sgy": files.segy(TRACES[:, :1200]),
        "cut.sgy": files.segy(TRACES)[:-100],
        "done.sgy": files.segy(TRACES, binary={3249: ("h", 2)}),
        "pilot.sgy": files.segy(PILOT),
        "pilot4.sgy": files.segy(PILOT, 4000),
        "long.sgy": files.segy(np.tile(PILOT, 2)),
        "junk.sgy": b"not seismic\n" * 900,
        "empty.sgy": b"",
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)


@pytest.mark.parametrize("pilot", [SWEEP, ("--pilot", "pilot.sgy"), (*SWEEP, "--order", "correlate-first")])
def test_process_correlates_repeats(pilot):
    doghouse("process", "a.sgy", "a.sgy", *pilot, "-o", "out.sgy")
    assert np.allclose(traces_of("out.sgy"), plain.correlate(TRACES, PILOT), atol=2e-5)
    facts = json.loads(doghouse("info", "out.sgy", "--json").stdout)
    assert facts.items() >= {"format": "SEG-Y", "traces": 3, "samples": 501, "interval_s": 0.002, "sweeps": 2}.items()


def test_a_file_that_is_given_twice_is_named():
    assert "a.sgy is given twice" in doghouse("process", "a.sgy", "./a.sgy", *SWEEP, "-o", "twice.sgy").stderr
    assert "twice" not in doghouse("process", "a.sgy", *SWEEP, "-o", "once.sgy").stderr


@pytest.mark.parametrize(("listen", "noise"), [((), 0), ((), 1e-3), (("--listen", 1), 0.1)])
def test_a_pilot_channel_moves_to_the_end_and_gives_the_listen_time(tmp_path, listen, noise):
    noisy = TRACES + noise * np.random.default_rng(1).standard_normal(TRACES.shape)
    (tmp_path / "a.sgy").write_bytes(files.segy(noisy, trace={13: ("i", [1, 2, 3])}))
    doghouse("process", "a.sgy", "--pilot-channel", 1, *listen, "-o", "out.sgy")
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        assert (list(file.attributes(29)[:]), list(file.attributes(13)[:])) == ([1, 1, 6], [2, 3, 1])
        assert list(np.abs(file.trace.raw[:]).argmax(axis=1)) == [40, 333, 0]
        assert 501 <= len(file.samples) <= (515 if noise and not listen else 502)


def test_samples_before_the_time_break_shift_the_lags(tmp_path):
    (tmp_path / "a.dat").write_bytes(files.seg2(TRACES[2], SAMPLE_INTERVAL=0.002, DELAY=-0.1))
    doghouse("process", "a.dat", *SWEEP, "--listen", 0.8, "-o", "out.sgy")
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        assert (file.samples[0], file.samples[-1], file.samples[file.trace[0].argmin()]) == (0, 800, 666 - 100)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (("a.sgy", "--sweep", "10:300:2"), 1, "Nyquist is 250 Hz"),
        (("a.sgy", "--sweep", "10:80:9"), 1, "longer than the record"),
        (("a.sgy", "--pilot", "long.sgy"), 1, "longer than the record"),
        (("a.sgy", "--pilot", "pilot4.sgy"), 1, "sample interval is 4 ms"),
        (("a.sgy", "--pilot-channel", 9), 1, "channels 1 to 3"),
        (("a.sgy", *SWEEP, "--listen", 3), 1, "listens for 1 s"),
        (("a.sgy", "short.sgy", *SWEEP), 1, "differ in shape"),
        (("cut.sgy", *SWEEP), 1, "cut.sgy: the file is cut short"),
        (("junk.sgy", *SWEEP), 1, "junk.sgy: this is not"),
        (("empty.sgy", *SWEEP), 1, "empty.sgy: the file is empty"),
        (("none.sgy", *SWEEP), 1, "none.sgy: No such file"),
        (("done.sgy", *SWEEP), 1, "correlated already"),
        (("a.sgy",), 2, "--sweep"),
        (("a.sgy", "--sweep", "10-80"), 2, "F1:F2:T"),
        (("a.sgy", *SWEEP, "--no-correlate"), 2, "only one"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(tmp_path, words, status, message):
    before = set(tmp_path.iterdir())
    done = doghouse("process", *words, "-o", "out.sgy", status=status)
    assert message in done.stderr and not done.stdout
    assert set(tmp_path.iterdir()) == before


def test_nothing_is_overwritten_unasked_and_an_input_never(tmp_path):
    (tmp_path / "link.sgy").symlink_to("a.sgy")
    assert "exists already" in doghouse("process", "a.sgy", *SWEEP, "-o", "short.sgy", status=1).stderr
    assert "one of the inputs" in doghouse("process", "a.sgy", *SWEEP, "-o", "link.sgy", "--overwrite", status=1).stderr
    assert (traces_of("a.sgy").shape, traces_of("short.sgy").shape) == ((3, 1500), (3, 1200))
    assert "a picture's name" in doghouse("process", "a.sgy", *SWEEP, "-o", "a.png", status=1).stderr
    doghouse("process", "a.sgy", *SWEEP, "-o", "short.sgy", "--overwrite")
    assert traces_of("short.sgy").shape == (3, 501)


@pytest.mark.parametrize("style", ["wiggle", "grey"])
def test_plot_draws_an_arrival_where_it_is(tmp_path, style):
    data = np.zeros((12, 500))
    data[:, 370:380], data[5] = 1, np.nan
    (tmp_path / "$a^.sgy").write_bytes(files.segy(data))
    doghouse("plot", "$a^.sgy", "--style", style, "--agc", 0, "-o", "a.png")
    darkness = (1 - imread("a.png")[100:-100, 150:-50, 0]).mean(axis=1)
    assert 0.72 < np.convolve(darkness, np.ones(9), "same").argmax() / len(darkness) < 0.82


def test_init_refuses_a_misspelt_setting_and_leaves_nothing(tmp_path):
    assert "did you mean stack.sweeps?" in doghouse("init", "p", "--set", "stack.sweps=3", status=1).stderr
    assert not (tmp_path / "p").exists()
    doghouse("init", "p")
    assert "a project already" in doghouse("init", "p", status=1).stderr
    for command in (["status"], ["shoot", "--point", 1], ["abort"], ["watch"]):
        assert "no daemon is running" in doghouse(*command, "--project", "p", status=1).stderr
    assert "not a project" in doghouse("status", status=1).stderr
