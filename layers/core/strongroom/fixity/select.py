"""Chooses what to check: oldest check first, from an index, and with it whatever has failed and is not yet resolved."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import timedelta
from itertools import chain, islice, takewhile, zip_longest

from strongroom.archive.archive import open_object
from strongroom.archive.contents import index_root
from strongroom.archive.index import index_despite_damage
from strongroom.archive.root import object_folders
from strongroom.archive.tombstones import tombstoned_folders
from strongroom.fixity.job import Due, FixityRequest
from strongroom.model.errors import StrongroomError
from strongroom.model.ids import now
from strongroom.registry.failures import Failure, Failures
from strongroom.registry.holdings import ARCHIVE, Holding, Holdings, S
from strongroom.registry.targets import Targets
from strongroom.replicas.scope import find_file, group_in_scope, require_registry
from strongroom.services import Services
from strongroom.standards.ocfl.layout import object_path


def catch_up(services: Services, request: FixityRequest) -> None:
    """Has the registry learn of the root's files and, for an audit of everything, of any object that it has missed."""
    require_registry(services)
    index_root(services.registry, services.archive)
    if not request.all or request.group or request.file:
        return
    root = services.archive.store
    known = {object_path(each.group) for each in Holdings(services.registry.table).all_contents()}
    with suppress(StrongroomError):  # a damaged tombstone, which the audit itself reports
        known.update(tombstoned_folders(root))
        for folder in object_folders(root):
            with suppress(StrongroomError):  # a first version that is still being written, or is not ours
                if folder not in known and (group := open_object(root.within(folder))):
                    index_despite_damage(services.registry, services.archive.group(group.id))


def places_in_scope(services: Services, request: FixityRequest) -> list[str]:
    targets = Targets(services.registry.table)
    if request.target is not None:
        return [targets.get(request.target).name]
    replicas = [] if request.copies == "archive" else [each.name for each in targets.enabled()]
    return replicas if request.copies == "replicas" else [ARCHIVE, *replicas]


def open_failures(services: Services, request: FixityRequest) -> Iterator[Failure]:
    places = places_in_scope(services, request)
    key = find_file(services, request.file).key if request.file else None
    found = Failures(services.registry.table).open(group_in_scope(services, request))
    return (each for each in found if each.place in places and key in (None, each.key))


def choose(services: Services, request: FixityRequest) -> Iterator[Holding]:
    return _chosen(services, request, Holding)


def choose_briefly(services: Services, request: FixityRequest) -> Iterator[Due]:
    """The same files, without the time that reading their checks takes."""
    chosen: Iterator[Due | Holding] = _chosen(services, request, Due)
    return (each if isinstance(each, Due) else Due.model_validate(each, from_attributes=True) for each in chosen)


def _chosen(services: Services, request: FixityRequest, kind: type[S]) -> Iterator[S | Holding]:
    require_registry(services)
    holdings, places = Holdings(services.registry.table), places_in_scope(services, request)
    if request.file is not None:
        group_in_scope(services, request)
        file = find_file(services, request.file)
        return islice(filter(None, (holdings.get(each, file.group, file.key) for each in places)), request.limit)
    failing = holdings.get_many(each.spot for each in open_failures(services, request))
    queues = [_due(services, request, place, kind) for place in places]
    # Under a limit the places take turns, so that one which is down cannot use it all up.
    in_turn = (each for turn in zip_longest(*queues) for each in turn if each) if request.limit else chain(*queues)
    due = (each for each in in_turn if each.spot not in failing)
    again = _by_age(failing.values())
    return islice(chain(again, due) if request.auto_repair else chain(due, again), request.limit)


def _due(services: Services, request: FixityRequest, place: str, kind: type[S]) -> Iterator[S | Holding]:
    holdings, group = Holdings(services.registry.table), request.group
    cutoff = now() - timedelta(days=0 if request.all else min(request.stale_days, 100_000))
    if not group:
        return holdings.unchecked_since(place, cutoff, kind)
    found = _by_age(holdings.of_group(place, group))
    return takewhile(lambda each: each.last is None or each.last.time <= cutoff, found)


def _by_age(holdings: Iterable[Holding]) -> list[Holding]:
    return sorted(holdings, key=lambda each: each.last.time.timestamp() if each.last else 0)
