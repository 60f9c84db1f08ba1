"""Copies each file to where the tools will see it, hashing it on the way."""

import os
from collections.abc import Iterable
from pathlib import Path

from strongroom.deposits.runs import Plan, PlannedFile, Run, ScannedFile
from strongroom.ingest.known import KnownFiles
from strongroom.model import paths
from strongroom.model.description import OBJECTS
from strongroom.model.digests import CRC64, digest_stream
from strongroom.model.limits import KIB
from strongroom.services import Services
from strongroom.storage import disk
from strongroom.storage.folder import FolderStore
from strongroom.storage.origins import Area
from strongroom.storage.store import Changed, Store
from strongroom.tools.siegfried import staged_name

_FLUSHED_BYTES = 128 * KIB  # smaller files are cheaper to sync all together


class Stager:
    """A work store on disk keeps the staged copies, and they become the archive's. Elsewhere they are scratch."""

    def __init__(self, services: Services, run: Run, plan: Plan, scratch: Path, total: int) -> None:
        self._run, self._plan = run, plan
        self._copies_in_parts = services.work.copies_in_parts
        self._kept = run.store.local_path("staged")
        self._areas: dict[Area, Store] = dict(services.areas)
        if (source := services.registry.deposit(run.deposit).source) is not None:
            self._areas["source"] = FolderStore(Path(os.fsdecode(paths.to_bytes(source))))
        self.folder = self._kept or scratch
        self.folder.mkdir(parents=True, exist_ok=True)
        if not run.store.stat("unpacked"):
            disk.require_space(self.folder, total)

    def path_of(self, file: PlannedFile) -> Path:
        return self.folder / staged_name(file.number, file.path)

    def stage(self, file: PlannedFile, known: KnownFiles) -> ScannedFile:
        if scanned := self._without_copying(file, known):
            return scanned
        scanned = self._copied(file)
        earlier = known.find(file.path, scanned.sha256)
        return scanned.but(first_scan=earlier.first_scan) if earlier else scanned

    def flush(self, files: Iterable[ScannedFile]) -> None:
        """Has the disk write large copies while the tools run, so that the commit does not wait for them."""
        for file in files:
            if self._kept and file.size >= _FLUSHED_BYTES:
                disk.sync(self.path_of(file))

    def _without_copying(self, file: PlannedFile, known: KnownFiles) -> ScannedFile | None:
        """Every byte is still read: only its digest says that a file is the one that was scanned and preserved."""
        if file.size not in known.preserved_sizes or self._plan.exiftool or not file.path.startswith(f"{OBJECTS}/"):
            return None
        with file.origin.open(self._areas) as content:
            earlier = known.find(file.path, digest_stream(content, ["sha256"]).sha256)
        if not (earlier and earlier.preserved and earlier.digests.keys() >= set(self._plan.algorithms)):
            return None
        modified = file.modified_ns if file.origin.staged else content.modified_ns
        fields = vars(file) | {"modified_ns": modified, "origin": earlier.preserved}
        return ScannedFile(**fields, digests=earlier.digests, listed_pin=file.origin.pin, first_scan=earlier.first_scan)

    def _copied(self, file: PlannedFile) -> ScannedFile:
        target = self.path_of(file)
        algorithms = (*self._plan.algorithms, CRC64) if self._copies_in_parts(file.size) else self._plan.algorithms
        unpacked = self._areas[file.origin.area].local_path(file.origin.key) if file.origin.staged else None
        with file.origin.open(self._areas) as content:
            if unpacked:
                found = digest_stream(content, algorithms)
                unpacked.rename(target)
            else:
                with target.open("wb") as out:
                    found = digest_stream(content, algorithms, sink=out.write)
        if found.size != file.size:
            raise Changed(f"{paths.printable(file.received)} changed size while it was read. Run this again.")
        modified = file.modified_ns if file.origin.staged else content.modified_ns
        if modified is not None:
            os.utime(target, ns=(modified, modified))
        origin = file.origin.but(crc64nvme=found.digests.get(CRC64))
        if self._kept:
            origin = self._run.origin("staged", target.name, staged=True)
        fields = vars(file) | {"modified_ns": modified, "origin": origin}
        return ScannedFile(**fields, digests=found.digests, listed_pin=file.origin.pin)
