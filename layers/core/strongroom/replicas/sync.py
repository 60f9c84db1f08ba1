"""Brings one target's copy of one group up to date: content first and the root inventory last, as a commit does."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby

from strongroom.archive.archive import open_object
from strongroom.model.errors import DamagedArchive, StrongroomError, UnreadableDocument
from strongroom.model.paging import batches
from strongroom.registry.failures import Failure, Failures
from strongroom.registry.holdings import ARCHIVE, ROOT, Holding, Holdings
from strongroom.replicas.checking import check_copy
from strongroom.replicas.ledger import Ledger, describe
from strongroom.replicas.places import Places
from strongroom.replicas.transfer import BadSource, transfer
from strongroom.standards.ocfl.inventory import INVENTORY
from strongroom.storage.parallel import for_each
from strongroom.storage.store import AlreadyStored, Changed, Unfinished

_CONTENT, _RECORDS, _SIDECARS, _ROOT_INVENTORY, _ROOT_SIDECAR = range(5)
_THREADS = 8
_RECORDED_AT_ONCE = (200, 1 << 30)  # files and bytes: the most that an interruption repeats


def copy_order(holding: Holding) -> int:
    if holding.is_replaced_by_each_version:
        return _ROOT_INVENTORY if holding.kind == "inventory" else _ROOT_SIDECAR
    return {"content": _CONTENT, "sidecar": _SIDECARS}.get(holding.kind, _RECORDS)


@dataclass
class Sync:
    places: Places
    target: str
    group: str
    run: str
    force: bool = False
    files: int = 0  # copied so far
    size: int = 0
    faults: list[str] = field(default_factory=list)
    found_damage: bool = False

    def bring_up_to(self, held: Mapping[str, Holding]) -> None:
        """Raises Unfinished when time is short; what was verified is not done again."""
        pending = sorted(self._pending(held), key=copy_order)
        if any(each.kind != "log" for each in pending):
            self._require_same_history()
        for order, stage in groupby(pending, copy_order):
            max_items, max_size = _RECORDED_AT_ONCE
            earlier_faults = len(self.faults)
            for batch in batches(stage, lambda each: each.size, max_items=max_items, max_size=max_size):
                if not self.places.services.has_time():
                    raise Unfinished
                self._record(for_each(lambda each: self._ensure(each, held), batch, threads=_THREADS))
            if len(self.faults) > earlier_faults and order in (_CONTENT, _ROOT_INVENTORY):
                return  # an inventory must not promise what is not there, nor a sidecar describe it

    def _pending(self, held: Mapping[str, Holding]) -> Iterator[Holding]:
        table = self.places.services.registry.table
        there = {each.key: each for each in Holdings(table).of_group(self.target, self.group)}
        failed = {each.key for each in Failures(table).open(self.group) if each.place == self.target}
        for key, wanted in held.items():
            copy = there.get(key)
            if copy is None or copy.sha256 != wanted.sha256:
                yield wanted.at(self.target)
            elif key in failed or (self.force and not (copy.last and copy.last.run == self.run)):
                yield copy

    def _require_same_history(self) -> None:
        """A sound object that is not ours, or is ahead of ours, is a good copy of something, and is left alone."""
        store, theirs = self.places.folder(self.target, self.group), None
        with suppress(DamagedArchive, UnreadableDocument):
            theirs = None if self.group == ROOT else open_object(store)
        if theirs:
            head = theirs.inventory.head
            ours = Holdings(self.places.services.registry.table).get(ARCHIVE, self.group, f"{head}/{INVENTORY}")
            if ours is None or ours.sha256 != theirs.inventory_sha256:
                raise StrongroomError(
                    f"{store.location()} has a {head} that the archive lacks, so nothing there was changed. If the "
                    f"archive has lost it, run `strongroom rebuild --from {self.target}`."
                )

    def _ensure(self, wanted: Holding, held: Mapping[str, Holding]) -> tuple[Holding, bool]:
        """Returns a checked holding, and whether it was copied. It is the archive's, if that is what failed."""
        store, explain = self.places.folder(self.target, self.group), self.places.explain
        entry = store.stat(wanted.key)
        if entry or wanted.checks:
            found = check_copy(store, wanted, run=self.run, explain=explain)
            earlier = (each.sha256 for each in held.values() if each.kind == wanted.kind)
            is_behind = wanted.is_replaced_by_each_version and (found.checks[0].actual or "") in earlier
            is_refill = self.force and not entry
            if found.checks[0].passed or not (is_behind or is_refill):
                return found, False
        source, institution = self.places.folder(ARCHIVE, self.group), self.places.services.settings.institution
        key = f"{wanted.version}/{wanted.key}" if wanted.is_replaced_by_each_version else wanted.key
        try:
            with suppress(AlreadyStored, Changed):  # another run came first; the check judges what it wrote
                transfer(source, key, store, wanted, over=entry.pin if entry else None, institution=institution)
        except BadSource as cause:
            self.faults.append(f"{wanted.path or wanted.key} was not copied: {explain(cause)}")
            return check_copy(source, held[key], run=self.run, explain=explain), False
        return check_copy(store, wanted, run=self.run, explain=explain), True

    def _record(self, results: list[tuple[Holding, bool]]) -> None:
        if any(not each.checks[0].passed for each, _ in results if each.place == self.target):
            self.places.require_still_up(self.target)
        copied = [each for each, is_copied in results if is_copied]
        self.files += len(copied)
        self.size += sum(each.size for each in copied)
        checked = list({each.spot: each for each, _ in results}.values())
        failures = Ledger(self.places, self.run).record(checked, repair=lambda each: each.place == self.target)
        for failure in failures:
            self._count(failure)

    def _count(self, failure: Failure) -> None:
        if failure.repaired:
            self.files += 1
            return
        self.found_damage = True
        if failure.place == self.target:
            self.faults.append(describe(failure))
