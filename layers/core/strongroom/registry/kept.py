"""The rows that cannot be read from the archive again, and so are backed up. A job lists its own here."""

from collections.abc import Iterator

from strongroom.registry.activity import ACTIVITY
from strongroom.registry.failures import CLOSED, OPEN, REPAIRS, UNLOGGED
from strongroom.registry.table import Item, Table
from strongroom.registry.targets import TARGETS

# A whole partition is kept if it has one of these names, or has a row that is indexed under one.
KEPT = (TARGETS, "schedules", "plans", "formats", "packages", "settings", ACTIVITY, OPEN, CLOSED, REPAIRS, UNLOGGED)


def kept_items(table: Table) -> Iterator[Item]:
    for name in KEPT:
        yield from table.range(name, "")
        for partition in sorted({item.key[0] for item in table.indexed(name)} - {*KEPT}):
            yield from table.range(partition, "")
