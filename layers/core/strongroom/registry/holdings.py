"""Each stored file in each place, what it must be, and its latest checks. The index puts the oldest check first."""

import heapq
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import takewhile
from typing import Literal, TypeVar

from strongroom.model.ids import stamp
from strongroom.model.record import Record
from strongroom.registry.records import Stored
from strongroom.registry.rows import fetch, fitted, parsed
from strongroom.registry.table import Item, Key, Table

ARCHIVE = "archive"  # the place that is no target
ROOT = ""  # stands for a group, for the storage root's own files
_CHECKS_KEPT = 3
_SHARDS = 8  # one partition of DynamoDB's index takes 1,000 writes a second
_NEVER = "0"  # sorts before any time

Outcome = Literal["ok", "mismatch", "missing", "unreadable", "archived"]


class Check(Record):
    outcome: Outcome
    expected: str
    actual: str | None = None
    time: datetime
    seconds: float
    detail: str | None = None
    run: str | None = None

    @property
    def passed(self) -> bool:
        """A cold file passes only if its stored checksum could be compared."""
        return self.outcome == "ok" or (self.outcome == "archived" and self.actual is not None)


class Spot(Record):
    place: str
    group: str
    key: str  # from the object's root

    @property
    def spot(self) -> tuple[str, str, str]:
        return (self.place, self.group, self.key)


S = TypeVar("S", bound=Spot)


class Holding(Spot, Stored):
    kind: Literal["content", "inventory", "sidecar", "declaration", "log"]
    sha256: str
    size: int
    since: datetime
    md5: str | None = None
    path: str | None = None  # of content: the first path that it was stored under
    version: str | None = None  # that brought it; for the root's inventory and sidecar, that it is a copy of
    checks: tuple[Check, ...] = ()  # newest first
    sound_pin: str | None = None  # S3's ETag, when it was last read in full and found right

    @property
    def last(self) -> Check | None:
        return self.checks[0] if self.checks else None

    @property
    def is_replaced_by_each_version(self) -> bool:
        return self.kind in ("inventory", "sidecar") and "/" not in self.key

    def checked(self, check: Check) -> "Holding":
        return self.but(checks=(check, *self.checks)[:_CHECKS_KEPT])

    def at(self, place: str) -> "Holding":
        return self.but(place=place, checks=(), sound_pin=None)


class Contents(Stored):
    """All that the archive stores for one group."""

    group: str
    version: str | None
    files: int
    size: int
    fingerprint: str  # changes with every version and log


class Holdings:
    def __init__(self, table: Table) -> None:
        self._table = table

    def get(self, place: str, group: str, key: str) -> Holding | None:
        return fetch(self._table, Holding, _key(place, group, key))

    def get_many(self, spots: Iterable[tuple[str, str, str]]) -> dict[tuple[str, str, str], Holding]:
        return {each.spot: each for each in parsed(Holding, self._table.get_many({_key(*spot) for spot in spots}))}

    def of_group(self, place: str, group: str) -> Iterator[Holding]:
        return parsed(Holding, self._table.range(_key(place, group, "")[0], ""))

    def oldest_first(self, place: str, *, checked_only: bool = False) -> Iterator[Holding]:
        """What was never checked comes first. It reads no further in the index than the caller does."""
        return parsed(Holding, self._by_age(place, after="1" if checked_only else ""))

    def unchecked_since(self, place: str, time: datetime, kind: type[S]) -> Iterator[S]:
        """The same order. A `kind` with fewer fields than a Holding is much quicker to read."""
        last = f"{stamp(time)}$"  # sorts after that time's "#"
        return parsed(kind, takewhile(lambda item: _age(item) < last, self._by_age(place, after="")))

    def _by_age(self, place: str, *, after: str) -> Iterator[Item]:
        shards = [self._table.indexed(f"due#{place}#{shard}", after=after) for shard in range(_SHARDS)]
        return heapq.merge(*shards, key=_age)

    def save(self, holdings: Iterable[Holding]) -> None:
        self._table.put_many(map(_item, holdings))

    def forget(self, holdings: Iterable[Spot]) -> None:
        self._table.delete_many(_key(*each.spot) for each in holdings)

    def contents(self, group: str) -> Contents | None:
        return fetch(self._table, Contents, _contents_key(group))

    def all_contents(self) -> Iterator[Contents]:
        return parsed(Contents, self._table.indexed("contents"))

    def save_contents(self, contents: Contents) -> None:
        self._table.put(
            Item(_contents_key(contents.group), contents.model_dump_json(), ("contents", f"/{contents.group}"))
        )

    def forget_contents(self, group: str) -> None:
        self._table.delete(_contents_key(group))


def _key(place: str, group: str, key: str) -> Key:
    return (f"held#{place}#{group}", fitted(key))


def _contents_key(group: str) -> Key:
    return (f"group#{group}", "contents")


def _age(item: Item) -> str:
    return item.index[1] if item.index else ""


def _item(holding: Holding) -> Item:
    key = _key(*holding.spot)
    age = stamp(holding.checks[0].time) if holding.checks else _NEVER + stamp(holding.since)
    name = f"{holding.group}/{key[1]}"
    index = (f"due#{holding.place}#{zlib.crc32(name.encode()) % _SHARDS}", f"{age}#{name}")
    return Item(key, holding.model_dump_json(exclude_none=True), index)
