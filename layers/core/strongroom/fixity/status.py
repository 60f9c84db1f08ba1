"""Where auditing stands, for the archive, a group or a file. It reads the registry alone."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import islice
from typing import Any, Literal

from strongroom.fixity.job import JOB, FixityRequest
from strongroom.fixity.select import choose_briefly, open_failures, places_in_scope
from strongroom.model.ids import now
from strongroom.model.notices import notice
from strongroom.model.record import Record
from strongroom.registry.failures import Failure, Failures, Repair
from strongroom.registry.holdings import ARCHIVE, Check, Holding, Holdings, Outcome
from strongroom.registry.job_runs import JobRun, JobRuns
from strongroom.registry.targets import Targets
from strongroom.replicas.scope import group_in_scope
from strongroom.services import Services

MAX_COUNTED = 10_000
_GRACE = timedelta(days=7)  # a file is due after its interval, and overdue this much later


class AuditStatus(Record):
    files: int  # stored in the archive
    size: int
    due: int  # in any place; counted up to MAX_COUNTED
    oldest_check: datetime | None
    last_run: JobRun | None
    failures: tuple[Failure, ...]  # the open ones, up to MAX_COUNTED
    unreachable: dict[str, str]
    overdue: str | None

    @property
    def needs_a_person(self) -> bool:
        return bool(self.failures or self.unreachable or self.overdue)


class RepairStats(Record):
    repaired: int
    failed: int
    sources: dict[str, int]
    latest: tuple[Repair, ...]


class FileAudit(Record):
    state: Outcome | Literal["unchecked"]
    check: Check | None = None

    def summary(self) -> dict[str, Any]:
        return {"audit": self.state, "audited": self.check.time.isoformat() if self.check else None}


def audit_status(services: Services, request: FixityRequest) -> AuditStatus:
    table, group = services.registry.table, group_in_scope(services, request)
    holdings, places = Holdings(table), places_in_scope(services, request)
    stored = list(filter(None, [holdings.contents(group)]) if group else holdings.all_contents())
    checked = (
        holdings.of_group(ARCHIVE, group) if group else islice(holdings.oldest_first(ARCHIVE, checked_only=True), 1)
    )
    outages = {name: Targets(table).outage(name) for name in places}
    return AuditStatus(
        files=sum(each.files for each in stored),
        size=sum(each.size for each in stored),
        due=sum(1 for _ in choose_briefly(services, request.but(limit=MAX_COUNTED))),
        oldest_check=min((each.last.time for each in checked if each.last), default=None),
        last_run=JobRuns(table).last(JOB),
        failures=tuple(islice(open_failures(services, request), MAX_COUNTED)),
        unreachable={name: outage.cause for name, outage in outages.items() if outage},
        overdue=overdue(services, request),
    )


def overdue(services: Services, request: FixityRequest, every: timedelta | None = None) -> str | None:
    """Why an audit should have run by now: none has finished within `every`, or a file has waited too long."""
    holdings = Holdings(services.registry.table)
    waiting: dict[str, datetime] = {}
    for place in places_in_scope(services, request):
        heads = [*islice(holdings.oldest_first(place), 1), *islice(holdings.oldest_first(place, checked_only=True), 1)]
        if heads:
            waiting[place] = min(each.last.time if each.last else each.since for each in heads)
    for place, since in waiting.items():
        if (now() - since - _GRACE).days >= request.stale_days:
            return f"Some files in {place} have not been checked since {since:%Y-%m-%d}."
    last = JobRuns(services.registry.table).last(JOB)
    if every and waiting and now() - (last.finished if last else min(waiting.values())) > every:
        return f"No audit has finished since {last.finished:%Y-%m-%d %H:%M} UTC." if last else "No audit has ever run."
    return None


def raise_alarm_if_overdue(services: Services, request: FixityRequest, every: timedelta | None) -> str | None:
    """To be called on a timer of its own: an audit that does not run cannot report itself."""
    if reason := overdue(services, request, every):
        services.notify(
            notice("Fixity: an audit is overdue", [reason], "Run `strongroom fixity`, and check its schedule.")
        )
    return reason


def repair_stats(services: Services, group: str | None = None, since: datetime | None = None) -> RepairStats:
    repairs = [each for each in Failures(services.registry.table).repairs(since) if group in (None, each.group)]
    sources = Counter(each.source for each in repairs if each.source)
    failed = len(repairs) - sources.total()
    return RepairStats(repaired=sources.total(), failed=failed, sources=dict(sources), latest=tuple(repairs[-20:]))


def file_audits(services: Services, group: str, keys: Iterable[str], place: str = ARCHIVE) -> dict[str, FileAudit]:
    """By content key. An open failure stands, whatever a later look at a stored checksum said."""
    table, keys = services.registry.table, list(keys)
    rows = Holdings(table).get_many((place, group, key) for key in keys)
    failures = Failures(table).open_at(rows.values())

    def audit(row: Holding | None) -> FileAudit:
        check = row and (failures[row.spot].check if row.spot in failures else row.last)
        return FileAudit(state=check.outcome, check=check) if check else FileAudit(state="unchecked")

    return {key: audit(rows.get((place, group, key))) for key in keys}
