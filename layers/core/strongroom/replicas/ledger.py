"""Records checks: in each file's row, in the list of failures and, when something changes, in the archive's logs."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import groupby, islice
from operator import itemgetter

from strongroom.archive.logs import LoggedEvent
from strongroom.model.errors import StrongroomError
from strongroom.model.events import Event, detail_of
from strongroom.model.ids import now, stable_id
from strongroom.model.paging import pages
from strongroom.model.paths import printable
from strongroom.registry.failures import Failure, Failures, Repair
from strongroom.registry.files import Files
from strongroom.registry.holdings import ROOT, Check, Holding, Holdings
from strongroom.replicas.places import Places
from strongroom.replicas.repair import mend
from strongroom.replicas.unlogged import Unlogged

FIXITY_CHECK, RECOVERY, REPLICATION = "fixity check", "recovery", "replication"
_MAX_PATHS = 20
_EVENTS_A_LOG = 2000

_log = logging.getLogger("strongroom.fixity")
_log.addHandler(logging.NullHandler())  # a command prints its failures itself


def describe(failure: Failure) -> str:
    """One line for a notice, a log or a terminal."""
    check = failure.check
    name = f"{failure.group}/{failure.path}" if failure.group != ROOT else f"the storage root's {failure.path}"
    versions = f" ({', '.join(failure.versions)})" if failure.versions else ""
    digests = f"expected SHA-256 {check.expected}, found {check.actual or 'none'}."
    parts = (f"{name}{versions} in {failure.place}: {check.outcome};", digests, check.detail, failure.repair_note)
    return printable(" ".join(filter(None, parts)))


class Ledger:
    def __init__(self, places: Places, run: str) -> None:
        self._places = places
        self._run = run
        self._services = places.services
        self._holdings = Holdings(self._services.registry.table)
        self._failures = Failures(self._services.registry.table)
        self._unlogged = Unlogged(self._services)
        self._events: defaultdict[str, list[LoggedEvent]] = defaultdict(list)

    def record(self, checked: Sequence[Holding], *, repair: Callable[[Holding], bool]) -> list[Failure]:
        """Takes holdings that have just been checked. Returns their failures, the repaired ones too."""
        known = self._failures.open_at(checked)
        found, rows = [], []
        for holding in checked:
            check, failure = holding.checks[0], known.get(holding.spot)
            if check.passed:
                # A stored checksum cannot clear what a read found.
                if failure and (check.outcome == "ok" or failure.check.outcome in ("archived", "unreadable")):
                    self._note(holding, FIXITY_CHECK, check)
                    self._failures.close(failure, "passed a later check")
            elif self._is_deleted(holding.group):
                self._holdings.forget([holding])
                continue
            else:
                failure = self._fail(holding, failure)
                if check.outcome != "archived" and repair(holding):
                    holding, failure = self._repair(holding, failure)
                _log.error("Fixity failure: %s", describe(failure))
                found.append(failure)
            rows.append(holding)
        while self._events:
            self._log_events(*self._events.popitem())
        self._holdings.save(rows)  # last, as a worker that takes over skips these
        return found

    def log_what_was_left(self) -> None:
        """By a worker that died, or that could write no log."""
        for group, waiting in groupby(self._unlogged, itemgetter(0)):
            for page in pages(waiting, _EVENTS_A_LOG):
                self._log_events(group, [logged for _, logged in page])

    def _log_events(self, group: str, events: Sequence[LoggedEvent]) -> None:
        try:
            self._unlogged.log(group, events)
        except (StrongroomError, OSError) as cause:  # the disk that is failing may take no log
            why = self._places.explain(cause)
            _log.error("The events of %s could not be logged, and wait for a later audit: %s", printable(group), why)

    def _is_deleted(self, group: str) -> bool:
        with suppress(StrongroomError, OSError):
            return group != ROOT and self._services.archive.deletion(group) is not None
        return False

    def _fail(self, holding: Holding, known: Failure | None) -> Failure:
        check = holding.checks[0]
        if known is None or (known.check.outcome, known.check.actual) != (check.outcome, check.actual):
            self._note(holding, FIXITY_CHECK, check)
            if known:
                self._failures.close(known, f"became {check.outcome}")
        paths, versions = self._names(holding)
        failure = Failure(
            place=holding.place,
            group=holding.group,
            key=holding.key,
            path=paths[0],
            paths=paths,
            versions=versions,
            since=known.since if known else check.time,
            check=check,
        )
        self._failures.save(failure)
        return failure

    def _repair(self, holding: Holding, failure: Failure) -> tuple[Holding, Failure]:
        holding, repair = mend(self._places, holding, self._run)
        self._failures.save_repair(repair)
        failure = failure.but(repair_note=repair.note)
        if repair.source is None:
            self._failures.save(failure)
            return holding, failure
        self._note(holding, RECOVERY, holding.checks[0], repair)
        self._note(holding, FIXITY_CHECK, holding.checks[0])
        return holding, self._failures.close(failure, "repaired")

    def _names(self, holding: Holding) -> tuple[tuple[str, ...], tuple[str, ...]]:
        files = []
        if holding.kind == "content":
            files = list(islice(Files(self._services.registry.table).with_digest(holding.sha256, holding.group), 1000))
        if not files or not (contents := self._holdings.contents(holding.group)):
            return (holding.path or holding.key,), (holding.version,) if holding.version else ()
        versions = {version for file in files for version in file.versions(contents.version or "v1")}
        paths = [file.path for file in sorted(files, key=lambda file: not file.is_current)]
        return tuple(paths[:_MAX_PATHS]), tuple(sorted(versions, key=lambda name: int(name[1:])))

    def _note(self, holding: Holding, kind: str, check: Check, repair: Repair | None = None) -> None:
        found = f"{check.outcome}: expected SHA-256 {check.expected}, found {check.actual or 'none'}"
        event = Event(
            id=stable_id(kind, *holding.spot, check.time.isoformat()),
            type=kind,
            time=now() if repair else check.time,
            detail=detail_of(program="Strongroom", copy=holding.place, key=holding.key),
            outcome="Pass" if check.passed else "Fail",
            notes=(printable(repair.note),) if repair else tuple(filter(None, (found, check.detail))),
        )
        logged = LoggedEvent(sha256=holding.sha256 if holding.kind == "content" else None, event=event)
        if holding.group != ROOT:  # which has no logs
            self._unlogged.add(holding.group, logged)
            self._events[holding.group].append(logged)
