"""`process` and `info`: field files, with no daemon."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from daemon import formats, pilots, processing
from daemon.bus.wire import Message
from daemon.choices import Backend, Stacking
from daemon.errors import BadInput
from daemon.formats.headers import PILOT
from daemon.formats.record import Record
from daemon.sweep import Sweep


@dataclass(frozen=True)
class Process:
    """How to make a record from repeats. With no pilot named, each file's own sweep trace is the pilot."""

    stacking: Stacking
    correlate: bool = True
    sweep: Sweep | None = None
    pilot_file: Path | None = None
    pilot_channel: int | None = None
    listen_s: float | None = None
    fft: Backend = "auto"

    def run(self, repeats: Sequence[Record]) -> Record:
        processing.check_repeats(repeats)
        ordered = [processing.auxiliary_last(repeat, self.pilot_channel) for repeat in repeats]
        if not self.correlate:
            return processing.stack_records(ordered, self.stacking)
        return processing.combine(ordered, self.stacking, self._correlated)

    def _correlated(self, record: Record) -> Record:
        if self.sweep:
            pilot = pilots.computed(self.sweep, record)
        elif self.pilot_file:
            pilot = pilots.from_file(formats.read(self.pilot_file), record)
        elif PILOT in record.column("trace_id"):
            pilot = pilots.recorded(record, self.listen_s)
        else:
            raise NoPilot(
                f"{record.name} marks no trace as the pilot: give --sweep F1:F2:T, --pilot FILE, "
                "--pilot-channel N or --no-correlate"
            )
        return processing.correlate_record(record, pilot, self.fft, self.listen_s)


class NoPilot(BadInput):
    pass


def describe(record: Record) -> Message:
    first = record.headers[:1][0]
    sweep = {name: int(first[f"sweep_{name}"]) or record.shared.get(f"sweep_{name}", 0) for name in _SWEEP}
    return {
        "format": record.format,
        "traces": record.count,
        "samples": record.samples,
        "interval_s": record.interval_s,
        "delay_s": record.delay_s,
        "auxiliary": int(record.auxiliary.sum()),
        "correlated": record.correlated,
        "record": int(first["record"]),
        "point": int(first["source_point"]),
        "sweeps": int(first["sweeps_summed"]),
        "sweep": sweep if sweep["length_ms"] > 0 else None,
        "notes": list(record.notes),
    }


_SWEEP = ("start_hz", "end_hz", "length_ms")
