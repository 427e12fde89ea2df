"""One point's events, as the services would journal them, one call a step."""

from daemon.bus import events as ev
from daemon.settings import Settings
from daemon.store.files import Stored

NO_FILE = Stored(path="records/none.sgy", size=0, crc32=0)


class FakePoint:
    """It is opened at once. Each method returns the `seq` of its last event."""

    def __init__(self, hub, record, point="101", line="1", sweeps=3):
        self.hub = hub
        self.record = record
        self.line = line
        self.recipe = Settings().recipe(sweeps=sweeps)
        self._names = {"record": record, "point": point}
        self._acquired = []
        self.emit(ev.PointOpened, line=line, index=1, order=f"order-{record}", position=0, recipe=self.recipe)

    def emit(self, kind, **fields):
        """Returns None if the journal refuses the event."""
        numbers = self.hub.emit(kind(**self._names, **fields))
        return numbers[0] if numbers else None

    def acquire(self, sweep, take=1):
        self.emit(ev.SweepRequested, sweep=sweep, take=take, of=self.recipe.stack.sweeps)
        facts = {"channels": 6, "samples": 1, "time_break": 1, "sample_index": 0, "anti_alias_hz": 125}
        seq = self.emit(ev.SweepAcquired, sweep=sweep, take=take, files=[], auxiliary=[], recorder="none", **facts)
        self._acquired.append(seq)
        return seq

    def fail(self, sweep, take=1):
        self.emit(ev.SweepRequested, sweep=sweep, take=take, of=self.recipe.stack.sweeps)
        return self.emit(ev.SweepFailed, sweep=sweep, take=take, cause="recorder", reason="it stalled")

    def reject(self, sweep, repeat=False):
        return self.emit(ev.SweepRejected, sweep=sweep, take=1, repeat=repeat)

    def close(self):
        return self.emit(ev.PointClosed, line=self.line, outcome="accepted", sweeps=1)

    def request(self, version, processing=None):
        return self.emit(
            ev.RecordRequested,
            version=version,
            acquired=self._acquired,
            processing=processing or self.recipe.processing,
        )

    def archive(self, version, file=NO_FILE):
        facts = {"sweeps": [1], "snr_db": None, "traces": 6, "samples": 1, "interval_s": 0.002}
        return self.emit(ev.RecordArchived, version=version, line=self.line, file=file, **facts)
