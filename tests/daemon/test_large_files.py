"""Large files pass the file cache by, and are read once. Here "large" is lowered to a few kilobytes."""

import errno
import fcntl
import os
import subprocess
import sys
import tracemalloc
import zlib
from contextlib import ExitStack

import numpy as np
import pytest

from daemon.errors import Damaged
from daemon.lazy import gather
from daemon.store import direct, durable, files, scan
from daemon.store.project import Project
from tests.rig import power

WIDTHS = [7, 250, 250, 250, 33]  # of a sweep's pieces


def is_direct(descriptor):
    return bool(fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_DIRECT)


@pytest.fixture(params=["allows", "refuses to open", "refuses to transfer"])
def file_system(request, monkeypatch):
    """What it does with direct I/O. Gives, for each transfer that it let through, whether that was direct."""
    monkeypatch.setattr(direct, "LARGE_BYTES", 1000)
    monkeypatch.setattr(direct, "_WRITE_BYTES", 16384)
    monkeypatch.setattr(scan, "_LARGEST_STRIPE_BYTES", 110_000)
    transfers = []
    real_open = os.open

    def open_(path, flags, *rest, **options):
        if flags & os.O_DIRECT and request.param == "refuses to open":
            raise OSError(errno.EINVAL, "Invalid argument")
        return real_open(path, flags, *rest, **options)

    def watched(transfer):
        def call(descriptor, *rest):
            if is_direct(descriptor) and request.param == "refuses to transfer":
                raise OSError(errno.EINVAL, "Invalid argument")
            count = transfer(descriptor, *rest)
            transfers.append(is_direct(descriptor))
            return count

        return call

    monkeypatch.setattr(os, "open", open_)
    monkeypatch.setattr(os, "write", watched(os.write))
    monkeypatch.setattr(os, "preadv", watched(os.preadv))
    yield transfers
    assert transfers
    assert request.param == "allows" or not any(transfers)


@pytest.fixture
def sweep(file_system, tmp_path):
    project = Project(tmp_path)
    traces = np.random.default_rng(1).standard_normal((203, sum(WIDTHS))).astype(np.float32)
    pieces = np.split(traces, np.cumsum(WIDTHS)[:-1], axis=1)
    stored = [files.store_traces(project, tmp_path / f"{n}.npy", piece, sync=True) for n, piece in enumerate(pieces)]
    return project, stored, traces


@pytest.mark.parametrize("size", [1, 4096, 16384, 16385, 50_000])
def test_a_file_holds_its_chunks_whatever_their_sizes(file_system, tmp_path, size):
    content = np.random.default_rng(size).bytes(size)
    chunks = [content[:3], b"", content[3:20_000], memoryview(content)[20_000:]]
    assert durable.write(tmp_path / "file", chunks, large=True) == (size, zlib.crc32(content))
    assert (tmp_path / "file").read_bytes() == content


def test_numpy_opens_the_pieces_and_a_scan_reads_each_byte_once(sweep, file_system, monkeypatch):
    project, stored, traces = sweep
    assert np.array_equal(np.hstack([np.load(project.root / file.path) for file in stored]), traces)
    file_system.clear()
    with scan.scanning(project, 1) as scans:
        rows = scans.traces(stored)
        assert np.array_equal(rows[202:], traces[202:])  # as a pilot is picked
        scans.begin()
        monkeypatch.delattr("daemon.store.pieces.Piece.read")
        for first in range(0, 203, 48):
            assert np.array_equal(rows[first : first + 48], traces[first : first + 48])
    assert len(file_system) == 7 * len(WIDTHS)  # in stripes of 32 traces


def test_a_scan_gives_the_right_traces_in_any_order(sweep):
    project, stored, traces = sweep
    with scan.scanning(project, 1) as scans:
        rows = scans.traces(stored)
        assert rows[5:5].shape == traces[5:5].shape
        scans.begin()
        for first, stop in np.sort(np.random.default_rng(2).integers(0, 204, (40, 2))):
            assert np.array_equal(rows[first:stop], traces[first:stop])


@pytest.mark.parametrize("byte", [0, 20, 70, 126, 128, 100_000, -1])
def test_nothing_made_from_a_damaged_sweep_gets_its_name(sweep, byte):
    project, stored, _ = sweep
    path = project.root / stored[2].path
    content = bytearray(path.read_bytes())
    content[byte] ^= 1
    path.write_bytes(content)
    with pytest.raises(Damaged, match=r"2.npy does not match"), scan.scanning(project, 1) as scans:
        made = files.as_npy(scans.traces(stored))
        files.store(project, project.root / "made", scans.feeding(made), large=True)
    assert not list(project.root.glob("*made*"))


def test_damage_is_named_though_it_lay_in_unused_traces_or_caused_another_error(sweep):
    project, stored, _ = sweep
    with (project.root / stored[-1].path).open("r+b") as file:
        file.seek(-4, os.SEEK_END)
        file.write(bytes(4))
    with pytest.raises(Damaged), scan.scanning(project, 1) as scans:
        scans.traces(stored)
    with pytest.raises(Damaged), scan.scanning(project, 1) as scans:
        assert gather(scans.traces(stored)).all()


def test_a_full_disk_leaves_nothing_and_names_the_file(file_system, tmp_path, monkeypatch):
    write = os.write

    def until_full(descriptor, data):
        if file_system:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data[:4096])

    monkeypatch.setattr(os, "write", until_full)
    with pytest.raises(OSError, match=r"No space left.*file'"):
        durable.write(tmp_path / "file", [bytes(50_000)], large=True)
    assert not list(tmp_path.iterdir())


def test_a_power_cut_leaves_a_large_file_whole_or_absent(tool, tmp_path):
    root = tmp_path / "disk"
    root.mkdir()
    content = bytes(range(251)) * 200
    code = (
        "import sys, pathlib; from daemon.store import direct, durable; direct._WRITE_BYTES = 16384; "
        "durable.write(pathlib.Path(sys.argv[1]), [bytes(range(251)) * 200], large=True)"
    )
    disk = power.Disk(root)
    trace = tmp_path / "trace"
    subprocess.run([tool("strace"), *power.STRACE, trace, sys.executable, "-c", code, root / "file"], check=True)
    assert "O_DIRECT|" in trace.read_text()
    fates = [lambda change: change if isinstance(change, dict) else None, lambda change: None]
    for number, call in enumerate(power.calls(trace)):
        for fate, survives in enumerate(fates) if disk.play(*call) else ():
            left = tmp_path / f"cut{number}-{fate}" / "file"
            disk.cut(left.parent, survives)
            assert not left.exists() or left.read_bytes() == content
    assert left.exists()  # at the end, though nothing unsynced survives


def test_points_of_many_lengths_leave_no_more_memory_behind_than_one():
    tracemalloc.start()
    try:
        for sweeps in (4, 8, 16, 32, 64):
            with ExitStack() as point:
                for _ in range(sweeps):
                    point.enter_context(direct.borrowed((384 << 20) // sweeps))
        kept_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept_bytes < 500 << 20
