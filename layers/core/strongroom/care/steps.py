"""The three steps. A process runs them in turn; on AWS a Distributed Map runs `work` for each batch."""

import json
from collections.abc import Callable, Iterable
from itertools import chain, tee
from typing import Any

from strongroom.care.job import RESULT, TASKS, AnyCare, Batch, CareJob, CareRun
from strongroom.model.errors import StrongroomError
from strongroom.model.ids import now, stamp
from strongroom.model.paging import batches
from strongroom.services import Services, Task, Tools
from strongroom.storage import disk, records


def select(
    care: AnyCare, services: Services, job: CareJob, on_batch: Callable[[CareJob, int], None] | None = None
) -> CareJob:
    job = job.but(run=stamp(now()))
    run, tasks = _run(care, services, job), []
    max_items, max_size = care.batch_limits(services.settings)
    for number, items in enumerate(batches(care.select(run), care.size_of, max_items=max_items, max_size=max_size)):
        records.save_lines(run.store, Batch(run.store, number, care.item_type).key, items, services.scratch)
        if on_batch:
            on_batch(job, number)
        tasks.append(Task(shard=number, volume_gib=disk.volume_gib(len(items), sum(map(care.size_of, items)))))
    if tasks and care.needs_clamav and not services.has_definitions():
        raise StrongroomError("There are no virus definitions yet. Run `strongroom definitions update`.")
    run.store.put(TASKS, json.dumps([task.model_dump() for task in tasks]).encode())
    return job.but(batches=len(tasks), tasks_key=f"{job.folder}/{TASKS}")


def work(care: AnyCare, services: Services, job: CareJob, shards: Iterable[int], tools: Tools) -> bool:
    """Returns whether all are done: a worker that is short of time stops early, and is called again."""
    run = _run(care, services, job)
    given = (Batch(run.store, shard, care.item_type) for shard in shards)  # which may still be coming
    undone, handed_over = tee(batch for batch in given if not batch.is_done)
    if first := next(undone, None):
        care.work(run, handed_over, tools)
        return all(batch.is_done for batch in chain([first], undone))
    return True


def summarise(care: AnyCare, services: Services, job: CareJob) -> CareJob:
    run = _run(care, services, job)
    result = care.summarise(run, [Batch(run.store, number, care.item_type) for number in range(job.batches)])
    records.save(run.store, RESULT, result)
    return job.but(status="needs a person" if result.needs_a_person else "clear")


def result_of(care: AnyCare, services: Services, job: CareJob) -> Any:
    return records.load(services.work.within(job.folder), RESULT, care.result_type)


def _run(care: AnyCare, services: Services, job: CareJob) -> CareRun[Any]:
    return CareRun(services, care.request_type.model_validate(job.request), job.run, services.work.within(job.folder))
