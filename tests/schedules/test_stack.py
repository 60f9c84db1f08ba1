"""On moto, whose Scheduler fires nothing and whose executions end only when they are stopped."""

import json
from dataclasses import replace
from datetime import timedelta
from unittest import mock

import boto3
import pytest
from botocore.exceptions import EndpointConnectionError

from strongroom.model.errors import StrongroomError
from strongroom.model.ids import now
from strongroom.registry.schedules import EventBridgeTarget, schedule_records
from strongroom.runners.aws.executions import StillRunning
from strongroom.schedules.presets import STACK_DEFAULTS, preset
from strongroom.schedules.stack import StackScheduler
from strongroom.schedules.watch import gauges
from tests.support.moto_stack import ROLE, moto_stack
from tests.support.sites import run_command

TARGET = EventBridgeTarget(
    group="Test",
    function="arn:aws:lambda:us-east-1:123456789012:function:start",
    role=ROLE,
    dead_letters="arn:aws:sqs:us-east-1:123456789012:lost",
)
OUTAGE = EndpointConnectionError(endpoint_url="http://127.0.0.1")


@pytest.fixture
def cloud():
    with moto_stack("fixity") as made:
        boto3.client("scheduler").create_schedule_group(Name=TARGET.group)
        yield made


@pytest.fixture
def scheduler(cloud):
    installed = StackScheduler(cloud)
    assert installed.install(TARGET) == sorted(STACK_DEFAULTS)
    return installed


def in_eventbridge(name):
    found = boto3.client("scheduler").get_schedule(GroupName=TARGET.group, Name=name)
    return found["ScheduleExpression"], found["ScheduleExpressionTimezone"], found["State"]


def firing(name):
    """What Scheduler would send now."""
    template = boto3.client("scheduler").get_schedule(GroupName=TARGET.group, Name=name)["Target"]["Input"]
    return json.loads(template.replace("<aws.scheduler.scheduled-time>", f"{now():%Y-%m-%dT%H:%M:%SZ}"))


def executions(cloud):
    return boto3.client("stepfunctions").list_executions(stateMachineArn=cloud.wiring.machine("fixity"))["executions"]


def test_eventbridge_follows_each_change(scheduler):
    assert in_eventbridge("convert") == ("cron(0 4 ? * SUN *)", "UTC", "DISABLED")
    scheduler.create("weekly", job="fixity", cron="0 6 * * 6", zone="Europe/London", user="ann")
    assert in_eventbridge("weekly") == ("cron(0 6 ? * SAT *)", "Europe/London", "ENABLED")
    scheduler.edit("weekly", cron="5 6 1 * *", enabled=False, user="ann")
    assert scheduler.install(TARGET) == []  # a deploy keeps what people chose
    assert in_eventbridge("weekly") == ("cron(5 6 1 * ? *)", "Europe/London", "DISABLED")
    scheduler.remove("weekly")
    assert len(boto3.client("scheduler").list_schedules(GroupName=TARGET.group)["Schedules"]) == len(STACK_DEFAULTS)


def test_a_deploy_sets_the_defaults_that_nobody_has_edited(scheduler, cloud):
    assert not list(schedule_records(cloud.table))  # which would hide what a rebuild restores
    assert scheduler.get("fixity").options == {"auto_repair": True}
    scheduler.edit("backup", cron="0 9 * * *", user="ann")
    settings = {"backup": "off", "purge": "off", "convert": "cron(0 4 ? * SUN *)"}
    assert scheduler.install(TARGET, settings) == ["convert", "purge"]
    assert [in_eventbridge(name)[2] for name in settings] == ["ENABLED", "DISABLED", "ENABLED"]
    before = scheduler.schedules()
    assert (scheduler.install(TARGET, settings), scheduler.schedules()) == ([], before)
    assert scheduler.install(TARGET) == ["convert", "purge"]
    assert in_eventbridge("backup") == ("cron(0 9 * * ? *)", "UTC", "ENABLED")


@pytest.mark.parametrize(
    ("setting", "cron"),
    [("cron(0 3 ? * 2-6 *)", "0 3 * * 1-5"), ("cron(0 3 ? * 6#3 *)", "0 3 * * 5#3"), ("0 3 * * 1", "0 3 * * 1")],
)
def test_the_setting_takes_either_spelling(setting, cron):
    assert preset("backup", setting).cron == cron


def test_the_gauges_tell_once_of_a_check_that_has_no_alarm(scheduler, cloud):
    told = []
    scheduler.services = replace(cloud.services, notify=told.append)
    assert gauges(scheduler) == gauges(scheduler)
    assert [each.subject for each in told] == ["Status warning: virus definitions"]


def test_drift_is_reported_and_mended(scheduler, cloud):
    boto3.client("scheduler").delete_schedule(GroupName=TARGET.group, Name="fixity")
    with mock.patch.object(scheduler, "sync", side_effect=OUTAGE), pytest.raises(StrongroomError, match="is saved"):
        scheduler.edit("backup", enabled=False, user="ann")
    assert scheduler.start_due(firing("backup")) is None
    assert len(scheduler.faults()) == 2
    assert gauges(scheduler)["OtherWarnings"] == 2  # the schedules, and that there are no definitions
    with mock.patch("strongroom.runners.aws.stack.find_wiring", return_value=cloud.wiring):
        assert run_command("--stack", "Test", "scheduler", "--status").code == 1
        assert run_command("--stack", "Test", "scheduler", "--json")["synced"] == ["backup", "fixity"]
        assert run_command("--stack", "Test", "scheduler", "--status").code == 0
        assert run_command("--stack", "Test", "status", "--json")["status"] == "warning"


def test_a_stack_without_schedules_says_so(cloud):
    scheduler = StackScheduler(cloud)
    with pytest.raises(StrongroomError, match="does not say where"):
        scheduler.edit("fixity", enabled=False, user="ann")
    assert (len(scheduler.faults()), scheduler.get("fixity").enabled) == (1, True)


def test_a_repeated_event_starts_one_execution_and_the_next_does_not_overlap(scheduler, cloud, set_clock):
    event = firing("fixity")
    with mock.patch.object(cloud.executions, "start", side_effect=OUTAGE), pytest.raises(EndpointConnectionError):
        scheduler.start_due(event)
    run = scheduler.start_due(event)
    assert scheduler.start_due(event) == run
    set_clock(timedelta(days=1))
    assert scheduler.start_due(firing("fixity")).outcome == "skipped"
    assert [each["executionArn"] for each in executions(cloud)] == [run.holder]
    with pytest.raises(StillRunning):
        scheduler.record_end(run.holder)
    boto3.client("stepfunctions").stop_execution(executionArn=run.holder)
    assert [each.outcome for each in scheduler.history("fixity")] == ["skipped", "failed"]  # were the event lost
    assert "It was stopped" in scheduler.record_end(run.holder).detail
    assert scheduler.start_due(event).outcome == "failed"
    assert (scheduler.run_now("fixity", user="ann").outcome, len(executions(cloud))) == ("running", 2)


@pytest.mark.parametrize(
    ("output", "outcome"),
    [
        ({"status": "clear"}, "clear"),
        ({"status": "needs a person"}, "needs a person"),
        ({"changed": False}, "clear"),
        ({"status": None}, "failed"),
    ],
)
def test_an_end_is_recorded_from_the_executions_output(scheduler, cloud, output, outcome):
    run = scheduler.start_due(firing("fixity"))
    described = cloud.executions.describe(run.holder) | {"status": "SUCCEEDED", "output": json.dumps(output)}
    with mock.patch.object(cloud.executions, "describe", return_value=described):
        assert scheduler.wait(run).outcome == scheduler.record_end(run.holder).outcome == outcome
    assert scheduler.history("fixity")[0].outcome == outcome
    assert scheduler.record_end(cloud.executions.new_arn("fixity")) is None


def test_a_run_that_cannot_start_or_never_does_is_failed(scheduler, cloud, set_clock):
    assert 'no "identify" workflow' in scheduler.start_due(firing("identify")).detail
    with mock.patch.object(cloud.executions, "start", side_effect=OUTAGE), pytest.raises(EndpointConnectionError):
        scheduler.start_due(firing("fixity"))
    set_clock(timedelta(minutes=5))
    assert scheduler.history("fixity")[0].outcome == "failed"
    with pytest.raises(StrongroomError, match="has not come"):
        scheduler.start_due({"schedule": "fixity", "due": "2999-01-01T00:00:00Z"})
