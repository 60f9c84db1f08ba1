"""One request by one person, with what it may use."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Annotated, TypeVar
from uuid import uuid4

from fastapi import Depends, Query, Request

from strongroom.care.job import AnyCare, CareRequest
from strongroom.model.ids import now
from strongroom.registry.activity import Activities, Activity
from strongroom.registry.shelf import newest_first
from strongroom.registry.table import Table
from strongroom.runners.runner import Runner
from strongroom.services import Services
from strongroom.web.access import Refused, User
from strongroom.web.backend import Backend
from strongroom.web.chores import AnyChore

if TYPE_CHECKING:
    from strongroom.schedules.scheduler import Scheduler

PAGE_ROWS = 100
CARE = "care "  # the topics of work on what is preserved begin with this
_FAILURES_SHOWN = timedelta(days=7)
T = TypeVar("T")
_STARTING = threading.Lock()


@dataclass
class Visit:
    backend: Backend
    user: User
    action: str = ""
    subject: str = ""

    @cached_property
    def runner(self) -> Runner:
        return self.backend.runner(self.user.name)

    @property
    def services(self) -> Services:
        return self.runner.services

    @property
    def table(self) -> Table:
        return self.services.registry.table

    @property
    def scheduler(self) -> "Scheduler":
        return self.backend.scheduler(self.runner)

    @property
    def activities(self) -> Activities:
        return Activities(self.table)

    def activity(self, detail: str = "") -> Activity:
        """What this request is doing, not yet saved."""
        time = now()
        id_ = f"{newest_first(time)}-{uuid4().hex[:8]}"
        return Activity(id=id_, time=time, user=self.user.name, action=self.action, subject=self.subject, detail=detail)

    def record(self, detail: str) -> Activity:
        return self.activities.save(self.activity(detail))

    def followed(self, activity: Activity) -> Activity:
        return self.backend.follow(activity) if activity.state == "running" else activity

    def latest(self, topic: str) -> Activity | None:
        found = self.activities.latest(topic)
        return found and self.followed(found)

    def work_on(self, *jobs: str) -> list[Activity]:
        """The last work of these jobs that is still running, or that failed lately."""
        latest = (self.followed(each) for job in jobs for each in self.activities.latest_of_each(CARE + job))
        since = now() - _FAILURES_SHOWN
        return [each for each in latest if each.state == "running" or (each.state == "failed" and each.time > since)]

    def start(self, topic: str, begin: Callable[[Activity], Activity]) -> Activity:
        """A second click starts nothing."""
        with _STARTING:
            if (last := self.latest(topic)) and last.state == "running":
                raise Refused(409, f"{last.user} has started this already ({last.action}). Wait for it to finish.")
            return begin(self.activity().but(topic=topic))

    def start_care(self, care: AnyCare, request: CareRequest) -> Activity:
        self.subject = self.subject or request.file or request.group or ""
        topic = f"{CARE}{care.name} {self.subject}"
        return self.start(topic, lambda activity: self.backend.start_care(activity, care, request))

    def start_chore(self, job: str, chore: AnyChore) -> Activity:
        return self.start(f"{CARE}{job} {self.subject}", lambda activity: self.backend.start_chore(activity, chore))


def visit_of(request: Request) -> Visit:
    return Visit(request.app.state.backend, request.state.user)


Start = Annotated[int, Query(ge=0, le=10**9)]
Visiting = Annotated[Visit, Depends(visit_of)]


def page_from(rows: Iterable[T], start: int) -> tuple[list[T], str | None]:
    """For lists that have no cursor of their own."""
    return page_of((str(number), row) for number, row in islice(enumerate(rows, 1), start, None))


def page_of(rows: Iterable[tuple[str, T]], size: int = PAGE_ROWS) -> tuple[list[T], str | None]:
    """Takes rows with their cursors. Returns a page, and the cursor of the next if there is one."""
    taken = list(islice(rows, size + 1))
    return [row for _, row in taken[:size]], taken[size - 1][0] if len(taken) > size else None
