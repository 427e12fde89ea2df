"""What acquire does with our own recorder between sweeps: the instrument tests, and listening to the spread."""

import asyncio
from contextlib import suppress
from functools import partial

import numpy as np

from daemon.acquire import instrument_tests
from daemon.acquire.backend import RecorderBackend
from daemon.acquire.sweep_buffer import SweepBuffer
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.wire import NoAnswer
from daemon.drivers import dfs
from daemon.drivers.dfs_protocol import RecorderError, Signal
from daemon.errors import explain
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.runtime.service import Service
from daemon.store.files import store

_LISTEN_S = 0.5
_LEVELS = 2000  # the most that are published; each is then the loudest of several channels


async def _recorded(source: RecorderBackend, recipe: Recipe, signal: Signal, samples: int) -> Array:
    async with dfs.connect(*source.address(), source.service.settings().recorder.timeout_s) as recorder:
        setup, first = await recorder.test(recipe, signal, samples)
        rows = recipe.spread.channels + len(setup.auxiliary.rstrip(b"\0"))
        window = SweepBuffer(rows, first, samples, setup.millivolts_per_count, piece_bytes=8 * rows * samples)
        while (traces := window.add(await recorder.samples())) is None:
            pass
    return traces


async def test_instruments(source: RecorderBackend) -> None:
    """Runs each order for the tests, unless an abort ends it first."""
    service = source.service
    while True:
        order = await service.until(lambda: service.open_items.first(ev.InstrumentsOrdered))
        testing = service.tasks.create_task(_test(source, order))
        await service.until(partial(_has_ended, service, order))
        testing.cancel()
        await asyncio.wait([testing])


def _has_ended(service: Service, order: ev.InstrumentsOrdered) -> bool:
    return all(other.seq != order.seq for other in service.open_items.each(ev.InstrumentsOrdered))


async def _test(source: RecorderBackend, order: ev.InstrumentsOrdered) -> None:
    service = source.service
    recipe = order.recipe
    channels = recipe.spread.channels
    geophone = recipe.correlation
    try:
        recorded = {
            signal: await _recorded(source, recipe, signal, instrument_tests.SAMPLES) for signal in list(Signal)[1:]
        }
        if len(recorded[Signal.SINE]) == channels:
            raise RecorderError("the recorder has no auxiliary channel for its test oscillator")
        figures = await asyncio.to_thread(instrument_tests.measure, recorded, channels, recipe.record.interval_s)
        limits = service.settings().instruments
        failed = instrument_tests.faults(figures, limits, geophone.geophone_hz, geophone.geophone_damping)
        path = service.project.root / "tests" / f"instruments-{order.seq:06d}.csv"
        file = await asyncio.to_thread(store, service.project, path, [_as_csv(figures, failed)])
    except (RecorderError, OSError) as error:
        await service.emit(ev.InstrumentsTested(order=order.order, channels=channels, reason=explain(error)))
        return
    named = {str(channel): failed[channel] for channel in list(failed)[:200]}
    tested = ev.InstrumentsTested(order=order.order, channels=channels, failures=len(failed), failed=named, file=file)
    if failed:
        message = f"channels that failed their tests: {', '.join(named)[:200]}"
        await service.emit(tested, ev.AlarmRaised(alarm=alarm_names.INSTRUMENTS, message=message))
    else:
        await service.emit(tested, ev.AlarmCleared(alarm=alarm_names.INSTRUMENTS))


def _as_csv(figures: dict[str, Array], failed: dict[int, str]) -> bytes:
    rows = [["channel", *figures, "result"]]
    for channel, values in enumerate(zip(*figures.values(), strict=True), 1):
        result = "fail" if channel in failed else "pass"
        rows.append([str(channel), *(f"{value:.4g}" for value in values), result])
    return "".join(",".join(row) + "\n" for row in rows).encode()


async def monitor_noise(source: RecorderBackend) -> None:
    service, recipe = source.service, None

    def at_rest() -> bool:
        return not (service.open_items.count(ev.SweepRequested) or service.open_items.count(ev.InstrumentsOrdered))

    while True:
        noise = service.settings().noise
        if not (noise.monitor or noise.hold_above_uv):
            await asyncio.sleep(3)
            continue
        await service.until(at_rest)
        point = service.open_items.first(ev.PointOpened)
        recipe = point.recipe if point else recipe or service.settings().recipe()
        with suppress(RecorderError, NoAnswer):  # a sweep will say what is wrong, if anything is
            traces = await _recorded(
                source, recipe, Signal.GEOPHONES, max(16, round(_LISTEN_S / recipe.record.interval_s))
            )
            levels = 1e3 * traces[: recipe.spread.channels].std(axis=1)
            each = -(-len(levels) // _LEVELS)
            loudest = np.maximum.reduceat(levels, np.arange(0, len(levels), each)).astype(float).round(2).tolist()
            fields = {"levels_uv": loudest, "channels_each": each, "median_uv": float(np.median(levels))}
            await service.link.ask("announce", topic="noise.measured", fields=fields)
        with suppress(TimeoutError):  # a point that is being shot may be waiting for the next reading
            await asyncio.wait_for(service.until(lambda: service.open_items.first(ev.PointOpened)), 1)
        await asyncio.sleep(0.05)
