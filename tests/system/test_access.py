"""Who may do what on the bus, and what bad messages and slow readers can do to it. All on loopback."""

import json
import random
import socket
import time
import uuid
from contextlib import closing, contextmanager

import msgpack
import psutil
import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

from clients import Client, DoghouseError
from daemon.bus import wire
from tests.rig.crew import wait_for


@contextmanager
def connected(address, kind=zmq.DEALER, **options):
    with zmq.Context() as context, context.socket(kind) as peer:
        for name, value in {"linger": 0, "rcvtimeo": 30_000, **options}.items():
            setattr(peer, name, value)
        peer.connect(address)
        yield peer


def ask(peer, op, **fields):
    peer.send(msgpack.packb({"v": 1, "op": op, **fields}))
    return msgpack.unpackb(peer.recv())


def tokens(crew):
    return json.loads((crew.root / "run" / "hub.json").read_text())["tokens"]


@pytest.fixture
def peer(crew):
    with connected(crew.status()["bus"]["requests"]) as peer:
        yield peer


def order(peer, point):
    hello = ask(peer, "hello")
    command = {"name": "shoot", "id": uuid.uuid4().hex, "expires": hello["expires"], "point": str(point), "sweeps": 1}
    return {"epoch": hello["epoch"], "command": command}


def test_nothing_listens_beyond_loopback_and_the_tokens_are_private(crew):
    sockets = [each for process in crew.family() for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert not (crew.root / "run" / "hub.json").stat().st_mode & 0o077
    assert not any(token in json.dumps(crew.status()) for token in tokens(crew).values())


def test_only_operators_command_and_only_services_publish(crew, peer):
    head, event = crew.status()["head"], {"topic": "shooting.resumed", "key": "k"}
    assert "not allowed" in ask(peer, "command", **order(peer, 1))["error"]
    assert "not, or no longer, listed" in ask(peer, "command", token="guess", **order(peer, 1))["error"]
    for token in (None, tokens(crew)["operate"]):
        assert "not allowed" in ask(peer, "emit", token=token, source="control", events=[event])["error"]
        assert "not allowed" in ask(peer, "beat", token=token, source="control", pid=1)["error"]
    assert crew.status()["head"] == head


def test_a_command_sent_twice_is_obeyed_once(crew, peer):
    point, token = crew.point(), tokens(crew)["operate"]
    request = order(peer, point)
    answers = [ask(peer, "command", token=token, **request) for _ in range(3)]
    crew.settle()
    assert "error" not in answers[0] and answers == answers[:1] * 3
    assert len(crew.events("sweep.fired", point)) == 1


def test_stale_commands_are_refused(crew, peer):
    point, token = crew.point(), tokens(crew)["operate"]
    late, forever, foreign, overtaken = (order(peer, point) for _ in range(4))
    late["command"]["expires"] = time.monotonic_ns() - 1
    forever["command"]["expires"] += 10**12
    foreign["epoch"] = "another hub"
    for request in (late, forever, foreign):
        assert "expired" in ask(peer, "command", token=token, **request)["error"]
    crew.client.abort()
    assert "nothing was done" in ask(peer, "command", token=token, **overtaken)["error"]
    assert not crew.events("point.ordered", point)


def test_a_fetch_cannot_leave_the_data_folders(crew, peer, tmp_path):
    (tmp_path / "outside").write_text("private")
    (link := crew.root / "raw" / "link").symlink_to(tmp_path / "outside")
    for path in (str(tmp_path / "outside"), "raw/link", "raw/../run/hub.json", "run/hub.json", "raw", "raw/\0", "../x"):
        assert "data" not in ask(peer, "fetch", path=path)
    link.unlink()
    file = crew.client.shoot(crew.point())[0]["file"]
    assert (
        ask(peer, "fetch", path=file["path"], offset=5, size=9)["data"] == (crew.root / file["path"]).read_bytes()[5:14]
    )
    assert "size" in ask(peer, "fetch", path=file["path"], size=2**30)["error"]


def test_no_malformed_message_stops_a_service(crew, peer):
    pids = {name: service["pid"] for name, service in crew.status()["services"].items()}
    token, chance = tokens(crew)["operate"], random.Random(1)
    for data, words in [
        (b"\x81\xa1a" + b"\x91" * 40 + b"\x01", "deeper than 12"),
        (b"\x91" * 100_000, "not valid msgpack"),
        (b"\xdd\xff\xff\xff\xff", "not valid msgpack"),
        (bytes(wire.MAX_BYTES + 1), "the limit is"),
        (msgpack.packb({"v": 2, "op": "hello"}), "version 1"),
        (msgpack.packb({"v": 1, "op": ["hello"]}), "no request"),
        (b"", "msgpack"),
        *((chance.randbytes(chance.randrange(60)), "") for _ in range(200)),
    ]:
        peer.send(data)
        assert words in msgpack.unpackb(peer.recv())["error"]
    odd = [None, -1, 2**64 - 1, 1e300, float("nan"), "", "\0", "9" * 5000, b"x", [], [[]], {}, {"a": 1}, True]
    fields = ["point", "line", "record", "sweep", "changes", "sequence", "count", "after", "topics", "path", "id"]
    for _ in range(400):
        junk = {name: chance.choice(odd) for name in chance.sample(fields, 2)}
        request = order(peer, "no number")
        request["command"] |= {"name": chance.choice(["shoot", "reject", "redo"])} | junk
        request["command"].pop("sweeps")
        assert "error" in ask(peer, "command", token=token, **request)
        ask(peer, chance.choice(["events", "unsettled", "fetch", "status"]), **junk)
    with connected(crew.status()["bus"]["requests"]) as rude:
        rude.send_multipart([b"", b"two", b"frames"])
        rude.send(bytes(3 * wire.MAX_BYTES))
    assert crew.client.shoot(crew.point())
    assert {name: service["pid"] for name, service in crew.status()["services"].items()} == pids


def test_frozen_readers_stall_nobody_and_miss_nothing(crew):
    bus, service = crew.status()["bus"], tokens(crew)["service"]
    [record] = crew.client.shoot(crew.point())
    with (
        connected(bus["events"], zmq.SUB, rcvhwm=1, rcvbuf=1024, subscribe=b"") as deaf,
        connected(bus["requests"], rcvhwm=1, rcvbuf=1024) as greedy,
        connected(bus["requests"]) as emitter,
        closing(crew.client.events(after=0)) as frozen,
    ):
        seen = [next(frozen)["seq"]]
        for _ in range(600):
            greedy.send(msgpack.packb({"v": 1, "op": "fetch", "path": record["file"]["path"]}))
        for _ in range(5):  # far beyond every high-water mark and socket buffer
            flood = [{"topic": "alarm.cleared", "key": uuid.uuid4().hex, "alarm": "x" * 3000} for _ in range(1000)]
            ask(emitter, "emit", token=service, source="test", events=flood)
        wait_for(lambda: crew.client.note("control answers once it has read the flood") is None)
        last = crew.client.shoot(crew.point())[0]["seq"]
        while seen[-1] < last:
            seen.append(next(frozen)["seq"])
        assert seen == list(range(1, last + 1))
        received = 0
        while deaf.poll(200):
            received += "seq" in msgpack.unpackb(deaf.recv_multipart()[1])
        assert received < 5000, "the topics dropped nothing, so the replay was not tested"


def free_pair():
    for port in range(21_000, 32_000, 2):  # below the ports that the system hands out
        try:
            with socket.create_server(("127.0.0.1", port)), socket.create_server(("127.0.0.1", port + 1)):
                return port
        except OSError:
            continue
    raise AssertionError("no free ports")


def test_other_machines_need_a_listed_key(new_crew, tmp_path):
    port = free_pair()
    crew = new_crew(bus__remote_host="127.0.0.1", bus__remote_port=port)
    assert "doghouse key" in crew.cli("serve", status=1).stderr
    for role in ("watch", "operate"):
        crew.cli("key", role, "--role", role, "--host", "127.0.0.1", "-o", tmp_path / role)
    crew.serve()
    with Client(key=tmp_path / "operate") as operator, Client(key=tmp_path / "watch") as watcher:
        with closing(watcher.events("record.archived")) as events:
            [record] = operator.shoot(1)
            assert next(events) == record and (watcher.gather(record).traces == crew.traces(record)).all()
        with pytest.raises(DoghouseError, match="not allowed"):
            watcher.shoot(2)

        listed = json.loads((tmp_path / "operate").read_text())
        curve = {f"curve_{name}key": listed[name].encode() for name in ("server", "public", "secret")}
        with connected(f"tcp://127.0.0.1:{port}", **curve) as peer:  # even a stolen token adds nothing
            assert "not allowed" in ask(peer, "emit", token=tokens(crew)["service"], source="x", events=[])["error"]
        public, secret = zmq.curve_keypair()
        stranger = curve | {"curve_publickey": public, "curve_secretkey": secret}
        for options, kind, number in (
            (stranger, zmq.DEALER, port),
            (stranger, zmq.SUB, port + 1),
            ({}, zmq.DEALER, port),
        ):
            with connected("inproc://none", kind, **options) as peer, peer.get_monitor_socket() as monitor:
                peer.connect(f"tcp://127.0.0.1:{number}")
                while (event := recv_monitor_message(monitor)["event"]) != zmq.EVENT_DISCONNECTED:
                    assert event != zmq.EVENT_HANDSHAKE_SUCCEEDED
                peer.disable_monitor()

        (crew.root / "keys" / "clients" / "operate.json").unlink()
        wait_for(lambda: "no longer" in error_of(operator.status))
    assert len(crew.events("point.ordered")) == 1
    (crew.root / "keys" / "clients" / "watch.json").unlink()
    crew.stop()
    assert crew.serve().status()["state"] == "idle"


def error_of(call):
    try:
        call()
    except DoghouseError as error:
        return str(error)
    return ""
