"""Failed checks and repairs. None is ever pruned."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from strongroom.model.ids import now, stamp
from strongroom.registry.holdings import Check, Spot
from strongroom.registry.records import Stored
from strongroom.registry.rows import fitted, parsed
from strongroom.registry.table import Item, Key, Table

OPEN, CLOSED, REPAIRS = "open failures", "closed failures", "repairs"
UNLOGGED = "unlogged events"  # of these three, until the object's logs/ has them


class Failure(Spot, Stored):
    path: str  # a name that the group gives the content; for an inventory or a log, its key
    paths: tuple[str, ...] = ()  # the first few, if it has several
    versions: tuple[str, ...] = ()
    since: datetime
    check: Check  # the latest that failed
    repair_note: str | None = None  # where the good copy came from, or why there was no repair
    closed: datetime | None = None
    resolution: str | None = None

    @property
    def repaired(self) -> bool:
        return self.resolution == "repaired"


class Repair(Spot, Stored):
    time: datetime
    source: str | None  # the place that had a good copy; None if the repair failed
    set_aside: str | None = None  # where the damaged bytes are
    note: str


class Failures:
    def __init__(self, table: Table) -> None:
        self._table = table

    def open(self, group: str | None = None) -> Iterator[Failure]:
        return parsed(Failure, self._table.range(OPEN, "" if group is None else f"/{group}/"))

    def open_at(self, spots: Iterable[Spot]) -> dict[tuple[str, str, str], Failure]:
        if next(self._table.range(OPEN, ""), None) is None:  # the usual case, in one request
            return {}
        return {each.spot: each for each in parsed(Failure, self._table.get_many(set(map(_open_key, spots))))}

    def closed(self, since: datetime | None = None) -> Iterator[Failure]:
        return parsed(Failure, self._table.range(CLOSED, "", after=stamp(since) if since else ""))

    def save(self, failure: Failure) -> None:
        self._table.put(Item(_open_key(failure), failure.model_dump_json()))

    def close(self, failure: Failure, resolution: str) -> Failure:
        closed = failure.but(closed=now(), resolution=resolution)
        self._table.put(Item((CLOSED, stamp(now()) + _open_key(failure)[1]), closed.model_dump_json()))
        self._table.delete(_open_key(failure))
        return closed

    def repairs(self, since: datetime | None = None) -> Iterator[Repair]:
        return parsed(Repair, self._table.range(REPAIRS, "", after=stamp(since) if since else ""))

    def save_repair(self, repair: Repair) -> None:
        self._table.put(Item((REPAIRS, stamp(repair.time) + _open_key(repair)[1]), repair.model_dump_json()))


def _open_key(spot: Spot) -> Key:
    return (OPEN, f"/{spot.group}/{spot.place}/{fitted(spot.key)}")
