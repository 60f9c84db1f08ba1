"""Stages one shard while hashing it, and runs the tools on the staged copies, all at once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from operator import attrgetter
from threading import BoundedSemaphore
from typing import Any, BinaryIO, cast

from strongroom import __version__
from strongroom.archive.commit import Member
from strongroom.deposits.runs import (
    Plan,
    PlannedFile,
    Run,
    ScannedFile,
    ScanReceipt,
    ToolVersions,
    receipt_key,
    scanned_key,
)
from strongroom.ingest.job import Job
from strongroom.ingest.known import KnownFiles, load_known
from strongroom.ingest.staging import Stager
from strongroom.model import times
from strongroom.model.ids import now
from strongroom.model.limits import MIB
from strongroom.model.paging import batches
from strongroom.model.virus import CLEAN, VirusResult
from strongroom.services import Services, Tools
from strongroom.standards.clamav_log import LogWriter
from strongroom.standards.siegfried.yaml_format import YamlWriter
from strongroom.storage import disk, records
from strongroom.storage.parallel import cores, in_order, thread_pool
from strongroom.tools.clamav.scanner import VirusScanner, open_scanner
from strongroom.tools.exiftool import describe_files
from strongroom.tools.siegfried import Identified, open_identifier

_OUTPUT_NAMES = {"siegfried": "siegfried{}.yaml", "clamav": "viruscheck-log{}.txt", "exiftool": "exiftool{}.json"}
_BATCH_FILES, _BATCH_BYTES = 16, 32 * MIB
_SHARE_BYTES = MIB  # of a batch, for one of the threads that scan
_LARGE_BYTES = 32 * MIB
_BATCHES_AHEAD = 512  # lets staging run on while ClamAV loads its definitions


def scan(services: Services, job: Job, tools: Tools) -> Job:
    """Every shard in this process, with one clamd."""
    scan_shards(services, Run(services.work, job.deposit, job.run), [task.shard for task in job.tasks], tools)
    return job.but(next="gather", tasks=())


def scan_shards(services: Services, run: Run, shards: Iterable[int], tools: Tools) -> None:
    plan = run.plan()
    shards = list(shards)
    total = sum(plan.shards[shard].size for shard in shards)
    services.progress.begin("Scanning" if plan.scan else "Hashing", total)
    with ExitStack() as stack:
        scratch = stack.enter_context(disk.scratch_folder(services.scratch))
        scanner = None
        if plan.scan and shards:
            threads = _scanning_threads()
            scanner = stack.enter_context(
                open_scanner(definitions=tools.definitions, clamd=tools.clamd, scratch=scratch, threads=threads)
            )
        stager = Stager(services, run, plan, scratch / "staged", total)
        for shard in shards:
            if not _is_done(run, shard, scanner):
                _scan_shard(services, run, plan, shard, stager, scanner)


def _scanning_threads() -> int:
    return cores() + 4  # so that clamd has work while some of them are unpacking, or waiting for the interpreter


def _is_done(run: Run, shard: int, scanner: VirusScanner | None) -> bool:
    receipt = records.load_if_present(run.store, receipt_key(shard), ScanReceipt)
    return receipt is not None and receipt.engine == (scanner.engine if scanner else None)


@dataclass(frozen=True)
class _Batch:
    files: list[ScannedFile]
    formats: Future[list[Identified]] | None = None  # these three are only for the files that are not known
    verdicts: Sequence[Future[list[VirusResult]]] = ()
    flushed: Future[None] | None = None

    def results(self, known: KnownFiles) -> Iterator[tuple[ScannedFile, Identified, VirusResult]]:
        if self.flushed:
            self.flushed.result()  # a disk reports a failed write once, so the commit's own sync would not see it
        verdicts = (verdict for share in self.verdicts for verdict in share.result())
        fresh = zip(self.formats.result() if self.formats else (), verdicts, strict=True)
        for file in self.files:
            if earlier := known.find(file.path, file.sha256):
                yield file, earlier.identified, CLEAN
            else:
                yield file, *next(fresh)


def _scan_shard(
    services: Services, run: Run, plan: Plan, shard: int, stager: Stager, scanner: VirusScanner | None
) -> None:
    started = now()
    with ExitStack() as stack:
        spools = {
            name: cast("BinaryIO", stack.enter_context(records.spool(services.scratch)))
            for name in ("files", *(["siegfried", "clamav"] * bool(scanner)), *(["exiftool"] * plan.exiftool))
        }
        identifier = stack.enter_context(open_identifier(stager.folder, processes=cores()))
        identifying = stack.enter_context(thread_pool(cores()))
        scanning = stack.enter_context(thread_pool(_scanning_threads()))
        staging = stack.enter_context(thread_pool(cores() if services.work.renames else max(cores(), 4)))
        large_scans = BoundedSemaphore(cores() + 1)  # each may need gigabytes of scratch space
        flushing = stack.enter_context(thread_pool(2))
        header = identifier.header() if scanner else {}
        is_as_before = scanner and plan.earlier_tools and plan.earlier_tools == _versions(scanner, header)
        known = load_known(run, shard) if is_as_before else KnownFiles()

        def begin(batch: list[PlannedFile]) -> _Batch:
            files = [stager.stage(file, known) for file in batch]
            staged = [file for file in files if file.first_scan is None]
            if scanner is None or not staged:
                return _Batch(files)
            formats = identifying.submit(identifier.identify, [stager.path_of(file).name for file in staged])
            shares = batches(staged, attrgetter("size"), max_items=_BATCH_FILES, max_size=_SHARE_BYTES)
            verdicts = [scanning.submit(scan_each, scanner, share) for share in shares]
            return _Batch(files, formats, verdicts, flushing.submit(stager.flush, staged))

        def scan_each(scanner: VirusScanner, files: list[ScannedFile]) -> list[VirusResult]:
            with large_scans if files[0].size > _LARGE_BYTES else nullcontext():
                return [scanner.scan(stager.path_of(file)) for file in files]

        writers = (YamlWriter(spools["siegfried"], header), LogWriter(spools["clamav"])) if scanner else None
        for batch in in_order(staging, begin, _batches(run.planned(shard)), ahead=_BATCHES_AHEAD):
            spools["files"].writelines(map(records.line_of, batch.files))
            if writers:
                _write_results(*writers, batch.results(known))
            services.progress.advance(sum(file.size for file in batch.files))
        if scanner and writers:
            writers[1].finish(scanner.engine, started, now())
        if plan.exiftool:
            describe_files(((stager.path_of(file), file.path) for file in run.planned(shard)), spools["exiftool"])

        files = records.save_spooled(run.store, scanned_key(shard), spools.pop("files"))
        outputs = {tool: _save_output(run, plan, shard, tool, spooled) for tool, spooled in spools.items()}
    versions = _versions(scanner, header) if scanner else None
    receipt = ScanReceipt(started=started, tools=versions, files_sha256=files.sha256, outputs=outputs)
    records.save(run.store, receipt_key(shard), receipt)


def _versions(scanner: VirusScanner, header: Mapping[str, Any]) -> ToolVersions:
    siegfried = f"{header['siegfried']} {header['created']} {header['identifiers']}"
    return ToolVersions(strongroom=__version__, siegfried=siegfried, engine=scanner.engine)


def _write_results(
    yaml: YamlWriter, log: LogWriter, results: Iterable[tuple[ScannedFile, Identified, VirusResult]]
) -> None:
    for file, found, verdict in results:
        modified = times.to_datetime(file.modified_ns)
        yaml.add(
            file.path, file.size, modified and modified.replace(microsecond=0), file.sha256, found.errors, found.matches
        )
        log.add(file.path, verdict, file.size)


def _save_output(run: Run, plan: Plan, shard: int, tool: str, spooled: BinaryIO) -> Member:
    name = f"{tool}/{_OUTPUT_NAMES[tool].format(f'-{shard + 1}' if len(plan.shards) > 1 else '')}"
    saved = records.save_spooled(run.store, f"scans/{name}", spooled)
    origin = run.origin("scans", name)
    return Member(path=run.output_path(name), size=saved.size, sha256=saved.sha256, md5=saved.md5, origin=origin)


def _batches(files: Iterable[PlannedFile]) -> Iterator[list[PlannedFile]]:
    return batches(files, lambda file: file.size, max_items=_BATCH_FILES, max_size=_BATCH_BYTES)
