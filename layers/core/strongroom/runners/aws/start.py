"""Starts a deposit's execution, one at a time."""

from strongroom.model.ids import checked_id
from strongroom.registry.records import Request
from strongroom.runners.aws.cloud import Cloud
from strongroom.runners.aws.wiring import INGEST


def start_ingest(cloud: Cloud, request: Request) -> str:
    """Takes the lease in the name of a new execution, and starts it. Raises Locked."""
    services = cloud.services
    execution = cloud.executions.new_arn(INGEST, checked_id(request.deposit))
    services.leases.take(request.deposit, execution, services.settings.run_term)
    try:
        return cloud.executions.start(INGEST, request.model_dump_json(exclude_defaults=True), execution)
    except BaseException:
        services.leases.release(request.deposit, execution)
        raise
