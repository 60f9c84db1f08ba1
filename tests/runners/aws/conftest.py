import json

import boto3
import pytest

from tests.support.moto_stack import moto_stack


@pytest.fixture
def cloud():
    with moto_stack("ingest") as made:
        yield made


@pytest.fixture
def notices(cloud):
    """Gives the (subject, text) of what has been published since it was last called."""
    sqs = boto3.client("sqs")
    url = sqs.create_queue(QueueName="inbox")["QueueUrl"]
    arn = sqs.get_queue_attributes(QueueUrl=url, AttributeNames=["QueueArn"])["Attributes"]["QueueArn"]
    cloud.sns.subscribe(TopicArn=cloud.wiring.topic, Protocol="sqs", Endpoint=arn)

    def receive():
        messages = sqs.receive_message(QueueUrl=url, MaxNumberOfMessages=10).get("Messages", ())
        return [(body["Subject"], body["Message"]) for body in (json.loads(each["Body"]) for each in messages)]

    return receive
