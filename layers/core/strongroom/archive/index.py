"""Brings the registry up to date with a group. All that is written here can be read from the archive again."""

from collections.abc import Iterator

from strongroom.archive.archive import Group
from strongroom.archive.contents import index_contents
from strongroom.model.description import File, Tally, tally
from strongroom.model.errors import DamagedArchive, UnreadableDocument
from strongroom.model.paging import pages
from strongroom.registry.records import GroupRecord, Places
from strongroom.registry.registry import Registry
from strongroom.storage.store import Cold

_MAX_PLACES = 5
_LOOKED_UP_AT_ONCE = 5000


def needs_rescan(file: File) -> bool:
    virus = file.virus
    return virus.verdict == "unscanned" or virus.passing


def is_indexed(registry: Registry, group: Group) -> bool:
    """The group's own row is written last, so it vouches for the others."""
    known = registry.group(group.id)
    return known is not None and (known.version, known.logged) == (group.inventory.head, len(group.logged))


def index_group(registry: Registry, group: Group) -> None:
    known = registry.group(group.id)
    if known is None or known.version != group.inventory.head:
        registry.save_places(_with_new_places(registry, group, known))
    held = [file for _, file in group.holdings()]
    record = GroupRecord(
        id=group.id,
        version=group.inventory.head,
        updated=group.inventory.created(group.inventory.head),
        tally=tally(group.head.description.files),
        flagged=tally(held).flagged,
        to_rescan=sum(map(needs_rescan, held)),
        logged=len(group.logged),
    )
    index_contents(registry, group, [*held, *group.head.description.outputs])
    if record != known:
        registry.save_group(record)


def _with_new_places(registry: Registry, group: Group, indexed: GroupRecord | None) -> Iterator[Places]:
    here = {file.sha256: file.path for file in reversed(group.head.description.files) if file.size}
    if indexed and indexed.logged is not None and indexed.version in group.inventory.versions:
        for sha256 in group.version(indexed.version).state.values():
            here.pop(sha256, None)
    for page in pages(here, _LOOKED_UP_AT_ONCE):
        known = registry.places(page)
        for sha256 in page:
            places = known[sha256].places if sha256 in known else ()
            if len(places) < _MAX_PLACES and group.id not in dict(places):
                yield Places(sha256=sha256, places=(*places, (group.id, here[sha256])))


def index_despite_damage(registry: Registry, group: Group) -> str | None:
    """If its METS or a log cannot be read, says why, and indexes enough for an audit to find and mend that."""
    try:
        index_group(registry, group)
    except (DamagedArchive, UnreadableDocument, Cold) as damage:
        index_contents(registry, group, ())
        if registry.group(group.id) is None:
            head = group.inventory.head
            registry.save_group(
                GroupRecord(id=group.id, version=head, updated=group.inventory.created(head), tally=Tally())
            )
        return str(damage)
    return None
