"""Events wait in the registry until an object's logs/ has them, so that no kill or failing disk loses one."""

from collections.abc import Iterator, Sequence

from strongroom.archive.contents import log_events
from strongroom.archive.logs import LoggedEvent
from strongroom.model.ids import stamp
from strongroom.registry.failures import UNLOGGED
from strongroom.registry.records import Stored
from strongroom.registry.rows import parsed
from strongroom.registry.table import Item, Key
from strongroom.services import Services


class _Waiting(Stored):
    group: str
    logged: LoggedEvent


class Unlogged:
    def __init__(self, services: Services) -> None:
        self._services, self._table = services, services.registry.table

    def add(self, group: str, logged: LoggedEvent) -> None:
        self._table.put(Item(_key(group, logged), _Waiting(group=group, logged=logged).model_dump_json()))

    def __iter__(self) -> Iterator[tuple[str, LoggedEvent]]:
        """By group, and in order of time."""
        return ((each.group, each.logged) for each in parsed(_Waiting, self._table.range(UNLOGGED, "")))

    def log(self, group: str, events: Sequence[LoggedEvent]) -> None:
        """After a kill an event may be logged twice. Readers know it by its id."""
        if self._services.archive.deletion(group) is None:
            log_events(self._services.registry, self._services.archive, group, events)
        self._table.delete_many({_key(group, each) for each in events})

    def forget(self, group: str) -> None:
        self._table.delete_many(item.key for item in self._table.range(UNLOGGED, f"/{group}/"))


def _key(group: str, logged: LoggedEvent) -> Key:
    assert logged.event.time
    return (UNLOGGED, f"/{group}/{stamp(logged.event.time)}#{logged.event.id}")
