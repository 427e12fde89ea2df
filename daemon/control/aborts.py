"""An abort ends the authority of every other client. Each has its next order refused, once."""

from dataclasses import dataclass, field

from daemon.bus import events as ev


@dataclass
class _Abort:
    """One abort, and who knows of it."""

    by: str | None  # the client that gave it
    seq: int | None = None  # until the journal has it
    told: set[str] = field(default_factory=set)  # the clients that were refused before then

    def concerns(self, client: str | None, since: int) -> bool:
        if client is not None and (client == self.by or client in self.told):
            return False
        return self.seq is None or self.seq > since


class Aborts:
    """Every abort so far. A part of the interlock, and as pure."""

    def __init__(self) -> None:
        self._aborts: list[_Abort] = []

    def given(self, by: str | None) -> None:
        """It counts from this instant, even if the disk cannot take note of it."""
        self._aborts.append(_Abort(by))

    def apply(self, event: ev.Event) -> None:
        if not isinstance(event, ev.ShootingAborted):
            return
        for abort in self._aborts:
            if abort.seq is None:
                abort.seq = event.seq
                return
        self._aborts.append(_Abort(event.by, event.seq))

    def refuse(self, client: str | None, since: int) -> int | None:
        """Whether an abort has ended the authority that the client was given at event `since`.

        If so, returns the `since` with which the client, now that it knows, may give its next order.
        """
        news = [abort for abort in self._aborts if abort.concerns(client, since)]
        if not news:
            return None
        for abort in news:
            if abort.seq is not None:
                since = max(since, abort.seq)
            elif client is not None:
                abort.told.add(client)
        return since
