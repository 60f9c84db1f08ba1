"""The console on a stack: long work is an execution, and files never pass through the app.

The jobs of care are slow to load, so they are imported where they are used.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING
from urllib.parse import urlsplit
from uuid import uuid4

from botocore.config import Config
from starlette.responses import RedirectResponse, Response

from strongroom.care import steps as care_steps
from strongroom.care.job import AnyCare, CareJob, CareRequest
from strongroom.ingest.job import Job
from strongroom.model.errors import DamagedArchive, StrongroomError
from strongroom.model.ids import now
from strongroom.model.record import Record
from strongroom.registry.activity import Activities, Activity
from strongroom.registry.leases import Lease
from strongroom.registry.records import Request, Stored
from strongroom.runners.aws.cloud import CONFIG, Cloud
from strongroom.runners.aws.definitions import UpdateReceipt, UpdateRequest
from strongroom.runners.aws.executions import START_GRACE, name_of
from strongroom.runners.aws.failures import failure_of
from strongroom.runners.aws.stack import StackRunner
from strongroom.runners.aws.start import start_ingest
from strongroom.runners.aws.wiring import CHORE, CHORES, DEFINITIONS, EXPORTS, INGEST
from strongroom.runners.runner import Runner
from strongroom.storage import records
from strongroom.storage.store import Cold, Missing
from strongroom.web.backend import Backend, Download, attachment, care_ending, run_ending
from strongroom.web.chores import AnyChore, Ending
from strongroom.web.s3_uploads import S3Uploads

if TYPE_CHECKING:
    from strongroom.schedules.scheduler import Scheduler

_VALID_SECONDS = 60  # S3 looks at the time only as a download begins


class _Order(Stored):
    """It goes by way of the work bucket: a task's overrides hold only 8 KB."""

    user: str
    chore: AnyChore


class _Receipt(Stored):
    ending: Ending


class _VisitorsRunner(StackRunner):
    def __init__(self, cloud: Cloud, user: str) -> None:
        self._cloud, self.services, self.user = cloud, cloud.services, user
        self._holder = f"{user} (console request {uuid4().hex[:8]})"

    @property
    def holder(self) -> str:
        return self._holder


class StackBackend(Backend):
    has_time_limit = True

    def __init__(self, cloud: Cloud) -> None:
        self._cloud, wiring = cloud, cloud.wiring
        self._activities = Activities(cloud.table)
        signing = Config(signature_version="s3v4", request_checksum_calculation="when_required")
        if cloud.s3.meta.endpoint_url.endswith((".amazonaws.com", ".amazonaws.com.cn")):
            # Otherwise URLs name the global endpoint, whose redirects a browser's upload does not follow.
            signing = signing.merge(Config(s3={"addressing_style": "virtual"}))
        self._signer = cloud.session.client("s3", config=CONFIG.merge(signing))
        self.uploads = S3Uploads(self._signer, wiring.deposits)
        urls = (urlsplit(self._url(bucket, "any", "any")) for bucket in (wiring.deposits, wiring.archive, wiring.work))
        self.storage_origins = tuple(sorted({f"{url.scheme}://{url.netloc}" for url in urls}))

    def runner(self, user: str) -> Runner:
        return _VisitorsRunner(self._cloud, user)

    def scheduler(self, runner: Runner) -> "Scheduler":
        from strongroom.schedules.stack import StackScheduler

        return StackScheduler(self._cloud)

    def start_run(self, activity: Activity, request: Request) -> Activity:
        return self._begin(activity, start_ingest(self._cloud, request))

    def start_care(self, activity: Activity, care: AnyCare, request: CareRequest) -> Activity:
        return self._begin(activity, self._cloud.executions.start(care.name, request.model_dump_json()))

    def start_definitions_update(self, activity: Activity) -> Activity:
        return self._begin(activity, self._cloud.executions.start(DEFINITIONS, UpdateRequest().model_dump_json()))

    def start_chore(self, activity: Activity, chore: AnyChore) -> Activity:
        services, executions, order = (
            self._cloud.services,
            self._cloud.executions,
            _Order(user=activity.user, chore=chore),
        )
        if not chore.is_quick(services):
            execution = executions.new_arn(CHORE)
            records.save(services.work, _key(execution, "order"), order)
            return self._begin(activity, executions.start(CHORE, "{}", execution))
        # Recorded as a failure first: a Lambda that runs out of time cannot say so.
        self._activities.begin(activity.but(state="failed", detail="It has not finished."))
        state, detail = self._do(order)
        return self._activities.save(activity.but(state=state, detail=detail))

    def do_stored_chore(self, execution: str) -> Ending:
        """For the execution's task."""
        work = self._cloud.services.work
        ending = self._do(records.load(work, _key(execution, "order"), _Order))
        records.save(work, _key(execution, "receipt"), _Receipt(ending=ending))
        return ending

    def _do(self, order: _Order) -> Ending:
        runner = self.runner(order.user)
        try:
            return order.chore.do(runner, self.scheduler(runner))
        except StrongroomError as cause:
            return "failed", str(cause)

    def back_up(self) -> str:
        from strongroom.recovery.cares import BackUp

        self._cloud.executions.start(BackUp.name, "{}")
        return ""

    def _begin(self, activity: Activity, execution: str) -> Activity:
        return self._activities.begin(activity.but(state="running", worker=execution))

    def follow(self, activity: Activity) -> Activity:
        execution = activity.worker or ""
        found = self._cloud.executions.describe(execution)
        if found is None and now() - activity.time < START_GRACE:
            return activity.but(detail="Starting")
        ending: Ending
        if found is None:
            ending = "failed", "AWS has no record of its execution, so how it ended is not known."
        elif found["status"] == "RUNNING":
            return activity.but(detail=f"At the step {self._cloud.executions.last_state(execution)}")
        elif found["status"] == "SUCCEEDED":
            workflow = found["stateMachineArn"].removeprefix(self._cloud.wiring.machines)
            ending = self._ending(workflow, execution, found["output"])
        else:
            failure = failure_of(self._cloud, found)
            ending = "failed", f"It failed at the step {failure.step}: {failure.cause}"
        return self._activities.save(activity.but(state=ending[0], detail=ending[1]))

    def _ending(self, workflow: str, execution: str, output: str) -> Ending:
        from strongroom.runners.aws.catalogue import CARES

        if workflow == CHORE:
            receipt = records.load_if_present(self._cloud.services.work, _key(execution, "receipt"), _Receipt)
            return receipt.ending if receipt else ("failed", "Its task left no result. See the task's log.")
        if workflow == INGEST:
            return run_ending(Job.model_validate_json(output).status)
        if workflow == DEFINITIONS:
            changed = UpdateReceipt.model_validate_json(output).changed
            return "done", "The definitions were updated." if changed else "None are newer."
        job = CareJob.model_validate_json(output)
        try:
            result = care_steps.result_of(CARES[workflow], self._cloud.services, job)
        except (KeyError, Missing):  # the work bucket keeps results only for a time
            result = Record()
        return care_ending(result, needs_a_person=job.status != "clear")

    def progress_of(self, lease: Lease) -> str:
        executions = self._cloud.executions
        if lease.holder.startswith(self._cloud.wiring.execution(INGEST, "")) and executions.describe(lease.holder):
            return f"At the step {executions.last_state(lease.holder)}"
        return super().progress_of(lease)

    def send(self, download: Download) -> Response:
        facts = download.store.facts(download.key)
        if facts is None or facts.size != download.size or facts.sha256 not in (None, download.sha256):
            raise DamagedArchive(f"The stored copy of {download.name} is missing or altered. Audit and repair it.")
        if facts.is_cold:
            raise Cold(f"{download.name} is in cold storage. Restore {download.store.location(download.key)} first.")
        bucket, _, key = download.store.location(download.key).removeprefix("s3://").partition("/")
        return RedirectResponse(self._url(bucket, key, download.name), 303)

    def send_generated(self, name: str, blocks: Iterable[bytes]) -> Response:
        """By way of the work bucket: a Lambda's answer holds only 6 MB."""
        services, key = self._cloud.services, f"{EXPORTS}{uuid4()}"
        with records.spool(services.scratch) as spooled:
            for block in blocks:
                spooled.write(block)
            records.save_spooled(services.work, key, spooled)
        return RedirectResponse(self._url(self._cloud.wiring.work, key, name), 303)

    def _url(self, bucket: str, key: str, name: str) -> str:
        as_file = {"ResponseContentDisposition": attachment(name), "ResponseContentType": "application/octet-stream"}
        return self._signer.generate_presigned_url(
            "get_object", {"Bucket": bucket, "Key": key, **as_file}, _VALID_SECONDS
        )


def _key(execution: str, name: str) -> str:
    return f"{CHORES}{name_of(execution)}/{name}.json"
