"""Runs the steps on a deployed stack, and follows them from here.

The console's Lambda loads this module, so what few of its requests need is imported where it is used.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path

import boto3
from botocore.exceptions import BotoCoreError, ClientError

from strongroom.care import steps as care_steps
from strongroom.care.job import Care, CareJob, Q, R, T
from strongroom.deposits.runs import Result, Run
from strongroom.ingest.job import Job
from strongroom.model.errors import StrongroomError
from strongroom.model.ids import checked_id
from strongroom.model.progress import Progress
from strongroom.model.virus import Definitions
from strongroom.registry.leases import Locked
from strongroom.registry.records import Request
from strongroom.runners.aws.cloud import Cloud
from strongroom.runners.aws.definitions import UpdateReceipt, UpdateRequest
from strongroom.runners.aws.failures import failure_of
from strongroom.runners.aws.start import start_ingest
from strongroom.runners.aws.wiring import DEFINITIONS, OUTPUT, Wiring
from strongroom.runners.runner import Diagnosis, Runner

_TERM, _RENEW_SECONDS = timedelta(minutes=20), 60  # a term longer than any clock is out


class StackRunner(Runner):
    def __init__(self, name: str, *, progress: Progress | None = None) -> None:
        self._cloud = Cloud(find_wiring(name))
        self.services = self._cloud.services = replace(self._cloud.services, progress=progress or Progress())

    @cached_property
    def user(self) -> str:
        return self._cloud.session.client("sts").get_caller_identity()["Arn"]

    @contextmanager
    def holding(self, deposit: str) -> Iterator[None]:
        """Renews the lease for as long as the command lives, and then starts on what was uploaded meanwhile."""
        from strongroom.runners.aws.arrivals import catch_up

        leases, holder, done = self.services.leases, self.holder, threading.Event()

        def renew() -> None:
            while not done.wait(_RENEW_SECONDS):
                with suppress(Locked, BotoCoreError, ClientError):
                    leases.take(deposit, holder, _TERM)

        leases.take(checked_id(deposit), holder, _TERM)
        renewer = threading.Thread(target=renew, daemon=True)
        renewer.start()
        try:
            yield
        finally:
            done.set()
            renewer.join()
            leases.release(deposit, holder)
            catch_up(self._cloud, deposit)

    def ingest(self, source: Path, request: Request) -> Result:
        from strongroom.deposits.listing import list_source
        from strongroom.runners.aws import upload

        self.services.progress.begin("Listing")
        listing, group = list_source(source), checked_id(request.deposit)
        id_ = upload.choose_area(self.services, group)
        with self.holding(id_):
            if not upload.may_replace(self.services, id_):
                raise StrongroomError(f'Someone has just begun to fill the deposit "{id_}". Run this again.')
            self.services.registry.update_deposit(
                id_, group=group, template=None, based_on=None, carries_over=False, not_copied=(), request=None
            )
            upload.upload(self._cloud, listing, id_)
        return self.run(request.but(deposit=id_, write_back=False))

    def run(self, request: Request) -> Result:
        execution = start_ingest(self._cloud, request.but(user=request.user or self.user))
        job = Job.model_validate_json(self._follow(execution, f'The run of "{request.deposit}"'))
        if result := Run(self.services.work, job.deposit, job.run).result():
            return result.but(status=job.status)
        raise StrongroomError(f'A later run of "{job.deposit}" has replaced this one. See `strongroom deposit show`.')

    def care(self, care: Care[Q, T, R], request: Q) -> R:
        execution = self._cloud.executions.start(care.name, request.model_dump_json())
        job = CareJob.model_validate_json(self._follow(execution, f"`{care.name}`"))
        result: R = care_steps.result_of(care, self.services, job)
        return result

    def definitions(self) -> tuple[str, Definitions]:
        published = self._cloud.definitions.require()
        return self._cloud.definitions.location(published), published.definitions

    def update_definitions(self, mirror: str | None) -> bool:
        execution = self._cloud.executions.start(DEFINITIONS, UpdateRequest(mirror=mirror).model_dump_json())
        return UpdateReceipt.model_validate_json(self._follow(execution, "The update")).changed

    def diagnose(self) -> Iterator[Diagnosis]:
        from strongroom.runners.aws.doctor import diagnose_stack

        yield Diagnosis(name="Stack", state="ok", detail=f"{self._cloud.wiring.stack}, as {self.user}")
        yield from diagnose_stack(self._cloud)

    def _follow(self, execution: str, what: str) -> str:
        """Returns the execution's output. It goes on if this process is ended."""
        ended = self._cloud.executions.wait(execution, lambda state: self.services.progress.begin(f"On AWS: {state}"))
        if ended["status"] == "SUCCEEDED":
            return ended["output"]
        failure = failure_of(self._cloud, ended)
        raise StrongroomError(f"{what} failed at the step {failure.step}: {failure.cause} (Execution: {execution})")


def find_wiring(stack: str) -> Wiring:
    client = boto3.Session().client("cloudformation")
    try:
        (described,) = client.describe_stacks(StackName=stack)["Stacks"]
    except ClientError as cause:
        if cause.response["Error"]["Code"] != "ValidationError":
            raise
        raise StrongroomError(
            f'There is no stack "{stack}" in {client.meta.region_name}. Check its name, your login and your region.'
        ) from cause
    for output in described.get("Outputs", ()):
        if output["OutputKey"] == OUTPUT:
            return Wiring.model_validate_json(output["OutputValue"])
    raise StrongroomError(f'"{stack}" is not a Strongroom stack, or is not deployed yet: {described["StackStatus"]}.')
