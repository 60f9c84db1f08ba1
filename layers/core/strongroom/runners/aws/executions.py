"""Starting and watching the executions of a stack's state machines."""

import re
import time
from collections.abc import Callable
from datetime import timedelta
from typing import TYPE_CHECKING
from uuid import uuid4

from strongroom.model.errors import StrongroomError
from strongroom.model.ids import now, slug
from strongroom.registry.leases import Lease
from strongroom.runners.aws.wiring import Wiring

if TYPE_CHECKING:
    from mypy_boto3_stepfunctions import SFNClient
    from mypy_boto3_stepfunctions.type_defs import DescribeExecutionOutputTypeDef as Description

# A lease is taken before its execution is started, and DescribeExecution is only eventually consistent.
START_GRACE = timedelta(minutes=2)
_EXECUTION = re.compile(r"arn:[^:]+:states:")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 5.0


class StillRunning(Exception):
    """The event of its end came ahead of DescribeExecution. Lambda will hand it over again."""


def name_of(execution: str) -> str:
    return execution.rpartition(":")[2]


class Executions:
    def __init__(self, client: "SFNClient", wiring: Wiring) -> None:
        self._client = client
        self._wiring = wiring

    def new_arn(self, workflow: str, subject: str | None = None) -> str:
        """The ARN that an execution will have. Its name is at most 74 of the 80 characters allowed."""
        name = f"{slug(subject) if subject else workflow}-{now():%Y%m%dT%H%M%S}-{uuid4().hex[:8]}"
        return self._wiring.execution(workflow, name)

    def start(self, workflow: str, input_json: str, arn: str | None = None) -> str:
        name = name_of(arn or self.new_arn(workflow))
        try:
            self._client.start_execution(stateMachineArn=self._wiring.machine(workflow), name=name, input=input_json)
        except self._client.exceptions.ExecutionAlreadyExists:
            pass  # a call that is retried after a lost answer meets its own execution
        except self._client.exceptions.StateMachineDoesNotExist as cause:
            stack = self._wiring.stack
            raise StrongroomError(f'The stack {stack} has no "{workflow}" workflow. Deploy this version.') from cause
        return self._wiring.execution(workflow, name)

    def describe(self, execution: str) -> "Description | None":
        try:
            return self._client.describe_execution(executionArn=execution)
        except self._client.exceptions.ExecutionDoesNotExist:
            return None

    def is_alive(self, lease: Lease) -> bool:
        if not _EXECUTION.match(lease.holder):
            return True
        found = self.describe(lease.holder)
        return found["status"] == "RUNNING" if found else now() - lease.since < START_GRACE

    def last_state(self, execution: str) -> str:
        pages = self._client.get_paginator("get_execution_history").paginate(
            executionArn=execution, reverseOrder=True, includeExecutionData=False
        )
        entered = (event.get("stateEnteredEventDetails") for page in pages for event in page["events"])
        return next((details["name"] for details in entered if details), "start")

    def wait(self, execution: str, on_state: Callable[[str], None]) -> "Description":
        began, pause, state = now(), _FIRST_PAUSE, None
        while True:
            found = self.describe(execution)
            if found is None and now() - began > START_GRACE:
                raise StrongroomError(f"{execution} never began. Run this again.")
            if found and found["status"] != "RUNNING":
                return found
            if found and (current := self.last_state(execution)) != state:
                on_state(state := current)
                pause = _FIRST_PAUSE
            time.sleep(pause)
            pause = min(pause * 1.2, _LONGEST_PAUSE)
