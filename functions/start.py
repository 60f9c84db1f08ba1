"""Takes upload events from their queue, and starts one execution for each deposit that needs one."""

import json
from collections import defaultdict
from datetime import datetime

from aws_lambda_powertools.utilities.typing import LambdaContext

from functions._runtime import Event, cloud, logged, logger
from strongroom.runners.aws.arrivals import deposits_of_event, on_upload


@logged
def handler(event: Event, context: LambdaContext) -> Event:
    messages: defaultdict[str, dict[str, datetime]] = defaultdict(dict)
    for message in event["Records"]:
        upload = json.loads(message["body"])
        for deposit in deposits_of_event(upload["detail"]["object"]["key"]):
            messages[deposit][message["messageId"]] = datetime.fromisoformat(upload["time"])
    failed: set[str] = set()
    for deposit, times in messages.items():
        try:
            started = on_upload(cloud(), deposit, max(times.values()))
            logger.info("Uploads arrived", deposit=deposit, events=len(times), execution=started)
        except Exception:  # noqa: BLE001  Only this deposit's events are handed over again.
            logger.exception("Uploads could not be dealt with", deposit=deposit)
            failed.update(times)
    return {"batchItemFailures": [{"itemIdentifier": id_} for id_ in sorted(failed)]}
