"""Receive each new record with its samples, using only pyzmq and msgpack.

Usage: python subscriber.py EVENTS REQUESTS, the two addresses under "bus" in `doghouse status --json`.
"""

import struct
import sys

import msgpack
import zmq

if len(sys.argv) != 3:
    sys.exit(__doc__)
events, requests = zmq.Context.instance().socket(zmq.SUB), zmq.Context.instance().socket(zmq.DEALER)
events.connect(sys.argv[1])
requests.connect(sys.argv[2])
for topic in (b"record.archived", b"hub.health"):  # the second comes each second, so nothing stays missed
    events.subscribe(topic)


def ask(op: str, **fields: object) -> dict:
    requests.send(msgpack.packb({"v": 1, "op": op, **fields}))
    return msgpack.unpackb(requests.recv())


seen = ask("hello")["head"]
print("listening", flush=True)
while events.recv_multipart():  # a topic is only the doorbell: the journal has every event, in order
    for record in map(msgpack.unpackb, ask("events", after=seen, topics=["record.archived"])["events"]):
        seen, file, count = record["seq"], record["file"], record["samples"]
        segy = b"".join(ask("fetch", path=file["path"], offset=at)["data"] for at in range(0, file["size"], 2**20))
        traces = list(struct.iter_unpack(f">240x{count}f", segy[3600:]))
        print(f"point {record['point']}: {len(traces)} traces, peak {max(map(abs, traces[0])):.6g}", flush=True)
