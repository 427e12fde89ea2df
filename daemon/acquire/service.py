"""Arms the recorder for each requested sweep, streams it to disk, and announces it once it is safe."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np

from daemon.acquire.window import Window
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.drivers import dfs
from daemon.drivers.dfs_protocol import RecorderError, text
from daemon.errors import explain
from daemon.formats.headers import GROUND_FORCE, REFERENCE
from daemon.history import Point
from daemon.rows import Array
from daemon.service import Service
from daemon.store.files import Stored, store_traces
from daemon.survey.points import station


class Acquirer(Service):
    name = "acquire"
    _point: Point | None = None
    _reported: ev.FleetReported | None = None

    async def recover(self) -> None:
        self._disk = ThreadPoolExecutor(1)  # one thread, so a clean-up follows the writes that it undoes
        for take in list(self.unsettled.each(ev.SweepRequested)):
            reason = "the acquire service restarted during the sweep"
            await self.emit(ev.SweepFailed(**take.same_take(), cause="interrupted", reason=reason))
        for last in await self.link.history(topics=[ev.SweepRequested.topic], newest_first=True, limit=1):
            await self._sweep_up(last["record"])

    def notice(self, event: ev.Event) -> None:
        if isinstance(event, ev.FleetReported):
            self._reported = event

    async def serve(self) -> None:
        while True:
            take = await self.until(lambda: self.unsettled.first(ev.SweepRequested))
            recording = self.tasks.create_task(self._record(take))
            await self.until(partial(self._is_over, take))  # by our word, or by control's
            recording.cancel()
            await asyncio.wait([recording])
            outcome = await self.link.history(record=take.record, after=take.seq, topics=[ev.SweepFailed.topic])
            if outcome:
                await self._sweep_up(take.record)

    def _is_over(self, take: ev.SweepRequested) -> bool:
        return self.unsettled.first(ev.SweepRequested) != take

    async def _record(self, take: ev.SweepRequested) -> None:
        outcome: ev.TakeOutcome
        try:
            outcome = await self._stream(take)
            # Announce only what will be stacked: control voids the sweep if the vibrators did not shake.
            await self.until(lambda: (r := self._reported) and r.take_id == take.take_id and r.good)
        except RecorderError as error:
            outcome = ev.SweepFailed(**take.same_take(), cause="recorder", reason=str(error))
        except OSError as error:
            outcome = ev.SweepFailed(**take.same_take(), cause="storage", reason=explain(error))
        await self.emit(outcome)

    async def _stream(self, take: ev.SweepRequested) -> ev.SweepAcquired:
        if self._point is None or self._point.record != take.record:
            self._point = await self.point(take.record, topics=[ev.PointOpened.topic])
        recipe, settings = self._point.recipe, self.settings()
        async with dfs.connect(*self._address(), settings.recorder.timeout_s) as recorder:
            setup = await recorder.arm(recipe, station(take.point), take.sweep)
            auxiliary = list(setup.auxiliary.rstrip(b"\0"))
            if recipe.correlation.pilot != "computed" and REFERENCE not in auxiliary:
                raise RecorderError('the recorder has no reference channel: set correlation.pilot = "computed"')
            if auxiliary.count(GROUND_FORCE) < recipe.force_channels:
                raise RecorderError("the recorder does not have a ground force channel for each vibrator")
            await self.emit(ev.RecorderArmed(**take.same_take()))
            time_break = await recorder.time_break(settings.recorder.timeout_s + 3 * settings.radio.timeout_s)

            channels = recipe.spread.channels
            window = Window(
                channels + len(auxiliary),
                time_break.sample_index,
                recipe.samples(take.sweep),
                setup.millivolts_per_count,
            )
            writes: list[asyncio.Future[Stored]] = []
            reference = 0.0
            try:
                while not window.complete:
                    if (piece := window.add(await recorder.samples())) is not None:
                        if REFERENCE in auxiliary:
                            reference = max(reference, np.ptp(piece[channels + auxiliary.index(REFERENCE)]))
                        await asyncio.gather(*writes[-1:])  # its buffer is the next to be filled
                        writes.append(
                            self._write(take, piece, 0 if window.complete and not writes else len(writes) + 1)
                        )
                files = await asyncio.gather(*writes)
            finally:
                for write in writes:
                    write.cancel()
        if recipe.correlation.pilot != "computed" and reference < _SILENT_COUNTS * setup.millivolts_per_count:
            raise RecorderError("the reference channel is silent, so there is no pilot to correlate with")
        return ev.SweepAcquired(
            **take.same_take(),
            files=files,
            channels=channels,
            auxiliary=auxiliary,
            samples=recipe.samples(take.sweep),
            time_break=time_break.time_ns,
            sample_index=time_break.sample_index,
            recorder=text(setup.model),
            anti_alias_hz=setup.anti_alias_hz,
        )

    def _address(self) -> tuple[str, int]:
        if not self.simulate:
            return self.settings().recorder.host, self.settings().recorder.port
        if port := (self.project.notice("simulator") or {}).get("recorder_port"):
            return "127.0.0.1", port
        raise RecorderError("the simulator is not running")

    def _write(self, take: ev.SweepRequested, piece: Array, part: int) -> asyncio.Future[Stored]:
        name = f"sweep{take.sweep:03d}-take{take.take}" + (f"-part{part:03d}" if part else "")
        write = partial(store_traces, self.project, self.project.raw(take.record) / f"{name}.npy", piece, sync=True)
        return asyncio.get_running_loop().run_in_executor(self._disk, write)

    async def _sweep_up(self, record: int) -> None:
        """Delete what failed takes left behind. Only takes that the journal says have failed are touched."""

        def delete(failed: list[Message]) -> None:
            for take in failed:
                for path in self.project.raw(record).glob(f"*sweep{take['sweep']:03d}-take{take['take']}[.-]*"):
                    with suppress(OSError):
                        path.unlink()

        failed = await self.link.history(record=record, topics=[ev.SweepFailed.topic])
        await asyncio.get_running_loop().run_in_executor(self._disk, delete, failed)


_SILENT_COUNTS = 100  # peak to peak: more than an amplifier's own noise, and 100 dB below full scale
