"""Checks one batch. Results are recorded as they come, so an audit that is stopped loses only its last moments."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from operator import attrgetter

from strongroom.archive.index import index_group
from strongroom.care.job import Batch, CareRun
from strongroom.fixity.job import Due, FixityRequest, Tally
from strongroom.fixity.long_files import LongRead
from strongroom.model.errors import NotFound, StrongroomError
from strongroom.model.limits import GIB, MIB
from strongroom.model.paging import batches
from strongroom.registry.holdings import ARCHIVE, ROOT, Holding, Holdings
from strongroom.replicas.checking import check_copy, hash_whole
from strongroom.replicas.ledger import Ledger
from strongroom.replicas.places import Places, Unreachable
from strongroom.storage.parallel import for_each_file
from strongroom.storage.store import Unfinished

LONG_FILE_BYTES = 64 * MIB  # past this, a read can be paused
_RECORDED_AT_ONCE = (2000, 4 * GIB)


def added(tallies: Sequence[Tally]) -> Tally:
    return Tally(
        outcomes=dict(sum((Counter(each.outcomes) for each in tallies), Counter[str]())),
        size=sum(each.size for each in tallies),
        failures=tuple(failure for each in tallies for failure in each.failures),
        unreachable={name: why for each in tallies for name, why in each.unreachable.items()},
        unchecked=sum(each.unchecked for each in tallies),
    )


def check_batch(run: CareRun[FixityRequest], places: Places, batch: Batch[Due]) -> None:
    """Raises Unfinished when time is short. The next worker goes on from the rows that this one saved."""
    items, tally = batch.items(), Tally()
    run.services.progress.begin("Checking", sum(each.size for each in items))
    max_items, max_size = _RECORDED_AT_ONCE
    unreached = 0
    for part in batches(items, lambda each: each.size, max_items=max_items, max_size=max_size):
        rows = Holdings(run.services.registry.table).get_many(each.spot for each in part)
        earlier: list[Holding] = []
        waiting: list[Holding] = []
        # A row that has gone belongs to a group or a target that has been removed since.
        for row in filter(None, (rows.get(each.spot) for each in part)):
            (earlier if row.last and row.last.run == run.name else waiting).append(row)
        checked = _check_all(run, places, waiting)
        tally = added([tally, _counted(earlier, run.name), _record(run, places, checked)])
        left = {each.spot for each in waiting} - {each.spot for each in checked}
        if any(place not in places.down for place, _, _ in left):
            raise Unfinished
        unreached += len(left)
    down = {each.place: places.down[each.place] for each in items if each.place in places.down}
    batch.finish(tally.but(unreachable=down, unchecked=unreached))


def _counted(checked: Sequence[Holding], run: str) -> Tally:
    """By what the run first found, before any repair. The summary takes their failures from the registry."""
    outcomes = Counter([check for check in each.checks if check.run == run][-1].outcome for each in checked)
    return Tally(outcomes=dict(outcomes.items()), size=sum(each.size for each in checked))


def _check_all(run: CareRun[FixityRequest], places: Places, waiting: Sequence[Holding]) -> list[Holding]:
    services = run.services
    folder = cache(places.folder)

    def check(holding: Holding) -> Holding | None:
        try:
            if holding.place in places.down or not services.has_time():
                return None
            hasher = LongRead(run.store, services.has_time) if holding.size > LONG_FILE_BYTES else hash_whole
            store = folder(holding.place, holding.group)
            checked = check_copy(store, holding, run=run.name, explain=places.explain, hasher=hasher)
            if not checked.checks[0].passed:
                places.require_still_up(holding.place)
        except (Unfinished, Unreachable, NotFound):
            return None
        services.progress.advance(holding.size)
        return checked

    on_disk = services.archive.store.renames and all(each.place == ARCHIVE for each in waiting)
    return list(filter(None, for_each_file(check, waiting, attrgetter("size"), on_disk=on_disk)))


def _record(run: CareRun[FixityRequest], places: Places, checked: Sequence[Holding]) -> Tally:
    services, request = run.services, run.request

    def may_repair(holding: Holding) -> bool:
        fits = holding.size <= (request.max_repair_bytes or holding.size)
        return request.auto_repair and fits and services.has_time()

    failures = Ledger(places, run.name).record(checked, repair=may_repair)
    # These have a version that the registry has yet to learn of, or a METS that it could not read until now.
    ahead = {each.group for each in checked if each.place == ARCHIVE and each.checks[0].expected != each.sha256}
    for group in (ahead | {each.group for each in failures if each.repaired and each.place == ARCHIVE}) - {ROOT}:
        with suppress(StrongroomError, OSError):
            index_group(services.registry, services.archive.group(group))
    failed = {each.spot for each in failures}
    outcomes = Counter(each.checks[0].outcome for each in checked if each.checks[0].passed or each.spot in failed)
    return Tally(outcomes=dict(outcomes.items()), size=sum(each.size for each in checked), failures=tuple(failures))
