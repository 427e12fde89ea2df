"""What the acquire service asks of each kind of recorder.

A new recorder is a subclass of `RecorderBackend` in this folder, and a row in `daemon/settings/recorders.py`.
`RecorderBackend.record` says what it must do. The smallest one, for a recorder that keeps samples by the clock, is:

    class ClockBackend(RecorderBackend):
        async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired:
            recipe = point.recipe
            samples = recipe.samples(take.sweep)
            await self.announce_armed(take)
            fired = await self.wait_until_fired(take)
            if fired.time_break is None:
                raise RecorderError("the starter did not say when the sweep began")
            await asyncio.sleep(fired.duration_s)
            traces = await asyncio.to_thread(read_millivolts, fired.time_break, samples)  # the recorder's own
            file = await self.write(take, traces)
            return ev.SweepAcquired(
                **take.same_take(),
                files=[file],
                channels=recipe.spread.channels,
                auxiliary=[REFERENCE],
                samples=samples,
                time_break=fired.time_break,
                sample_index=0,
                recorder="CLOCK",
                anti_alias_hz=0,
                amplified=False,
            )

`RecorderError` is in `daemon.drivers.dfs_protocol`, and `REFERENCE` in `daemon.formats.headers`.
"""

import asyncio
from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from daemon.bus import events as ev
from daemon.drivers.dfs_protocol import RecorderError
from daemon.lazy import Array, Rows
from daemon.quality.reference import holds_a_sweep
from daemon.quality.sweep_start import begins_with
from daemon.recipe.recipe import Recipe
from daemon.records.point import Point
from daemon.runtime.service import Service
from daemon.settings.recorders import AddressSettings
from daemon.store.files import Stored, store_traces

NO_PILOT = (
    "the reference channel is silent, or holds only noise and no sweep: "
    "check that the vibrators started, and the reference's cable"
)


def has_shaken(reference: Array, recipe: Recipe, sweep: int) -> bool:
    """Whether the reference holds a sweep. The configured one always counts, even if it is brief or hums at 50 Hz."""
    interval_s = recipe.record.interval_s
    return holds_a_sweep(reference, interval_s) or begins_with(reference, recipe.sweep(sweep).pilot(interval_s))


class CalledOff(Exception):
    """Control no longer wants the sweep, and it has not begun."""


class RecorderBackend(ABC):
    """Gets sweeps from one kind of recorder onto the disk. One lives as long as the acquire service.

    A subclass must have `record`, and may have `run`. Both share the service's event loop, so whatever blocks
    belongs in `asyncio.to_thread`. The driver's own settings are `self.service.settings().recorder.of(ItsSettings)`.
    """

    def __init__(self, service: Service) -> None:
        self.service = service
        self.disk = ThreadPoolExecutor(1)  # one thread, so that a clean-up follows the writes that it undoes

    async def run(self) -> None:  # noqa: B027
        """Whatever goes on between takes, such as keeping a connection up.

        It is started once, before the first `record`, and may run for ever. An exception ends the service.
        """

    def on_event(self, event: ev.Event) -> None:  # noqa: B027
        """Called for each event from the backend's making on. It must not wait."""

    def readings(self) -> dict[str, Any]:
        """Figures for `status`."""
        return {}

    @abstractmethod
    async def record(self, take: ev.SweepRequested, point: Point) -> ev.SweepAcquired | ev.SweepPlayed:
        """Record one take, which is one try at one sweep. Do these steps, in this order:

        1. Make the recorder ready for `point.recipe`: `recipe.spread.channels` channels, and
           `recipe.samples(take.sweep)` samples, `recipe.record.interval_s` apart. If it cannot, raise now,
           while nothing has shaken.
        2. `await self.announce_armed(take)`, which emits `RecorderArmed`. Control starts the vibrators only after
           that, and gives the take up if it does not come within three times `recorder.timeout_s`.
        3. Wait for the time break, the instant at which the sweep begins. A recorder that hears it waits for it
           in its own way. Any other learns it from `await self.wait_until_fired(take)`.
        4. Gather the samples from the time break on, and `await self.write(take, traces)`. `traces` is in
           millivolts, with one row a channel: the spread's channels in order, and then the auxiliary ones.
           If `recipe.needs_reference`, one of those must be the reference, and `has_shaken` must be true of it.
        5. Return a `SweepAcquired`. Do not emit it: the service does, once the fleet has reported a good sweep.
           It has `**take.same_take()` and:

           files          what `write` returned, in order of time
           channels       how many rows are the spread's
           auxiliary      the SEG-Y trace id of each further row, such as `REFERENCE` or `GROUND_FORCE`
           samples        how many each channel has, over all the files
           time_break     in nanoseconds of UTC since 1970
           sample_index   the recorder's own count of samples at the time break, or 0 if it has none
           recorder       its make and model
           anti_alias_hz  the corner of its anti-alias filter, or 0 if that is not known
           amplified      False, unless the recorder applied the gain and the filters of `recipe.recorder`

        To fail the take, raise `RecorderError` with words for the observer. An `OSError` fails it too, but is
        put down to the disk, so turn a device's into a `RecorderError`. Control decides whether to try again.

        A pause, an abort or a fault of the fleet may cancel this at any `await`, so let go of the recorder in a
        `with` or a `finally`. The service deletes what a failed take has written.

        What the driver's row declares can ask for more:

        - `hears_time_break`: when somebody else starts the vibrators, step 3 has no time limit. If
          `SweepCalledOff` comes for the take before its time break, raise `CalledOff`.
        - `records_slip_sweep`: emit `SweepSlipped` once `recipe.slip_s` has been recorded. The next fleet's
          `record` then runs beside this one.
        - `takes_orders=False`: the sweep is in `take.file` already, so steps 1 to 3 fall away. A take with no
          file is only played beside the recorder, and ends with a `SweepPlayed` in place of steps 4 and 5.
        - `log_backend`: the sweep is at `take.cut` in the data, likewise. See `from_continuous.py`.
        """

    async def announce_armed(self, take: ev.SweepRequested) -> None:
        """Tell control that the recorder is ready. From now on the vibrators may start at any moment."""
        await self.service.emit(ev.RecorderArmed(**take.same_take()))

    async def wait_until_fired(self, take: ev.SweepRequested) -> ev.SweepFired:
        """Wait until control has started the vibrators.

        The news comes after the sweep has begun, so the recorder must be keeping its samples since it was armed.
        The event has `time_break`, if the starter knows it, and `duration_s`, the sweep with its listen time.
        """
        return await self.service.until(lambda: self.service.latest(ev.SweepFired, take))

    def write(self, take: ev.SweepRequested, traces: Rows, part: int = 0) -> asyncio.Future[Stored]:
        """Begin to write the traces and sync them. Leave them unchanged until the result has been awaited.

        A sweep too large for memory is written in parts, counted from 1, that follow one another in time.
        """
        ending = f"-part{part:03d}.npy" if part else ".npy"
        write = partial(store_traces, self.service.project, self.path(take, ending), traces, sync=True)
        return asyncio.get_running_loop().run_in_executor(self.disk, write)

    def path(self, take: ev.SweepRequested, ending: str) -> Path:
        """Where a file of this take belongs. `ending` must begin with "." or "-" for the clean-up to find it."""
        return self.service.project.raw(take.record) / f"sweep{take.sweep:03d}-take{take.take}{ending}"

    def address(self) -> tuple[str, int]:
        """The host and port of a recorder whose settings are `AddressSettings`, or else those of its simulator."""
        if not self.service.simulate:
            address = self.service.settings().recorder.of(AddressSettings)
            return address.host, address.port
        notice = self.service.project.notice("simulator") or {}
        if not notice.get("recorder_port"):
            raise RecorderError("the simulator is not running")
        return "127.0.0.1", notice["recorder_port"]
