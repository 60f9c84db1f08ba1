"""Lists the deposit, pins each file's version, gives it its path in the group, and splits the work into shards."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter

from strongroom.deposits.layout import Layout, Received
from strongroom.deposits.listing import Listing, list_deposit
from strongroom.deposits.runs import ANALYSIS, FOLDERS, PLAN, Analysis, Plan, PlannedFile, Shard, shard_key
from strongroom.ingest.job import Job, outgrows_lambda, resume
from strongroom.ingest.known import LastRun, known_key
from strongroom.ingest.settle import observe, scan_tasks
from strongroom.ingest.unpack import UNPACKED, Unpacked
from strongroom.model.digests import ALWAYS
from strongroom.model.ids import now
from strongroom.model.paging import batches
from strongroom.model.problems import any_error
from strongroom.services import Services, Settings
from strongroom.storage import records
from strongroom.storage.origins import Origin
from strongroom.storage.parallel import for_each
from strongroom.storage.store import Entry, Missing

_BYTES_AN_ENTRY = 100  # at least, in an unpacking's receipt
MAX_SHARDS = 500  # keeps the list of tasks within a payload, and their Map within an execution's history


def plan(services: Services, job: Job) -> Job:
    run = resume(services, job)
    services.progress.begin("Listing")
    receipt = run.store.stat(UNPACKED)
    if receipt and outgrows_lambda(services, job, files=receipt.size // _BYTES_AN_ENTRY):
        return job.but(next="plan", is_large=True)
    deposit = services.registry.deposit(job.deposit)
    listing = list_deposit(services, deposit)
    is_ready = observe(services, deposit, listing)
    planned = Plan(started=now(), fingerprint=listing.fingerprint)
    origin_of: Callable[[Entry], Origin] = listing.origin
    received = listing.received(deposit.template)
    if is_packed := bool(job.tasks):
        unpacked = records.load(run.store, UNPACKED, Unpacked)
        if unpacked.fingerprint != listing.fingerprint:
            return job.but(next="settle", tasks=(), wait_seconds=1)
        planned = planned.but(problems=unpacked.problems)

        def origin_of(entry: Entry) -> Origin:
            return run.origin("unpacked", entry.pin, staged=True)

        received = Received(
            unpacked.entries, lambda entry: origin_of(entry).open(services.areas), beside=unpacked.beside
        )
    elif listing.packages:
        return job.but(next="settle", wait_seconds=1)
    elif not listing.store.renames:
        received = replace(received, entries=_with_folder_times(listing))

    layout = Layout(received)
    problems = planned.problems
    can_be_read = not any_error(problems)
    if can_be_read:
        problems += tuple(layout.problems(may_be_empty=deposit.carries_over))
    # An invalid bag is still hashed, so that all of its faults are listed at once.
    if any_error(problems) and not (can_be_read and layout.is_bag and not layout.refusals):
        records.save(run.store, PLAN, planned)
        records.save(run.store, ANALYSIS, Analysis(problems=problems))
        return job.but(next="notify", status="rejected", tasks=())

    scan = job.request.scan and not any_error(problems)
    last = LastRun(services, deposit) if scan and job.request.reuse is not False else None
    earlier_tools = last.receipt.tools if last and last.receipt else None
    shards = []
    limits = _shard_limits(services.settings, [entry.size for entry in layout.files.values()])
    for number, files in enumerate(batches(_planned_files(layout, origin_of, is_packed), attrgetter("size"), **limits)):
        records.save_lines(run.store, shard_key(number), files, services.scratch)
        if last and earlier_tools:
            records.save_lines(run.store, known_key(number), last.candidates(files), services.scratch)
        shards.append(Shard(files=len(files), size=sum(file.size for file in files)))
    records.save_lines(run.store, FOLDERS, layout.folders, services.scratch)
    planned = planned.but(
        shards=tuple(shards),
        problems=problems,
        scan=scan,
        earlier_tools=earlier_tools,
        exiftool=job.request.exiftool and not any_error(problems),
        algorithms=tuple(sorted({*ALWAYS, *layout.algorithms})),
        is_bag=layout.is_bag,
        is_whole=is_packed or layout.is_bag,
        root="" if is_packed else layout.root,
        foreign_mets=tuple(layout.foreign_mets),
        earlier_mets=tuple(layout.earlier_mets),
    )
    records.save(run.store, PLAN, planned)
    services.registry.update_deposit(deposit.id, planned_run=run.name)
    return job.but(next="scan", tasks=scan_tasks(planned), is_ready=is_ready)


def _with_folder_times(listing: Listing) -> list[Entry]:
    """S3 lists the time of an upload. A folder's own time is in its marker's `mtime` header, as a file's is."""

    def dated(folder: Entry) -> Entry:
        with suppress(Missing), listing.store.open(f"{folder.key}/") as marker:
            return replace(folder, modified_ns=marker.modified_ns)
        return folder

    folders = [entry for entry in listing.entries if entry.kind == "folder"]
    by_key = {folder.key: folder for folder in for_each(dated, folders, threads=16)}
    return [by_key[entry.key] if entry.kind == "folder" else entry for entry in listing.entries]


def _shard_limits(settings: Settings, sizes: list[int]) -> dict[str, int]:
    # A shard ends when it is full by count, or it and the next together are over the size.
    share = MAX_SHARDS // 4
    return {
        "max_items": max(settings.shard_files, len(sizes) // share + 1),
        "max_size": max(settings.shard_bytes, sum(sizes) // share + 1),
    }


def _planned_files(layout: Layout, origin_of: Callable[[Entry], Origin], is_packed: bool) -> Iterator[PlannedFile]:
    for number, (path, entry) in enumerate(layout.files.items()):
        yield PlannedFile(
            number=number,
            path=path,
            received=entry.key,
            size=entry.size,
            modified_ns=entry.modified_ns if is_packed else None,
            origin=origin_of(entry),
        )
