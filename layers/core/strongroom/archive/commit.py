"""Adding a version, so that it exists whole or not at all.

On a disk, the version is assembled elsewhere and renamed into place. S3 cannot rename, and we may not delete from
the archive. So there a run first claims the version, with a plan that anyone can finish, and the next run finishes
that claim before it makes its own. Either way the root inventory is written last, and readers go by it.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from strongroom.archive.archive import Archive
from strongroom.model import paths
from strongroom.model.errors import DamagedArchive, StrongroomError
from strongroom.model.ids import slug
from strongroom.model.paging import batches
from strongroom.model.record import Numerous, Record
from strongroom.standards.ocfl import layout
from strongroom.standards.ocfl.inventory import INVENTORY, SIDECAR, Inventory, sidecar_of
from strongroom.storage import records
from strongroom.storage.origins import Area, Origin
from strongroom.storage.parallel import for_each_file
from strongroom.storage.store import AlreadyStored, Changed, CopyOptions, Missing, Store, Unfinished

COPIES = "copies.json"
_COPY_THREADS = 16
_MAX_HEADER = 600  # three such values and two digests fit in S3's 2 KB


class Superseded(StrongroomError):
    """Another run made the version first."""


class Member(Numerous):
    """A file of the new version. One whose bytes the group holds already needs no MD5 or origin."""

    path: str
    size: int
    sha256: str
    md5: str | None = None
    origin: Origin | None = None


class _Transfer(Record):
    key: str  # from the object's root
    member: Member


class _Claim(Record):
    format: Literal[1] = 1
    plan: str


class Copy(Record):
    """One batch of a plan's content."""

    plan: str  # a folder in the work store
    group: str
    batch: int
    done: bool = False


@dataclass(frozen=True)
class Committer:
    archive: Archive
    areas: Mapping[Area, Store]
    institution: str
    scratch: Path
    has_time: Callable[[], bool]

    def unfinished(self, id_: str) -> str | None:
        """The plan that an interrupted run has left to be finished. A disk has none: it is put right at once."""
        store = self._object(id_)
        group = self.archive.find(id_)
        version = (group.inventory if group else Inventory.empty(id_)).next_version
        if store.renames:
            if store.stat(f"{version}/{SIDECAR}"):
                _advance_root(store, version)
                return self.unfinished(id_)
            if group:
                _advance_sidecar(store)
            return None
        claim = records.load_if_present(self._work, _claim_key(id_, version), _Claim)
        if group and not claim and _read_pinned(store, SIDECAR)[0] != sidecar_of(store.read(INVENTORY)):
            claim = records.load_if_present(self._work, _claim_key(id_, group.inventory.head), _Claim)
        return claim.plan if claim else None

    def claim(
        self, base: Inventory, inventory: Inventory, members: Sequence[Member], plan: str, limits: tuple[int, int]
    ) -> str:
        """Writes the plan for the version after `base`. Returns the plan that has that version: ours, or a rival's."""
        new = {member.sha256: member for member in reversed(members) if not base.content_path(member.sha256)}
        transfers = (_Transfer(key=str(inventory.content_path(sha256)), member=each) for sha256, each in new.items())
        store = self._work.within(plan)
        copies: list[dict[str, object]] = []
        for batch in batches(transfers, lambda each: each.member.size, max_items=limits[0], max_size=limits[1]):
            records.save_lines(store, f"batches/{len(copies)}.jsonl", batch, self.scratch)
            copies.append(Copy(plan=plan, group=base.id, batch=len(copies)).model_dump())
        store.put(COPIES, json.dumps(copies).encode())
        store.put(INVENTORY, inventory.to_bytes())
        if self.archive.store.renames:
            return plan
        key = _claim_key(base.id, inventory.head)
        with suppress(AlreadyStored):
            self._work.create(key, _Claim(plan=plan).model_dump_json().encode())
        return records.load(self._work, key, _Claim).plan

    def copy(self, copy: Copy) -> Copy:
        """Copies a batch straight into the archive, under a claim, for as long as there is time."""
        plan = self._work.within(copy.plan)
        if not plan.stat(_receipt_key(copy)):
            try:
                self._copy_batch(self._object(copy.group), copy)
            except Unfinished:
                return copy
            plan.put(_receipt_key(copy), b"")
        return copy.but(done=True)

    def finish(self, plan: str) -> Inventory:
        """Makes the plan's version exist, or raises Superseded."""
        store, folder = self.archive.store, self._work.within(plan)
        data = folder.read(INVENTORY)
        inventory = Inventory.parse(data, folder.location(INVENTORY))
        copies = [Copy.model_validate(each) for each in json.loads(folder.read(COPIES))]
        self._declare_root()
        try:
            with store.assemble(layout.object_path(inventory.id)) as draft:
                if store.renames:
                    for copy in copies:
                        self._copy_batch(draft, copy)
                elif not {_receipt_key(copy) for copy in copies} <= {entry.key for entry in folder.list()}:
                    raise StrongroomError(f"Some copies of {folder.location()} left no receipt. Run this again.")
                if inventory.head == "v1":
                    _ensure(draft, layout.OBJECT_DECLARATION, layout.declaration(layout.OBJECT_DECLARATION))
                # Drafting the root's copies too means that a full disk cannot stop a version half-way in.
                for prefix in (f"{inventory.head}/", *([""] if store.renames else [])):
                    _ensure(draft, prefix + INVENTORY, data)
                    _ensure(draft, prefix + SIDECAR, sidecar_of(data))
        except AlreadyStored as cause:
            raise Superseded(f'Another run made {inventory.head} of "{inventory.id}" first.') from cause
        if not store.renames:
            _advance_root(self._object(inventory.id), inventory.head)
        return inventory

    @property
    def _work(self) -> Store:
        return self.areas["work"]

    def _object(self, id_: str) -> Store:
        return self.archive.store.within(layout.object_path(id_))

    def _declare_root(self) -> None:
        if not self.archive.store.stat(layout.ROOT_DECLARATION):
            for key, data in layout.root_files().items():
                _ensure(self.archive.store, key, data)

    def _copy_batch(self, draft: Store, copy: Copy) -> None:
        transfers = records.load_lines(self._work.within(copy.plan), f"batches/{copy.batch}.jsonl", _Transfer)
        copy_one, size_of = partial(self._copy, draft, copy.group), attrgetter("member.size")
        for_each_file(copy_one, transfers, size_of, on_disk=draft.renames, remote_threads=_COPY_THREADS)

    def _copy(self, draft: Store, group: str, transfer: _Transfer) -> None:
        if not self.has_time():
            raise Unfinished
        member = transfer.member
        if member.origin is None or member.md5 is None:
            raise ValueError(f"{member.path!r} is new, but has no origin")
        headers = {
            "md5": member.md5,
            "sha256": member.sha256,
            "institution": _header(self.institution.encode()),
            "bag": _header(group.encode()),
            "bagpath": _header(paths.to_bytes(member.path)),
        }
        original = member.origin.original(self.areas, member.size, member.sha256)
        draft.copy(transfer.key, original, CopyOptions(headers, self.has_time))


def _claim_key(id_: str, version: str) -> str:
    return f"claims/{slug(id_)}/{version}.json"


def _receipt_key(copy: Copy) -> str:
    return f"done/{copy.batch}"


def _header(value: bytes) -> str:
    text = quote(value)[:_MAX_HEADER]
    return text[:cut] if (cut := text.find("%", len(text) - 2)) > 0 else text


def _ensure(store: Store, key: str, data: bytes) -> None:
    """Creates a file. Finding the same bytes there is no clash: it is a repeat, or a helper on the same claim."""
    try:
        store.create(key, data)
    except AlreadyStored:
        if store.read(key) != data:
            raise


def _advance_root(store: Store, version: str) -> None:
    data = store.read(f"{version}/{INVENTORY}")
    if store.read(f"{version}/{SIDECAR}") != sidecar_of(data):
        location = store.location(f"{version}/{INVENTORY}")
        raise DamagedArchive(f"{location} does not match its checksum. Restore it from another copy of the archive.")
    while True:
        current, pin = _read_pinned(store, INVENTORY)
        if current and version in Inventory.parse(current, store.location(INVENTORY)).versions:
            return _advance_sidecar(store)
        _swap(store, INVENTORY, data, pin)


def _advance_sidecar(store: Store) -> None:
    while True:
        # Read in this order, so that a sidecar is never put over a newer one.
        current, pin = _read_pinned(store, SIDECAR)
        wanted = sidecar_of(store.read(INVENTORY))
        if current == wanted:
            return
        _swap(store, SIDECAR, wanted, pin)


def _read_pinned(store: Store, key: str) -> tuple[bytes | None, str | None]:
    try:
        with store.open(key) as content:
            return content.read(), content.pin
    except Missing:
        return None, None


def _swap(store: Store, key: str, data: bytes, pin: str | None) -> None:
    with suppress(AlreadyStored, Changed):  # the caller looks again
        if pin:
            store.replace(key, data, pin)
        else:
            store.create(key, data)
