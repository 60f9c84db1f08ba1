"""Runs schedules on a stack: EventBridge Scheduler calls a function, which starts the job's execution."""

import json
import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING, Any

from botocore.exceptions import BotoCoreError, ClientError
from pydantic import AwareDatetime

from strongroom.model.errors import NotFound, StrongroomError
from strongroom.model.ids import now
from strongroom.model.record import Record
from strongroom.model.virus import Definitions
from strongroom.registry.schedules import (
    EventBridgeTarget,
    Schedule,
    ScheduleRun,
    read_clock,
    run_records,
    schedule_records,
    update_clock,
)
from strongroom.registry.shelf import newest_first
from strongroom.runners.aws.cloud import Cloud
from strongroom.runners.aws.executions import START_GRACE, StillRunning, name_of
from strongroom.runners.aws.failures import failure_of
from strongroom.schedules.eventbridge import EventBridge
from strongroom.schedules.jobs import request_for
from strongroom.schedules.presets import DEPLOY, STACK_DEFAULTS, preset
from strongroom.schedules.scheduler import ID_PATTERN, Scheduler, ended, is_running_under

if TYPE_CHECKING:
    from mypy_boto3_stepfunctions.type_defs import DescribeExecutionOutputTypeDef as Description

# An execution is named for its run, so that a repeated event starts no second one and its end finds its record.
_TIME = "%Y%m%dT%H%M%S%f"
_NAME = re.compile(rf"scheduled-(\d{{8}}T\d{{12}})-({ID_PATTERN})")
_NO_TARGET = "The registry does not say where this stack keeps its schedules. Deploy this version of the stack."
_CLOCK_SKEW = timedelta(minutes=5)


class _Firing(Record):
    schedule: str
    due: AwareDatetime


class StackScheduler(Scheduler):
    defaults = STACK_DEFAULTS

    def __init__(self, cloud: Cloud) -> None:
        super().__init__(cloud.services)
        self._cloud = cloud

    def install(self, target: EventBridgeTarget, settings: Mapping[str, str] = {}) -> list[str]:
        """For each deploy. `settings` give defaults another time, or `off`, unless a person has edited them."""
        update_clock(self._table, now(), target=target)
        records = schedule_records(self._table)
        # An untouched default gets no row, which would stand in the way of the one that a rebuild restores.
        for id_ in {*settings, *(each.id for each in records if each.changed_by == DEPLOY)}:
            wanted = preset(id_, settings[id_]) if id_ in settings else self.defaults[id_]
            records.update(id_, partial(_unless_edited, wanted.but(changed_by=DEPLOY)))
        return self.sync()

    def sync(self) -> list[str]:
        """Makes EventBridge Scheduler agree with the registry. Returns the ids of the schedules that did not."""
        bridge, changed, synced = self._bridge(), set[str](), None
        # An edit meanwhile must not be overwritten with our older view.
        while (schedules := self.schedules()) != synced:
            changed.update(bridge.bring_in_step(synced := schedules))
        return sorted(changed)

    def start_due(self, event: Mapping[str, Any]) -> ScheduleRun | None:
        """For the function that Scheduler calls. Safe to repeat. None if the schedule is paused or gone."""
        firing = _Firing.model_validate(event)
        if firing.due > now() + _CLOCK_SKEW:  # its record would hide every missed run until then
            raise StrongroomError(f"{firing.schedule} was called for {firing.due.isoformat()}, which has not come.")
        try:
            schedule = self.get(firing.schedule)
        except NotFound:
            return None
        return self._start(schedule, firing.due.astimezone(UTC), None) if schedule.enabled else None

    def record_end(self, execution: str) -> ScheduleRun | None:
        """For the status event of any execution. Safe to repeat. None if no schedule started it."""
        named = _NAME.fullmatch(name_of(execution))
        if not named:
            return None
        due = datetime.strptime(named[1], _TIME).replace(tzinfo=UTC)
        run = run_records(self._table, named[2]).get(newest_first(due))
        if not run or run.holder != execution:
            return None
        described = self._cloud.executions.describe(execution)
        if described is None or described["status"] == "RUNNING":
            raise StillRunning(execution)
        return self._record(self._outcome(run, described))

    def run_now(self, id_: str, *, user: str) -> ScheduleRun:
        return self._start(self.get(id_), now(), user)

    def wait(self, run: ScheduleRun) -> ScheduleRun:
        """Follows a run to its end."""
        if run.outcome != "running":
            return run
        progress = self.services.progress
        return self._outcome(run, self._cloud.executions.wait(run.holder, lambda at: progress.begin(f"On AWS: {at}")))

    def definitions(self) -> Definitions:
        return self._cloud.definitions.require().definitions

    def faults(self) -> list[str]:
        try:
            different = self._bridge().differences(self.schedules())
        except StrongroomError as cause:
            return [str(cause)]
        except (BotoCoreError, ClientError) as cause:
            return [f"EventBridge Scheduler could not be read: {cause}"]
        return [f"EventBridge Scheduler has {name} otherwise. `strongroom scheduler` mends that." for name in different]

    def _before_change(self) -> None:
        self._bridge()

    def _after_change(self) -> None:
        try:
            self.sync()
        except (BotoCoreError, ClientError) as cause:
            raise StrongroomError(
                f"The change is saved, but EventBridge Scheduler does not have it yet: {cause} "
                "`strongroom scheduler` tries again."
            ) from cause

    def _bridge(self) -> EventBridge:
        clock = read_clock(self._table)
        if not (clock and clock.target):
            raise StrongroomError(_NO_TARGET)
        return EventBridge(self._cloud.scheduler, clock.target)

    def _start(self, schedule: Schedule, due: datetime, user: str | None) -> ScheduleRun:
        execution = self._cloud.wiring.execution(schedule.job, f"scheduled-{due:{_TIME}}-{schedule.id}")
        run = self._claim(
            ScheduleRun(schedule=schedule.id, job=schedule.job, due=due, started=now(), holder=execution, user=user)
        )
        if not is_running_under(run, execution):
            return run
        # An outage raises, and Lambda's retry comes here again with the same name.
        try:
            request = request_for(self.services, schedule, run.started)
            self._cloud.executions.start(schedule.job, request.model_dump_json(), execution)
        except StrongroomError as cause:
            return self._fail(run, cause)
        return run

    def _settled(self, run: ScheduleRun) -> ScheduleRun:
        described = self._cloud.executions.describe(run.holder)
        if described is None:
            is_starting = now() - run.started < START_GRACE
            return run if is_starting else run.but(outcome="failed", detail="Its execution cannot be found.")
        return run if described["status"] == "RUNNING" else self._outcome(run, described)

    def _outcome(self, run: ScheduleRun, described: "Description") -> ScheduleRun:
        if described["status"] != "SUCCEEDED":
            failure = failure_of(self._cloud, described)
            run = ended(run, "failed", f"At the step {failure.step}: {failure.cause}")
        else:
            match json.loads(described.get("output") or "null"):
                case {"status": "clear"} | {"changed": bool()}:
                    run = ended(run, "clear")
                case {"status": "needs a person"}:
                    run = ended(run, "needs a person", "Its notice says why.")
                case _:
                    run = ended(run, "failed", "Its execution ended without a result.")
        return run.but(finished=described.get("stopDate") or run.finished)


def _unless_edited(wanted: Schedule, stored: Schedule | None) -> Schedule:
    if stored and (stored.changed_by != DEPLOY or stored.but(since=None) == wanted):
        return stored
    return wanted.but(since=now())
