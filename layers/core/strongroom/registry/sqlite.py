"""The table in a SQLite file."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from strongroom.model.errors import StrongroomError
from strongroom.model.paging import pages
from strongroom.registry.table import ANY, PAGE, Item, Key, Table, conflict

FORMAT = 1
# A row of over a quarter of a page spills into a page of its own, and one with three checks is over 1 KiB.
_CREATE = f"""
PRAGMA page_size = 16384;
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS items (
    pk TEXT NOT NULL, sk TEXT NOT NULL, data TEXT NOT NULL, revision TEXT NOT NULL, index_pk TEXT, index_sk TEXT,
    PRIMARY KEY (pk, sk)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS by_index ON items (index_pk, index_sk) WHERE index_pk IS NOT NULL;
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_GET = "SELECT * FROM items WHERE pk = ? AND sk = ?"
_PUT = """
INSERT INTO items VALUES (?, ?, ?, ?, ?, ?)
ON CONFLICT (pk, sk) DO UPDATE
SET data = excluded.data, revision = excluded.revision, index_pk = excluded.index_pk, index_sk = excluded.index_sk
"""
_DELETE = "DELETE FROM items WHERE pk = ? AND sk = ?"
_ROWS_A_COMMIT = 5000
_CACHE_KIB = 32_768


class SqliteTable(Table):
    """Connects for each call, so it is safe in any thread. Reading never creates the file."""

    def __init__(self, file: Path) -> None:
        self._file = file

    def get(self, key: Key) -> Item | None:
        return next(iter(self._select("pk = ? AND sk = ?", *key)), None)

    def put(self, item: Item, *, expect: str | None = ANY) -> None:
        with self._changing(item.key, expect) as database:
            database.execute(_PUT, _row(item))

    def get_many(self, keys: Iterable[Key]) -> Iterator[Item]:
        if not self._file.exists():
            return iter(())
        with self._connected() as database:
            database.execute("BEGIN")
            rows = (database.execute(_GET, key).fetchone() for key in sorted(keys))  # in order, each page is read once
            return iter([_item(row) for row in rows if row])

    def put_many(self, items: Iterable[Item]) -> None:
        self._write_many(_PUT, map(_row, items))

    def delete(self, key: Key, *, expect: str = ANY) -> None:
        with self._changing(key, expect) as database:
            database.execute(_DELETE, key)

    def delete_many(self, keys: Iterable[Key]) -> None:
        self._write_many(_DELETE, keys)

    def range(self, partition: str, prefix: str, *, after: str = "") -> Iterator[Item]:
        # The lower bound is one value, so that each page begins with a seek.
        while page := self._select(
            f"pk = ? AND sk {'>' if after >= prefix else '>='} ? AND sk < ? ORDER BY sk",
            partition,
            max(after, prefix),
            prefix + "\U0010ffff",
        ):
            yield from page
            if len(page) < PAGE:
                return
            after = page[-1].key[1]

    def indexed(self, partition: str, *, after: str = "") -> Iterator[Item]:
        order = "ORDER BY index_sk, pk, sk"
        page = self._select(f"index_pk = ? AND index_sk > ? {order}", partition, after)
        yield from page
        while len(page) == PAGE and (last := page[-1]).index:
            page = self._select(f"index_pk = ? AND (index_sk, pk, sk) > (?, ?, ?) {order}", *last.index, *last.key)
            yield from page

    def _write_many(self, statement: str, rows: Iterable[tuple[str | None, ...]]) -> None:
        """Rows are gathered outside the transaction: their source may be slow, or may read this table."""
        for batch in pages(rows, _ROWS_A_COMMIT):
            with self._connected() as database:
                database.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")  # each spill of the cache costs a sync
                database.execute("BEGIN IMMEDIATE")
                database.executemany(statement, batch)
                database.execute("COMMIT")

    def _select(self, condition: str, *values: str) -> list[Item]:
        if not self._file.exists():
            return []
        with self._connected() as database:
            return list(map(_item, database.execute(f"SELECT * FROM items WHERE {condition} LIMIT {PAGE}", values)))

    @contextmanager
    def _changing(self, key: Key, expect: str | None) -> Iterator[sqlite3.Connection]:
        with self._connected() as database:
            database.execute("BEGIN IMMEDIATE")
            found = database.execute("SELECT revision FROM items WHERE pk = ? AND sk = ?", key).fetchone()
            if expect not in (ANY, found and found[0]):
                raise conflict(key)
            yield database
            database.execute("COMMIT")

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._file, timeout=60, isolation_level=None)) as database:
                version = database.execute("PRAGMA user_version").fetchone()[0]
                if version > FORMAT:
                    raise StrongroomError(f"{self._file} was written by a newer Strongroom. Upgrade to open it.")
                if not version:
                    database.executescript(_CREATE)
                yield database
        except sqlite3.Error as cause:
            is_full = getattr(cause, "sqlite_errorname", "") == "SQLITE_FULL"
            fix = "The disk is full: free some space" if is_full else "Check the file and its disk"
            raise StrongroomError(f"The registry {self._file} failed: {cause}. {fix}, then run this again.") from cause


def _row(item: Item) -> tuple[str | None, ...]:
    return (*item.key, item.data, item.revision, *(item.index or (None, None)))


def _item(row: tuple[Any, ...]) -> Item:
    partition, place, data, revision, index_partition, index_place = row
    return Item((partition, place), data, (index_partition, index_place) if index_partition else None, revision)
