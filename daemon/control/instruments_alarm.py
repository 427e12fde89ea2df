"""The alarm of the instrument tests ends when the observer has dealt with every station that failed them."""

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.records.failed_channels import still_bad
from daemon.runtime.service import Service


async def ended_by(changes: list[ev.Event], service: Service) -> list[ev.Event]:
    """`changes` are of stations, and are about to be journaled."""
    raised = service.open_items.alarm(alarm_names.INSTRUMENTS)
    if raised is None:
        return []
    topics = [ev.InstrumentsTested.topic]
    its_tests = await service.link.history(topics=topics, until=raised.seq, newest_first=True, limit=1)
    stations = OpenItems(service.open_items.listed([ev.StationChanged.topic]))
    for change in changes:
        stations.apply(change)
    for tested in map(ev.InstrumentsTested.parse, its_tests):
        failed = {int(channel): fault for channel, fault in tested.failed.items()}
        names_them_all = len(failed) == tested.failures
        if names_them_all and not still_bad(failed, tested.spread, stations.each(ev.StationChanged)):
            return [ev.AlarmCleared(alarm=alarm_names.INSTRUMENTS)]
    return []
