"""The one shape of every job on what is preserved: select, work each batch in a Distributed Map, summarise."""

from dataclasses import dataclass

from aws_cdk import Size as Bytes
from aws_cdk import aws_lambda as lambda_
from constructs import Construct

from infra import needs
from infra.access import Access
from infra.functions import LARGE, MEDIUM
from infra.platform import Platform
from infra.tasks import LARGE_TASK, Size, Task
from infra.workflow import EXECUTION, State, Workflow, choose, end, reshape, when
from strongroom.runners.aws.catalogue import CARES
from strongroom.runners.aws.large import JOBS


@dataclass(frozen=True)
class InLambda:
    memory: int = MEDIUM
    disk_mib: int = 512


@dataclass(frozen=True)
class InTask:
    image: str = "scanner"  # a stage of containers/Dockerfile
    size: Size | None = None  # by default the scanner's, on a volume sized for the batch


@dataclass(frozen=True)
class CareSpec:
    """Each part also gets its own folder in the work bucket and, if the job needs them, the virus definitions."""

    name: str  # in strongroom.runners.aws.catalogue
    select: Access
    work: Access
    summarise: Access
    worker: InLambda | InTask
    concurrency: int = 1
    worker_keeps: tuple[str, ...] = ()  # the folders of a run that its worker writes, besides `receipts`


class CareWorkflow(Workflow):
    def __init__(self, scope: Construct, platform: Platform, spec: CareSpec) -> None:
        super().__init__(scope, spec.name, platform)
        folder = f"work/care/{spec.name}/*"
        reads = Access(read=(folder,)) | (needs.SCANS if CARES[spec.name].needs_clamav else Access())
        writes = reads | Access(write=(folder,))
        select = platform.functions.create(self, "care_select", spec.select | writes, LARGE)
        summarise = platform.functions.create(self, "care_summarise", spec.summarise | writes, LARGE)
        both = spec.select | spec.summarise | writes | needs.HAND_OVER
        large = platform.tasks.create(self, "large", "containers.scanner.large_care", both, LARGE_TASK)
        kept = Access(write=tuple(f"{folder}/{name}/*" for name in ("receipts", *spec.worker_keeps)))
        batch = self._worker(spec.worker, spec.work | reads | kept)
        order = {"execution.$": EXECUTION, "job.$": "$", "task.$": "$$.Map.Item.Value"}
        at_once = platform.config.care_concurrency.get(spec.name, spec.concurrency)
        self.define(
            {
                "start": reshape({"name": spec.name, "request.$": "$"}, "select"),
                **self._in_lambda_or_task("select", select, large, "work"),
                "work": self.for_each_stored("$.tasks_key", folder, order, batch, at_once, "summarise"),
                **self._in_lambda_or_task("summarise", summarise, large, "end"),
                "end": choose(when("$.status", "clear", "clear"), otherwise="needs a person"),
                "clear": end(),
                "needs a person": end(),
            }
        )

    def _in_lambda_or_task(self, step: str, function: lambda_.Function, task: Task, then: str) -> dict[str, State]:
        key = f"States.Format('{JOBS}/{self.name}-{step}-{{}}.json', $$.Execution.Name)"
        order = {"execution.$": EXECUTION, "key.$": key, "step": step, "job.$": "$"}
        return {
            step: self.call_or(function, then, if_outgrown=f"{step} is large"),
            f"{step} is large": reshape(order, f"{step} task"),
            f"{step} task": self.run(task, f"after {step}"),
            f"after {step}": self.call(self.platform.take_back, then),
        }

    def _worker(self, worker: InLambda | InTask, access: Access) -> dict[str, State]:
        if isinstance(worker, InLambda):
            disk, access = Bytes.mebibytes(worker.disk_mib), access | needs.NOTES_FAILURES
            create = self.platform.functions.create
            function = create(self, "care_work", access, worker.memory, ephemeral_storage_size=disk)
            return self.call_until_done("work batch", function)
        tasks = self.platform.tasks
        size = worker.size or tasks.scanner_size
        placement = self.platform.network.for_targets if access.reads_secrets else None
        task = tasks.create(self, "worker", "containers.care", access, size, image=worker.image, placement=placement)
        return {"work batch": self.run(task, None) | {"OutputPath": "$.task.shard"}}
