"""Keeps the registry's rows for each file and each stored copy. Only rows that differ are written."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from strongroom.archive.archive import Archive, Group
from strongroom.archive.logs import LoggedEvent, write_log
from strongroom.archive.root import is_declared
from strongroom.archive.stored import folder_of, stored_for_group, stored_for_root, stored_logs
from strongroom.model.description import PIPELINES, File, Output, file_id
from strongroom.model.digests import sha256_of
from strongroom.model.paging import pages
from strongroom.registry.files import FileRecord, Files
from strongroom.registry.holdings import ARCHIVE, ROOT, Contents, Holding, Holdings
from strongroom.registry.registry import Registry
from strongroom.standards.ocfl.inventory import INVENTORY

_ROWS_AT_ONCE = 5000


def index_contents(registry: Registry, group: Group, described: Sequence[File | Output]) -> None:
    """With nothing `described`, as when the METS is damaged, it goes by the inventory alone."""
    held = index_stored(registry, group, {each.sha256: each.size for each in described})
    if held[INVENTORY].version != group.inventory.head:
        return  # a later version is indexed already
    sizes = {key: each.size for key, each in held.items()}
    del held  # it and the files' rows are the largest things that an ingest has in memory
    files = Files(registry.table)
    known = {(each.path, each.sha256): each for each in files.in_group(group.id)}
    for records in pages(_file_records(group, described, sizes), _ROWS_AT_ONCE):
        files.save((each for each in records if (each.path, each.sha256) not in known), are_new=True)
        if described:
            files.save((each for each in records if known.get((each.path, each.sha256), each) != each), are_new=False)


def index_stored(registry: Registry, group: Group, sizes: Mapping[str, int] = {}) -> dict[str, Holding]:
    """Returns the group's rows by key, with those of files that have since gone missing."""
    known = _known(registry, group.id)
    return _update(registry, group.id, known, stored_for_group(group, known, sizes))


def index_root(registry: Registry, archive: Archive) -> dict[str, Holding]:
    known = _known(registry, ROOT)
    return _update(registry, ROOT, known, stored_for_root(archive.store)) if is_declared(archive.store) else known


def log_events(registry: Registry, archive: Archive, group: str, events: Sequence[LoggedEvent]) -> None:
    """Logs them, and has the log audited and replicated. It needs no readable inventory."""
    store = folder_of(archive.store, group)
    if events and group != ROOT and any(store.children()):
        write_log(store, events)
        known = _known(registry, group)
        _update(registry, group, known, stored_logs(store, group, known))


def fingerprint_of(held: Mapping[str, Holding]) -> str:
    """The inventory stands for the content."""
    return sha256_of(" ".join(sorted(each.sha256 for each in held.values() if each.kind != "content")).encode())


def _known(registry: Registry, group: str) -> dict[str, Holding]:
    return {each.key: each for each in Holdings(registry.table).of_group(ARCHIVE, group)}


def _update(registry: Registry, group: str, known: dict[str, Holding], wanted: Iterable[Holding]) -> dict[str, Holding]:
    holdings = Holdings(registry.table)
    new = {each.key: each for each in wanted if each.key not in known or _supersedes(each, known[each.key])}
    holdings.save(new.values())
    held = known | new
    contents = Contents(
        group=group,
        version=held[INVENTORY].version if INVENTORY in held else None,
        files=len(held),
        size=sum(each.size for each in held.values()),
        fingerprint=fingerprint_of(held),
    )
    if contents != holdings.contents(group):
        holdings.save_contents(contents)
    return held


def _supersedes(new: Holding, old: Holding) -> bool:
    """Only a later version changes what is expected, so a rolled-back or rewritten object fails its audit."""
    return new.is_replaced_by_each_version and int((new.version or "v0")[1:]) > int((old.version or "v0")[1:])


def _file_records(group: Group, described: Sequence[File | Output], sizes: Mapping[str, int]) -> Iterator[FileRecord]:
    by_content = {each.sha256: each for each in reversed(described) if isinstance(each, File)}
    by_name = {(each.path, each.sha256): each for each in described}
    spans: defaultdict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
    mets = set()
    for number, name in enumerate(group.inventory.versions, 1):
        version = group.head if name == group.inventory.head else group.version(name)
        mets.add((version.mets_path, version.state.get(version.mets_path)))
        for entry in version.state.items():
            runs = spans[entry]
            runs.append((runs.pop()[0] if runs and runs[-1][1] == number - 1 else number, number))
    created = [group.inventory.created(name) for name in group.inventory.versions]
    for (path, sha256), runs in spans.items():
        named, key = by_name.get((path, sha256)), group.content_key(sha256)
        file = named if isinstance(named, File) else by_content.get(sha256)
        virus = file.virus if file else None
        yield FileRecord(
            id=named.id if isinstance(named, File) else file_id(group.id, path, sha256),
            group=group.id,
            path=path,
            size=named.size if named else sizes[key],
            sha256=sha256,
            key=key,
            ingested=created[runs[0][0] - 1],
            spans=tuple((first, None if last == len(created) else last) for first, last in runs),
            is_own=(path, sha256) in mets or (not isinstance(named, File) and path.startswith(f"{PIPELINES}/")),
            puid=file.puid if file else None,
            virus=virus.verdict if virus else None,
            threat=", ".join(virus.threats) or None if virus else None,
        )
