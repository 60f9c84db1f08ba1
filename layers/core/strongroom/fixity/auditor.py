"""The quick auditor, a drop-in for APTrust's: one HEAD a file, and a full read only of what fails, if asked."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import Any, BinaryIO

from strongroom.archive.stored import folder_of, headers_of
from strongroom.model.errors import NotFound, StrongroomError
from strongroom.model.ids import now
from strongroom.model.paging import pages
from strongroom.model.paths import from_printable, printable
from strongroom.registry.files import FileRecord, Files
from strongroom.registry.holdings import ARCHIVE, Holding, Holdings
from strongroom.replicas.checking import check_copy
from strongroom.replicas.places import Places
from strongroom.services import Services
from strongroom.standards.plain_text import csv_cell, plain_lines
from strongroom.storage.parallel import in_order, thread_pool
from strongroom.storage.store import Facts, Store

COLUMNS = (  # noqa: SIM905
    "GenericFileID CheckPassed Method ReasonForCheck RegistrySize S3Size IsGlacierOnlyFile NeedsGlacierFixityCheck "
    "S3Etag RegistryMd5 S3MetaMd5 RegistrySha256 S3MetaSha256 StreamSha256 MismatchedMetaInstitution "
    "MismatchedMetaBagName MismatchedMetaPath MismatchedMetaMd5 MismatchedMetaSha256 GenericFileCreatedAt "
    "GenericFileUpdatedAt S3MetaPathInBag S3MetaBagName S3MetaInstitution PreservationUrl CheckStartedAt "
    "CheckCompletedAt GenericFileIdentifier Error"
).split()
# Each header's columns: its value, and whether that is wrong.
_HEADERS = {
    "institution": ("S3MetaInstitution", "MismatchedMetaInstitution"),
    "bag": ("S3MetaBagName", "MismatchedMetaBagName"),
    "bagpath": ("S3MetaPathInBag", "MismatchedMetaPath"),
    "md5": ("S3MetaMd5", "MismatchedMetaMd5"),
    "sha256": ("S3MetaSha256", "MismatchedMetaSha256"),
}
_FLAGS = ("CheckPassed", "IsGlacierOnlyFile", "NeedsGlacierFixityCheck", *(wrong for _, wrong in _HEADERS.values()))
_THREADS = 48
_LOOKED_UP_AT_ONCE = 500

Row = dict[str, Any]


@dataclass(frozen=True)
class _Subject:
    name: str  # as it was given
    file: FileRecord | None
    holding: Holding | None


def read_ids(stream: BinaryIO) -> Iterator[str]:
    """One a line. A spreadsheet's quotes are taken off; any other line is audited, and fails if it names no file."""
    for line in plain_lines(stream):
        if len(line) > 1 and line[0] == line[-1] == '"':
            line = line[1:-1].replace('""', '"').strip()
        if line:
            yield line


def audit(services: Services, names: Iterable[str], *, full: bool, place: str = ARCHIVE) -> Iterator[Row]:
    """One row for each name, in their order. It records nothing: a HEAD is no fixity check."""
    with Places(services) as places, thread_pool(_THREADS) as pool:
        root = places.root(place).for_many_facts()  # a target that is down is fatal, and not a failure of each file
        folder = lru_cache(partial(folder_of, root))
        subjects = _looked_up(services, names)
        yield from in_order(pool, lambda each: _audit(places, folder, each, full), subjects, ahead=_THREADS * 8)


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(map(_cell, cells))
    return line.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    return "" if value is None else csv_cell(printable(str(value)))


def _looked_up(services: Services, names: Iterable[str]) -> Iterator[_Subject]:
    files, holdings = Files(services.registry.table), Holdings(services.registry.table)
    for page in pages(names, _LOOKED_UP_AT_ONCE):
        by_id = files.get_many(name.lower() for name in page if "/" not in name)
        found = [_at_path(files, name) if "/" in name else by_id.get(name.lower()) for name in page]
        rows = holdings.get_many((ARCHIVE, file.group, file.key) for file in found if file)
        for name, file in zip(page, found, strict=True):
            yield _Subject(name, file, rows.get((ARCHIVE, file.group, file.key)) if file else None)


def _at_path(files: Files, name: str) -> FileRecord | None:
    group, _, path = from_printable(name).partition("/")
    return files.at_path(group, path) if len(group.encode()) < 1000 else None


def _audit(places: Places, folder: Callable[[str], Store], subject: _Subject, full: bool) -> Row:
    row: Row = dict.fromkeys(COLUMNS) | dict.fromkeys(_FLAGS, False)
    row |= {"GenericFileID": subject.name, "Method": "Quick Match", "CheckStartedAt": now()}
    file, holding = subject.file, subject.holding
    try:
        if file is None or holding is None:
            raise NotFound("The registry has no such file.")
        store = folder(file.group)
        row |= {
            "RegistrySize": holding.size,
            "RegistryMd5": holding.md5,
            "RegistrySha256": holding.sha256,
            "GenericFileCreatedAt": file.ingested,
            "GenericFileUpdatedAt": holding.last.time if holding.last else file.ingested,
            "PreservationUrl": store.location(holding.key),
            "GenericFileIdentifier": f"{file.group}/{file.path}",
        }
        if (facts := store.facts(holding.key)) is None:
            raise NotFound("It is missing from storage.")
        row |= _compared(facts, holding, places.services.settings.institution)
        if full and not row["CheckPassed"] and not facts.is_cold:
            check = check_copy(store, holding, run="", explain=places.explain).checks[0]
            row |= {"Method": "Full Fixity", "StreamSha256": check.actual, "CheckPassed": check.outcome == "ok"}
            if check.actual is None:
                raise StrongroomError(check.detail or f"It is {check.outcome}.")
    except Exception as cause:  # noqa: BLE001
        return row | {"CheckPassed": False, "Error": places.explain(cause)}
    return row | {"CheckCompletedAt": now()}


def _compared(facts: Facts, holding: Holding, institution: str) -> Row:
    row: Row = {"S3Size": facts.size, "S3Etag": facts.etag, "IsGlacierOnlyFile": facts.is_cold}
    reasons = [] if facts.size == holding.size else ["Size mismatch"]
    if facts.md5 and facts.md5 != holding.md5:
        reasons.append("ETag mismatch")
    if facts.headers is not None:
        for name, wanted in headers_of(holding, institution).items():
            found = facts.headers.get(name)
            row |= dict(zip(_HEADERS[name], (found, found != wanted), strict=True))
            reasons += [] if found == wanted else [f"Metadata mismatch: {name}"]
    failed = {"ReasonForCheck": ", ".join(reasons), "NeedsGlacierFixityCheck": facts.is_cold}
    return row | (failed if reasons else {"CheckPassed": True})
