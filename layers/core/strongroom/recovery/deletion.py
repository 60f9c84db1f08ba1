"""Deleting a group: a tombstone first, a grace period, and only then the purge."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from strongroom.archive.index import index_despite_damage
from strongroom.archive.stored import folder_of
from strongroom.archive.tombstones import Tombstone, write_tombstone
from strongroom.model.errors import NotFound, StrongroomError
from strongroom.model.ids import now
from strongroom.model.notices import notice
from strongroom.recovery.leftovers import remove_leftovers
from strongroom.registry.failures import Failures
from strongroom.registry.files import Files
from strongroom.registry.holdings import ARCHIVE, Holdings
from strongroom.registry.targets import Targets
from strongroom.replicas.places import Places, Unreachable
from strongroom.replicas.unlogged import Unlogged
from strongroom.services import Services
from strongroom.standards.ocfl.layout import object_path

GRACE = timedelta(days=30)


class Retained(StrongroomError):
    """Object Lock forbids it."""


def delete(services: Services, id_: str, *, user: str, reason: str, grace: timedelta = GRACE) -> Tombstone:
    """Hides the group, and removes no byte of it. The caller has had a person confirm, and holds the id's lease."""
    if not reason.strip():
        raise StrongroomError("A deletion needs a reason. Give one with --reason.")
    group = services.archive.group(id_)
    with Places(services) as places:
        lockable = [each.name for each in Targets(services.registry.table).all() if each.kind == "s3"]
        _require_unlocked(places, id_, [ARCHIVE, *lockable])
    digests = defaultdict(set)
    for version in group.versions():
        for path, sha256 in version.state.items():
            digests[sha256].add(path)
    tombstone = Tombstone(
        group=id_,
        state="deleted",
        user=user,
        time=now(),
        reason=reason.strip(),
        purge_after=now() + grace,
        versions=tuple(group.inventory.versions),
        inventory_sha256=group.inventory_sha256,
        digests={sha256: tuple(sorted(paths)) for sha256, paths in digests.items()},
    )
    write_tombstone(services.archive.store, tombstone)
    forget_group(services, tombstone)
    advice = f"It can be undone until {tombstone.purge_after:%Y-%m-%d %H:%M} UTC, with `strongroom delete --undo`."
    services.notify(notice(f"Group deleted: {id_}", [f"By {user}: {tombstone.reason}"], advice))
    return tombstone


def undo(services: Services, id_: str, *, user: str, reason: str = "") -> Tombstone:
    tombstone = services.archive.deletion(id_)
    if tombstone is None:
        raise NotFound(f'"{id_}" is not deleted. `strongroom delete --status` shows what is.')
    if not tombstone.can_be_undone:
        raise StrongroomError(f'The grace period of "{id_}" ended on {tombstone.purge_after:%Y-%m-%d %H:%M} UTC.')
    restored = tombstone.but(state="restored", user=user, time=now(), reason=reason, digests={})
    write_tombstone(services.archive.store, restored)
    index_despite_damage(services.registry, services.archive.group(id_))
    services.notify(notice(f"Deletion undone: {id_}", [f"By {user}."], "Its copies will be checked again."))
    return restored


@dataclass(frozen=True)
class Purging:
    faults: Sequence[str] = ()  # what stood in the way: it is then to be tried again
    left: Sequence[str] = ()  # what only a person can remove


def purge(places: Places, id_: str) -> Purging:
    """Destroys every copy, if the grace period is over."""
    services = places.services
    tombstone = services.archive.deletion(id_)
    if tombstone is None or tombstone.state != "deleted" or tombstone.can_be_undone:
        return Purging()
    names = [*(each.name for each in Targets(services.registry.table).all()), ARCHIVE]
    _require_unlocked(places, id_, names)
    faults = []
    for name in names:
        try:
            root = places.root(name)
            root.purge(object_path(id_))
            if any(entry.kind != "folder" for entry in folder_of(root, id_).list()):
                raise StrongroomError("Some of its files are still there.")
        except Exception as cause:  # noqa: BLE001
            faults.append(f"{name}: {places.explain(cause)}")
    left: list[str] = []
    try:
        left = remove_leftovers(services, tombstone)
    except Exception as cause:  # noqa: BLE001
        faults.append(f"its working copies and records: {places.explain(cause)}")
    forget_group(services, tombstone)
    if not faults:
        write_tombstone(services.archive.store, tombstone.but(state="purged", purged=now()))
    return Purging(faults, left)


def forget_group(services: Services, tombstone: Tombstone) -> None:
    """With no rows, nothing lists, audits, repairs or replicates it."""
    registry, id_ = services.registry, tombstone.group
    table = registry.table
    holdings, targets, failures = Holdings(table), Targets(table), Failures(table)
    holdings.forget_contents(id_)
    table.delete_many(item.key for item in table.range(f"group#{id_}", ""))
    for place in (ARCHIVE, *(each.name for each in targets.all())):
        holdings.forget(holdings.of_group(place, id_))
        targets.forget_replica(place, id_)
    Files(table).forget(id_)
    for failure in failures.open(id_):
        failures.close(failure, "its group was deleted")
    Unlogged(services).forget(id_)
    named = [each for each in registry.places(tombstone.digests).values() if id_ in dict(each.places)]
    registry.save_places(each.but(places=tuple(one for one in each.places if one[0] != id_)) for each in named)


def _require_unlocked(places: Places, id_: str, names: list[str]) -> None:
    for name in names:
        try:
            lock = places.folder(name, id_).retention()
        except Unreachable:
            continue  # it is asked again, and stops the purge from finishing, until it answers
        if lock:
            raise Retained(f'"{id_}" cannot be deleted: {lock}.')
