"""The fixity audit, in the shape of every job of care."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import chain

from strongroom.care.job import Batch, Care, CareRun
from strongroom.fixity.job import JOB, Due, FixityRequest, FixityResult, Tally
from strongroom.fixity.select import catch_up, choose_briefly, open_failures
from strongroom.fixity.work import added, check_batch
from strongroom.model import words
from strongroom.model.ids import now
from strongroom.model.notices import Notice, notice
from strongroom.registry.failures import Failures
from strongroom.registry.job_runs import JobRun, JobRuns
from strongroom.replicas.ledger import Ledger, describe
from strongroom.replicas.places import Places
from strongroom.services import Settings, Tools
from strongroom.storage.store import Unfinished

_BATCH_FILES = 2000
_MAX_LISTED = 5000


class Fixity(Care[FixityRequest, Due, FixityResult]):
    name = JOB
    request_type, item_type, result_type = FixityRequest, Due, FixityResult

    def select(self, run: CareRun[FixityRequest]) -> Iterable[Due]:
        catch_up(run.services, run.request)
        return choose_briefly(run.services, run.request)

    def size_of(self, item: Due) -> int:
        return item.size

    def batch_limits(self, settings: Settings) -> tuple[int, int]:
        return _BATCH_FILES, settings.copy_bytes

    def work(self, run: CareRun[FixityRequest], batches: Iterator[Batch[Due]], tools: Tools) -> None:
        with Places(run.services) as places, suppress(Unfinished):
            for batch in batches:
                check_batch(run, places, batch)

    def summarise(self, run: CareRun[FixityRequest], batches: Sequence[Batch[Due]]) -> FixityResult:
        with Places(run.services) as places:
            Ledger(places, run.name).log_what_was_left()
        total, failed, repaired = Tally(), 0, 0
        for tally in _tallies(run, batches):
            failed += len(tally.failures)
            repaired += sum(each.repaired for each in tally.failures)
            total = added([total, tally.but(failures=tally.failures[: _MAX_LISTED - len(total.failures)])])
        still_open = sum(1 for _ in open_failures(run.services, run.request))
        result = FixityResult(**dict(total), failed=failed, repaired=repaired, still_open=still_open)
        counts = {"checked": result.checked, "failed": failed, "repaired": repaired, "unchecked": total.unchecked}
        request = run.request
        JobRuns(run.services.registry.table).save(
            JobRun(job=JOB, run=run.name, finished=now(), is_clear=not result.needs_a_person, counts=counts),
            as_last=not (request.group or request.file or request.target or request.copies == "replicas"),
        )
        if result.checked or result.needs_a_person:
            run.services.notify(_notice(result))
        return result


def _tallies(run: CareRun[FixityRequest], batches: Sequence[Batch[Due]]) -> Iterator[Tally]:
    told: set[tuple[str, str, str]] = set()
    for batch in batches:
        tally = batch.receipt(Tally) if batch.is_done else Tally(unchecked=len(batch.items()))
        told.update(each.spot for each in tally.failures)
        yield tally
    # What a worker found before it died, or ran out of time, is in no receipt.
    failures = Failures(run.services.registry.table)
    recorded = chain(failures.open(), failures.closed(datetime.fromisoformat(run.name)))
    untold = {each.spot: each for each in recorded if each.check.run == run.name and each.spot not in told}
    yield Tally(failures=tuple(untold.values()))


def summary_lines(result: FixityResult) -> list[str]:
    lines = [describe(each) for each in sorted(result.failures, key=lambda each: each.repaired)]
    lines += (f"{name} could not be reached: {why}" for name, why in result.unreachable.items())
    if result.unchecked:
        lines.append(f"{words.count(result.unchecked, 'file')} could not be checked, and will be tried again.")
    if (earlier := result.still_open - (result.failed - result.repaired)) > 0:
        lines.append(f"From earlier runs, {words.count(earlier, 'failure')} still to be resolved.")
    return lines


def _notice(result: FixityResult) -> Notice:
    subject = f"Fixity: {result.checked:,} checked, {result.failed:,} failed, {result.repaired:,} repaired"
    subject += f", {result.unchecked:,} not checked" if result.unchecked else ""
    advice = "`strongroom fixity --failed-only` lists what is open, and `--auto-repair` looks for good copies."
    return notice(subject, summary_lines(result), advice if result.needs_a_person else "Nothing needs a person.")
