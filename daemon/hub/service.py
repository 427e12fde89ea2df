"""The hub numbers every event, commits it to the journal, and only then publishes it.

It also answers questions from the journal, and passes commands to `control` without touching the disk.
"""

import asyncio
import os

import zmq

from daemon.bus import wire
from daemon.bus.wire import Message, NoAnswer
from daemon.errors import DoghouseError, explain
from daemon.hub.answers import Answerer, admit
from daemon.hub.keeper import Keeper
from daemon.hub.ledger import HubLedger
from daemon.hub.sockets import Endpoint, HubSockets, Peer
from daemon.hub.status import ServiceRoll
from daemon.runtime.process import SUPERVISED, Process
from daemon.store.project import Project

_NEEDED = {"control", "acquire", "stack", "correlate", "archive"}
_MAX_UNANSWERED = 500  # beyond this many, a request is dropped
_HEAD_EVERY_S = 1


class Hub(Process):
    """The one process that all others speak to."""

    name = "hub"

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self._ledger: HubLedger | None = None  # until `work`, which holds the process lock, has opened the journal
        self._unanswered = 0  # requests

    async def work(self) -> None:
        bus_settings = self.settings().bus
        roll = ServiceRoll(self._expected_services())

        keeper = Keeper(self.project)
        await asyncio.to_thread(keeper.keep_latest_side_files)
        ledger = HubLedger(self.project, keeper, self.log)
        self._ledger = ledger

        sockets = HubSockets(self.project, bus_settings, previous=self.process_lock.kept)
        self.process_lock.kept = sockets.local.addresses
        self.process_lock.publish(**sockets.local.addresses, tokens=sockets.local.tokens)

        answerer = Answerer(self.project, ledger, sockets, roll, self.simulate)
        for endpoint in sockets.endpoints:
            self.tasks.create_task(self._listen(endpoint, answerer))
            self.tasks.create_task(_greet(endpoint, sockets, ledger))
        self.log.info("listening", **sockets.local.addresses, events_so_far=ledger.head)
        self.tasks.create_task(ledger.watch_files())
        self.tasks.create_task(ledger.complete_side_files())
        while True:
            await sockets.publish_transient(wire.HUB_HEALTH, head=ledger.head)
            await asyncio.sleep(_HEAD_EVERY_S)

    async def wind_down(self) -> None:
        if self._ledger:
            await self._ledger.close()

    def _expected_services(self) -> set[str]:
        expected = set(_NEEDED)
        if self.simulate:
            expected.add("simulator")
        if self.settings().console.enabled and SUPERVISED in os.environ:
            expected.add("console")
        return expected

    async def _listen(self, endpoint: Endpoint, answerer: Answerer) -> None:
        while True:
            identity, *frames = await endpoint.requests.recv_multipart(copy=False)
            if frames and self._unanswered < _MAX_UNANSWERED:
                self._unanswered += 1
                self.tasks.create_task(self._reply(Peer(endpoint, identity.bytes), frames[-1], answerer))
            await asyncio.sleep(0)  # a receive with data ready never yields

    async def _reply(self, peer: Peer, frame: zmq.Frame, answerer: Answerer) -> None:
        reply: Message = {"id": None}
        try:
            message = wire.unpack_request(frame.bytes)
            if isinstance(message.get("id"), int | str):
                reply["id"] = message["id"]
            role = peer.endpoint.role(frame, message.get("token"))
            request = admit(message, role)
            reply |= await answerer.answer(peer, request)
        except DoghouseError as error:
            reply |= {"error": str(error), "retry": isinstance(error, NoAnswer)}
        except Exception as error:  # whatever a peer sends, the hub stays up
            self.log.exception("a request failed")
            reply |= {"error": explain(error), "retry": False}
        finally:
            self._unanswered -= 1
        await peer.send(reply)


async def _greet(endpoint: Endpoint, sockets: HubSockets, ledger: HubLedger) -> None:
    """Tell each new subscriber where the journal ends, so that it can replay what it missed."""
    while True:
        await endpoint.events.recv_multipart()
        await sockets.publish_transient(wire.HUB_HEALTH, head=ledger.head)
        await asyncio.sleep(0)  # a receive with data ready never yields
