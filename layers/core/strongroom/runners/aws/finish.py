"""What follows the end of any execution, however it ended."""

import json
from contextlib import suppress
from typing import TYPE_CHECKING
from uuid import uuid4

from strongroom.model.ids import is_valid_id, now, stamp
from strongroom.model.notices import notice
from strongroom.model.record import Record
from strongroom.registry.leases import Locked, TableLeases
from strongroom.registry.targets import Targets
from strongroom.replicas.care import Replicate, ReplicateRequest
from strongroom.runners.aws.arrivals import catch_up
from strongroom.runners.aws.cloud import Cloud
from strongroom.runners.aws.executions import StillRunning
from strongroom.runners.aws.failures import failure_of
from strongroom.runners.aws.wiring import AFTER_INGEST, INGEST

if TYPE_CHECKING:
    from mypy_boto3_stepfunctions.type_defs import DescribeExecutionOutputTypeDef as Description


class Ending(Record):
    workflow: str
    deposit: str | None
    outcome: str  # a job's status, `succeeded` for a workflow that has none, `locked` or `failed`
    restarted: str | None = None


def finish(cloud: Cloud, execution: str, redrives: int = 0) -> Ending | None:
    """Safe to repeat. Does nothing if the execution has been redriven since the event."""
    ended = cloud.executions.describe(execution)
    if ended and ended.get("redriveCount", 0) > redrives:
        return None
    if ended is None or ended["status"] == "RUNNING":
        raise StillRunning(execution)
    workflow = ended["stateMachineArn"].removeprefix(cloud.wiring.machines)
    deposit = _field(ended.get("input"), "deposit") if workflow == INGEST else None
    deposit = deposit if deposit and is_valid_id(deposit) else None
    if ended["status"] == "SUCCEEDED":
        outcome = _field(ended.get("output"), "status") or "succeeded"
    else:
        # Being turned away from a deposit that someone else has is no fault.
        outcome = "locked" if ended.get("error") == Locked.__name__ else "failed"
    if deposit:
        _let_go(cloud, deposit, execution, has_failed=outcome == "failed")
    if outcome == "failed":
        _tell_once(cloud, ended, workflow, deposit)
    # A failed run may not have recorded its listing. Only a later upload restarts it, so it cannot loop.
    after = None if ended["status"] == "SUCCEEDED" else ended["startDate"]
    restarted = catch_up(cloud, deposit, after=after) if deposit else None
    if deposit and outcome == "preserved":
        _replicate(cloud, deposit)
    return Ending(workflow=workflow, deposit=deposit, outcome=outcome, restarted=restarted)


def _replicate(cloud: Cloud, deposit: str) -> None:
    """A second start, from a repeated event, finds nothing to copy."""
    registry = cloud.services.registry
    if Targets(registry.table).enabled():
        found = registry.find_deposit(deposit)
        request = ReplicateRequest(group=found.group if found else None)
        execution = cloud.wiring.execution(Replicate.name, f"{AFTER_INGEST}{uuid4()}")
        cloud.executions.start(Replicate.name, request.model_dump_json(), execution)


def _let_go(cloud: Cloud, deposit: str, execution: str, *, has_failed: bool) -> None:
    leases, registry = TableLeases(cloud.table), cloud.services.registry  # these count a dead holder's lease too
    lease = leases.current(deposit)
    if has_failed and lease and lease.holder == execution and registry.find_deposit(deposit):
        registry.update_deposit(deposit, status="failed", updated=now())
    leases.release(deposit, execution)


def _tell_once(cloud: Cloud, ended: "Description", workflow: str, deposit: str | None) -> None:
    work, told = cloud.services.work, f"executions/told/{ended['name']}-{stamp(ended['stopDate'])}"
    if work.stat(told):
        return
    failure = failure_of(cloud, ended)
    lines = [f"Deposit: {deposit}"] if deposit else []
    lines += [f"Step: {failure.step}", f"Cause: {failure.cause}", f"Execution: {ended['executionArn']}"]
    advice = "Mend the cause, then redrive the execution or start a new one with the same input."
    cloud.services.notify(notice(f"Failed: {workflow}" + (f" of {deposit}" if deposit else ""), lines, advice))
    work.put(told, b"")


def _field(document: str | None, name: str) -> str | None:
    """A person may have typed anything as an execution's input."""
    with suppress(ValueError, TypeError, KeyError):
        if isinstance(value := json.loads(document or "")[name], str):
            return value
    return None
