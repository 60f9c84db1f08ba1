"""The interface to SQLite or DynamoDB."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from strongroom.model.errors import StrongroomError

ANY = "*"  # as `expect`: write whatever is there
PAGE = 500  # items fetched at once
Key = tuple[str, str]  # partition, and place within it


class Conflict(StrongroomError):
    """Someone else wrote the item first."""


@dataclass(slots=True, unsafe_hash=True)  # nothing changes one, but a frozen one is much slower to make
class Item:
    key: Key
    data: str
    index: Key | None = None  # a second key, to list items across partitions
    revision: str = field(default_factory=lambda: os.urandom(16).hex())


class Table(ABC):
    @abstractmethod
    def get(self, key: Key) -> Item | None: ...

    @abstractmethod
    def put(self, item: Item, *, expect: str | None = ANY) -> None:
        """Raises Conflict unless the stored revision is `expect`; None expects no item."""

    @abstractmethod
    def get_many(self, keys: Iterable[Key]) -> Iterator[Item]:
        """Those that exist, in no set order. No key may be given twice."""

    @abstractmethod
    def put_many(self, items: Iterable[Item]) -> None:
        """Writes whatever is there. No key may be given twice."""

    @abstractmethod
    def delete(self, key: Key, *, expect: str = ANY) -> None: ...

    @abstractmethod
    def delete_many(self, keys: Iterable[Key]) -> None:
        """No key may be given twice."""

    @abstractmethod
    def range(self, partition: str, prefix: str, *, after: str = "") -> Iterator[Item]:
        """In the order of their keys, from the first past `after`. Pages are fetched as they are needed."""

    @abstractmethod
    def indexed(self, partition: str, *, after: str = "") -> Iterator[Item]:
        """Like `range`, by their second keys. It may lag a moment behind writes."""


def conflict(key: Key) -> Conflict:
    return Conflict(f"The registry's entry {'/'.join(key)} was changed by someone else. Run this again.")
