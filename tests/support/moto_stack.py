"""A stack's resources on moto, whose executions end only when they are stopped."""

import json
from contextlib import contextmanager

import boto3
from moto import mock_aws

from strongroom.runners.aws.cloud import Cloud
from strongroom.runners.aws.wiring import Wiring
from tests.support.sites import new_bucket, new_table

ROLE = "arn:aws:iam::123456789012:role/any"
_BUCKETS = ("deposits", "work", "archive", "quarantine", "definitions")
_DEFINITION = json.dumps({"StartAt": "end", "States": {"end": {"Type": "Succeed"}}})


@contextmanager
def moto_stack(workflow):
    with mock_aws():
        s3 = boto3.client("s3")
        for name in _BUCKETS:
            new_bucket(s3, name)
        new_table(boto3.client("dynamodb"), "registry")
        states = boto3.client("stepfunctions")
        machine = states.create_state_machine(name=f"Test-{workflow}", definition=_DEFINITION, roleArn=ROLE)
        topic = boto3.client("sns").create_topic(Name="notices")["TopicArn"]
        machines = machine["stateMachineArn"].removesuffix(workflow)
        yield Cloud(Wiring(stack="Test", **{n: n for n in _BUCKETS}, table="registry", topic=topic, machines=machines))
