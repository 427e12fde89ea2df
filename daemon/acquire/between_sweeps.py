"""What acquire does with our own recorder between sweeps: the instrument tests, and listening to the spread."""

import asyncio
import csv
import io
import math
from contextlib import suppress
from functools import partial

import numpy as np

from daemon.acquire import instrument_tests
from daemon.acquire.backend import RecorderBackend
from daemon.acquire.sweep_buffer import SAMPLE_BYTES, SweepBuffer
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.wire import Message, NoAnswer
from daemon.drivers import dfs
from daemon.drivers.dfs_protocol import RecorderError, Signal
from daemon.errors import explain, plural
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.records.failed_channels import still_bad
from daemon.records.laid_out import LAYING_TOPICS, LaidOutSpread, Laying, laid_out
from daemon.runtime.service import Service
from daemon.store.files import store
from daemon.survey import station_runs, stations

_MOST_CHANNELS_NAMED = 200  # in the event. The file has them all
_LONGEST_CHANNEL_LIST = 200  # characters, in the alarm

_LISTEN_S = 0.5
_FEWEST_SAMPLES = 16
_MOST_LEVELS = 100_000  # that are published; beyond this, each is the loudest of several channels
_LOOK_AT_SETTINGS_S = 3  # while nobody wants the noise
_IDLE_GAP_S = 1  # between readings, while no point is open
_SHORTEST_GAP_S = 0.05


async def test_instruments(backend: RecorderBackend) -> None:
    """Runs each order for the tests, unless an abort ends it first."""
    service = backend.service
    while True:
        order = await service.until(lambda: service.open_items.first(ev.InstrumentsOrdered))
        testing = service.tasks.create_task(_test(backend, order))
        await service.until(partial(_has_ended, service, order))
        testing.cancel()
        await asyncio.wait([testing])


def _has_ended(service: Service, order: ev.InstrumentsOrdered) -> bool:
    return all(other.seq != order.seq for other in service.open_items.each(ev.InstrumentsOrdered))


async def _test(backend: RecorderBackend, order: ev.InstrumentsOrdered) -> None:
    """Record each test signal, store every channel's figures, and journal the verdict."""
    service = backend.service
    recipe = order.recipe
    channels = recipe.spread.channels
    geophone = recipe.correlation
    spread = await asyncio.to_thread(laid_out, service.project, service.settings(), order)
    try:
        recorded = {}
        for signal in instrument_tests.SIGNALS:
            recorded[signal] = await _record_signal(backend, recipe, signal, instrument_tests.SAMPLES)
        if len(recorded[Signal.SINE]) == channels:
            raise RecorderError("the recorder has no auxiliary channel for its test oscillator")
        figures = await asyncio.to_thread(instrument_tests.measure, recorded, channels, recipe.record.interval_s)
        limits = service.settings().instruments
        failed = instrument_tests.faults(figures, limits, geophone.geophone_hz, geophone.geophone_damping)
        path = service.project.root / "tests" / f"instruments-{order.seq:06d}.csv"
        table = await asyncio.to_thread(_as_csv, figures, failed, spread.receivers)
        file = await asyncio.to_thread(store, service.project, path, [table])
    except (RecorderError, OSError) as error:
        await service.emit(ev.InstrumentsTested(order=order.order, channels=channels, reason=explain(error)))
        return

    named = list(failed)[:_MOST_CHANNELS_NAMED]
    with_receiver = [channel for channel in named if spread.receivers["index"][channel - 1]]
    tested = ev.InstrumentsTested(
        order=order.order,
        channels=channels,
        failures=len(failed),
        failed={str(channel): failed[channel] for channel in named},
        file=file,
        stations={str(channel): stations.name_of(spread.receivers, channel) for channel in with_receiver},
        spread=spread.runs,
    )
    bad = still_bad(failed, spread.runs, service.open_items.each(ev.StationChanged))
    await service.emit(tested, *_alarm_news(service, bad, spread))


def _alarm_news(service: Service, failed: list[int], spread: LaidOutSpread) -> list[ev.Event]:
    if failed:
        listed = ", ".join(map(str, failed))[:_LONGEST_CHANNEL_LIST]
        message = f"failed their tests: {plural(len(failed), 'channel')} {listed}"
        if where := station_runs.in_words(spread.receivers, failed):
            message += f" ({where})"
        return [ev.AlarmRaised(alarm=alarm_names.INSTRUMENTS, message=message)]
    if service.open_items.alarm(alarm_names.INSTRUMENTS):
        return [ev.AlarmCleared(alarm=alarm_names.INSTRUMENTS)]
    return []


def _as_csv(figures: dict[str, Array], failed: dict[int, str], receivers: Array) -> bytes:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["channel", *figures, "result", "line", "station"])
    by_channel = zip(*figures.values(), strict=True)
    for channel, values in enumerate(by_channel, 1):
        cells = [f"{value:.4g}" for value in values]
        result = "fail" if channel in failed else "pass"
        table.writerow([channel, *cells, result, *_place_cells(receivers, channel)])
    return text.getvalue().encode()


def _place_cells(receivers: Array, channel: int) -> tuple[object, object]:
    receiver = receivers[channel - 1]
    if not receiver["index"]:
        return "", ""
    line = stations.line_of(receivers, channel)
    if line.startswith(tuple("=+-@")):  # a spreadsheet would take it for a formula
        line = f"'{line}"
    return line, stations.number_of(receiver["station"])


async def monitor_noise(backend: RecorderBackend) -> None:
    """Publishes the spread's noise again and again, while the settings ask for it and the recorder is free."""
    service = backend.service
    spread: LaidOutSpread | None = None
    laid_at = 0  # the `seq` of the event for which it was laid out
    while True:
        noise = service.settings().noise
        if not noise.monitor and not noise.hold_above_uv:
            await asyncio.sleep(_LOOK_AT_SETTINGS_S)
            continue
        await service.until(partial(_recorder_is_free, service))
        latest = await _latest_laying(service)
        if spread is None or latest is None or latest.seq != laid_at:
            spread = await asyncio.to_thread(laid_out, service.project, service.settings(), latest)
            laid_at = latest.seq if latest else 0
        recipe = spread.recipe
        with suppress(RecorderError, NoAnswer):  # a sweep will say what is wrong, if anything is
            samples = max(_FEWEST_SAMPLES, round(_LISTEN_S / recipe.record.interval_s))
            traces = await _record_signal(backend, recipe, Signal.GEOPHONES, samples)
            reading = _noise_reading(traces[: recipe.spread.channels], spread)
            await service.link.ask("announce", topic="noise.measured", fields=reading)
        with suppress(TimeoutError):  # a point that is being shot may be waiting for the next reading
            await asyncio.wait_for(service.until(lambda: service.open_items.first(ev.PointOpened)), _IDLE_GAP_S)
        await asyncio.sleep(_SHORTEST_GAP_S)


async def _latest_laying(service: Service) -> Laying | None:
    """A point that is reopened has its first spread laid out again."""
    topics = [*LAYING_TOPICS, ev.PointReopened.topic]
    newest = await service.link.history(topics=topics, newest_first=True, limit=1, skip_damaged=True)
    if newest and newest[0]["topic"] == ev.PointReopened.topic:
        newest = await service.link.history(topics=LAYING_TOPICS, record=newest[0]["record"], skip_damaged=True)
    for event in map(ev.parse, newest):
        if isinstance(event, Laying):
            return event
    return None


def _recorder_is_free(service: Service) -> bool:
    open_items = service.open_items
    return not open_items.count(ev.SweepRequested) and not open_items.count(ev.InstrumentsOrdered)


def _noise_reading(traces: Array, spread: LaidOutSpread) -> Message:
    """The fields of `noise.measured`, from the spread's traces in millivolts."""
    levels_uv = 1e3 * traces.std(axis=1)
    group_size = math.ceil(len(levels_uv) / _MOST_LEVELS)
    group_starts = np.arange(0, len(levels_uv), group_size)
    loudest_uv = np.maximum.reduceat(levels_uv, group_starts)
    return {
        "levels_uv": loudest_uv.astype(float).round(2).tolist(),
        "channels_each": group_size,
        "median_uv": float(np.median(levels_uv)),
        "line": spread.source.line if spread.source else None,
        "point": spread.source.point if spread.source else None,
        "spread": [run.model_dump() for run in spread.runs],
    }


async def _record_signal(backend: RecorderBackend, recipe: Recipe, signal: Signal, samples: int) -> Array:
    """The spread's channels and then the auxiliary ones, in millivolts, with `signal` on their inputs."""
    host, port = backend.address()
    async with dfs.connect(host, port, backend.service.settings().recorder.timeout_s) as recorder:
        setup, first_sample = await recorder.test(recipe, signal, samples)
        rows = recipe.spread.channels + len(setup.auxiliary_ids)
        ample_bytes = 2 * SAMPLE_BYTES * rows * samples  # so that it all comes as one piece
        buffer = SweepBuffer(rows, first_sample, samples, setup.millivolts_per_count, piece_bytes=ample_bytes)
        traces = None
        while traces is None:
            traces = buffer.add(await recorder.samples())
    return traces
