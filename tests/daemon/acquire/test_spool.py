"""The spool of SeedLink packets, across crashes and at its bound."""

from daemon.acquire.spool import Spool
from daemon.drivers.seedlink import Bookmark

SERVER = ("127.0.0.1", 18000)
MEGABYTE = 1 << 20


def kept(spool):
    return b"".join(path.read_bytes() for path in sorted(spool.folder.iterdir()))


def test_what_a_crash_left_beyond_the_mark_is_taken_back_and_asked_for_again(tmp_path):
    spool = Spool(tmp_path)
    spool.open()
    spool.add(b"first", Bookmark(SERVER, {"XX_A": 7}))
    with next(spool.folder.iterdir()).open("ab") as file:
        file.write(b"sec")

    spool = Spool(tmp_path)
    bookmark = spool.open()
    spool.add(b"second", bookmark)
    assert (bookmark.server, bookmark.last_packets) == (SERVER, {"XX_A": 7})
    assert kept(spool) == b"firstsecond"


def test_a_damaged_mark_costs_no_packet(tmp_path):
    spool = Spool(tmp_path)
    spool.add(b"first", spool.open())
    (tmp_path / "mark.json").write_text("{")
    spool = Spool(tmp_path)
    spool.add(b"second", spool.open())
    assert kept(spool) == b"firstsecond"


def test_the_oldest_packets_make_room_also_after_a_restart(tmp_path):
    for letter in (b"a", b"b", b"c", b"d"):
        spool = Spool(tmp_path)
        spool.add(letter * 5 * MEGABYTE, spool.open())
        spool.trim(12 * MEGABYTE)
    assert kept(spool)[::MEGABYTE] == b"cccccddddd"
