import json
from dataclasses import replace
from typing import get_args

import botocore.session
import pytest
from botocore.validate import validate_parameters

from bench.cost import idle_costs
from infra.retries import OUTGROWN
from strongroom.ingest.job import Job, Step
from strongroom.ingest.plan import MAX_SHARDS
from strongroom.model.limits import KIB, MAX_ID_BYTES
from strongroom.registry.records import Request
from strongroom.runners.aws.catalogue import CARES
from strongroom.schedules.jobs import JOBS
from strongroom.schedules.thresholds import THRESHOLDS
from strongroom.services import Task
from tests.support.samples import PROJECT

pytestmark = pytest.mark.slow
NEW_ACCOUNT_VCPUS = 6


def states_in(machine):
    for name, state in machine["States"].items():
        yield name, state
        if "ItemProcessor" in state:
            yield from states_in(state["ItemProcessor"])


def all_states(template):
    for name in template.of_type("StepFunctions::StateMachine"):
        yield from states_in(template.machine(name.removesuffix("Machine")))


def assert_connected(machine):
    states = machine["States"]
    leads = [each for state in states.values() for each in (state, *state.get("Choices", ()), *state.get("Catch", ()))]
    reached = {machine["StartAt"], *(each[field] for each in leads for field in ("Next", "Default") if field in each)}
    assert reached == set(states)
    for state in states.values():
        if "ItemProcessor" in state:
            assert_connected(state["ItemProcessor"])


def as_api_request(value):
    """Step Functions capitalises the API's names, and `.$` takes a value from the input."""
    if isinstance(value, list):
        return list(map(as_api_request, value))
    if not isinstance(value, dict):
        return value
    given = {"SizeInGiB.$": 20, "Value.$": "{}"}
    return {key[0].lower() + key[1:].removesuffix(".$"): given.get(key) or as_api_request(value[key]) for key in value}


def test_every_state_is_reached_and_every_step_and_job_has_its_place(template):
    for name in template.of_type("StepFunctions::StateMachine"):
        machine = template.machine(name.removesuffix("Machine"))
        assert_connected(machine)
        names = [name for name, _ in states_in(machine)]
        assert len(names) == len(set(names))
        assert machine["TimeoutSeconds"]
    assert set(get_args(Step)) <= set(template.machine("ingest")["States"])
    machines = {each["StateMachineName"] for each in template.of_type("StepFunctions::StateMachine").values()}
    assert {f"Strongroom-{name}" for name in CARES} <= machines


def test_every_task_has_a_timeout_and_jittered_retries_and_can_be_redriven(template):
    for name, state in all_states(template):
        for catcher in state.get("Catch", ()):
            assert catcher["ErrorEquals"] == list(OUTGROWN), "catching anything else would defeat redrive"
        if state["Type"] == "Task":
            assert state["TimeoutSeconds"], name
            assert {retrier["JitterStrategy"] for retrier in state["Retry"]} == {"FULL"}


def test_each_run_task_request_fits_the_ecs_api(any_template):
    shape = botocore.session.get_session().get_service_model("ecs").operation_model("RunTask").input_shape
    requests = [state["Parameters"] for _, state in all_states(any_template) if "runTask" in state.get("Resource", "")]
    assert requests
    for request in requests:
        validate_parameters(as_api_request(request), shape)


def test_a_scan_has_an_encrypted_volume_of_its_own_and_fits_a_new_accounts_quota(template):
    states = dict(states_in(template.machine("ingest")))
    (volume,) = states["scan task"]["Parameters"]["VolumeConfigurations"]
    managed = volume["ManagedEBSVolume"]
    assert (managed["Encrypted"], managed["SizeInGiB.$"]) == (True, "$.task.volume_gib")
    assert managed["TerminationPolicy"] == {"DeleteOnTermination": True}
    tasks = template.of_type("ECS::TaskDefinition")
    assert tasks["ingestscannerTask"]["Volumes"] == [{"Name": volume["Name"], "ConfiguredAtLaunch": True}]
    scanning = int(tasks["ingestscannerTask"]["Cpu"]) * states["scan"]["MaxConcurrency"]
    rescanning = (
        int(tasks["virusscanworkerTask"]["Cpu"]) * template.machine("virusscan")["States"]["work"]["MaxConcurrency"]
    )
    assert scanning + rescanning <= NEW_ACCOUNT_VCPUS * 1024


def test_the_most_shards_fit_a_payload(template):
    tasks = tuple(Task(shard=number, volume_gib=16_000) for number in range(MAX_SHARDS))
    job = Job(request=Request(deposit="x" * MAX_ID_BYTES), holder="x" * 256, tasks=tasks)
    assert len(job.model_dump_json()) < 256 * KIB
    states = dict(states_in(template.machine("ingest")))
    assert [states[name]["ResultPath"] for name in ("scan", "copy")] == [None, None]
    assert (states["scan task"]["OutputPath"], states["copy batch is done"]["OutputPath"]) == ("$.task.shard", "$.done")


def test_a_job_of_care_can_have_a_lambda_as_its_worker(synthesize, monkeypatch):
    from infra import care, stack

    monkeypatch.setattr(stack, "CARE_JOBS", [replace(spec, worker=care.InLambda()) for spec in stack.CARE_JOBS])
    text = synthesize({}).file.read_text()
    assert "functions.care_work.handler" in text
    assert "is work batch done" in text


def test_the_template_is_within_cloudformations_limits(any_template):
    assert len(any_template.resources) <= 500
    assert any_template.file.stat().st_size <= 1_000_000


def test_the_template_keeps_only_housekeeping_times_so_no_job_runs_twice(template, template_of):
    found = {each["Description"].split()[1]: each for each in template.of_type("Scheduler::Schedule").values()}
    assert found.keys() == {"clear", "gauges"}
    assert json.loads(found["gauges"]["Target"]["Input"]) == {"audit_hours": 48}
    installed = template_of("frugal").of_type("CloudFormation::CustomResource")["TimetableInstall"]
    assert json.loads(installed["Settings"]) == {"virus-scan": "off", "convert": "cron(0 4 ? * SUN *)"}
    assert "LostEvents" in json.dumps(installed["Target"]["dead_letters"])
    assert template.of_type("Lambda::Function")["TimetablestartdueFunction"]["DeadLetterConfig"]


def test_every_job_that_can_be_scheduled_first_waits_for_its_turn(template):
    assert {template.machine(job.replace("-", ""))["StartAt"] for job in JOBS} == {"queue"}


def test_the_alarms_follow_the_table_of_thresholds(template):
    alarms = template.of_type("CloudWatch::Alarm").values()
    for each in THRESHOLDS:
        watching = {alarm["Threshold"]: alarm["AlarmName"] for alarm in alarms if alarm["MetricName"] == each.gauge}
        assert watching.keys() == {each.warning, each.critical}
        assert watching[each.critical].endswith("-critical")


def test_the_idle_stack_costs_under_five_dollars_a_month_besides_its_optional_dashboard(template, template_of):
    costs = idle_costs({"Resources": template.resources})
    assert costs.pop("dashboard") == 3
    assert sum(costs.values()) < 5
    assert not template_of("hardened").of_type("CloudWatch::Dashboard")


def test_no_event_is_lost_unnoticed(template):
    targets = [target for rule in template.of_type("Events::Rule").values() for target in rule["Targets"]]
    targets += [schedule["Target"] for schedule in template.of_type("Scheduler::Schedule").values()]
    assert all("LostEvents" in json.dumps(target["DeadLetterConfig"]) for target in targets)
    assert "LostUploads" in json.dumps(template.of_type("SQS::Queue")["UploadsQueue"]["RedrivePolicy"])
    assert template.of_type("Lambda::Function")["EndingsfinishFunction"]["DeadLetterConfig"]
    watched = json.dumps([alarm["Dimensions"] for alarm in template.of_type("CloudWatch::Alarm").values()])
    assert "LostEvents" in watched
    assert "LostUploads" in watched


def test_every_alarm_reaches_someone_and_is_in_the_runbook(template):
    runbook = (PROJECT / "docs" / "runbook.md").read_text()
    headings = {name for line in runbook.splitlines() if line.startswith("## ") for name in line[3:].split(", ")}
    alarms = {each["AlarmName"].partition("/")[2]: each for each in template.of_type("CloudWatch::Alarm").values()}
    for name, alarm in alarms.items():
        assert name in headings
        assert "MessagesAlarms" in json.dumps(alarm["AlarmActions"])
    assert alarms["definitions-stale"]["Threshold"] == 7
    assert "cloudwatch.amazonaws.com" in json.dumps(template.of_type("SNS::TopicPolicy")["MessagesAlarmsPolicy"])
