import json
from datetime import timedelta

import pytest

from strongroom.deposits.listing import list_deposit
from strongroom.model.errors import StrongroomError
from strongroom.model.ids import now
from strongroom.model.notices import notice
from strongroom.registry.leases import Lease
from strongroom.registry.records import Request
from strongroom.runners.aws import stack
from strongroom.runners.aws.arrivals import deposits_of_event, on_upload
from strongroom.runners.aws.executions import START_GRACE, StillRunning
from strongroom.runners.aws.finish import finish
from strongroom.runners.aws.start import start_ingest


def upload(cloud, key, content=b"a"):
    cloud.services.deposits.put(key, content)
    return on_upload(cloud, key.partition("/")[0], now())


def record_listing(cloud, deposit):
    """As the plan does."""
    registry = cloud.services.registry
    listing = list_deposit(cloud.services, registry.update_deposit(deposit))
    registry.update_deposit(deposit, listing=listing.fingerprint_with_ready, listed=listing.time, status="running")


@pytest.fixture
def end(cloud, monkeypatch):
    """Ends an execution with these fields of DescribeExecution."""
    endings, describe = {}, cloud.executions.describe
    monkeypatch.setattr(
        cloud.executions, "describe", lambda arn: (found := describe(arn)) and found | endings.get(arn, {})
    )
    monkeypatch.setattr(cloud.executions, "last_state", lambda arn: "scan task")
    return lambda arn, status, **fields: endings.update({arn: {"status": status, "stopDate": now(), **fields}})


@pytest.mark.parametrize(
    ("key", "deposits"),
    [
        ("deposits/letters/a+b%2B.txt", {"letters"}),
        ("deposits/caf%C3%A9.tar.gz", {"café", "caf%C3%A9"}),
        ("deposits/a+b/c", {"a b", "a+b"}),
        ("deposits/stray.txt", set()),
        ("deposits/", set()),
    ],
)
def test_an_events_key_is_read_both_ways(key, deposits):
    assert deposits_of_event(key) == deposits


def test_only_the_first_upload_starts_and_the_wrong_reading_of_a_key_leaves_no_trace(cloud):
    execution = upload(cloud, "a b/1")
    assert cloud.services.leases.current("a b").holder == execution
    assert upload(cloud, "a b/2") is None
    assert on_upload(cloud, "a+b", now()) is None
    assert cloud.services.registry.last_upload("a+b") is None


def test_an_execution_that_cannot_start_leaves_no_lock(cloud):
    cloud.executions._wiring = cloud.wiring.but(machines=f"{cloud.wiring.machines}absent-")
    with pytest.raises(StrongroomError, match='no "ingest" workflow'):
        start_ingest(cloud, Request(deposit="a"))
    assert cloud.table.get(("deposit#a", "lease")) is None


def test_a_lease_for_an_execution_that_never_began_ends_after_a_grace(cloud):
    holder, is_alive = cloud.wiring.execution("ingest", "never"), cloud.executions.is_alive
    assert is_alive(Lease(holder=holder, since=now()))
    assert not is_alive(Lease(holder=holder, since=now() - START_GRACE))
    assert is_alive(Lease(holder="arn:aws:sts::1:assumed-role/a/b (process 1 on c)", since=now() - timedelta(days=1)))


def test_a_failure_is_told_once_with_the_tasks_cause_and_never_loops(cloud, end, notices):
    execution = upload(cloud, "a/1")
    cloud.services.registry.update_deposit("a", status="running")
    with pytest.raises(StillRunning):
        finish(cloud, execution)
    task = {"StoppedReason": "Essential container in task exited", "Containers": [{"Reason": "OutOfMemoryError"}]}
    end(execution, "FAILED", error="States.TaskFailed", cause=json.dumps(task), startDate=now())
    assert [finish(cloud, execution).restarted for _ in range(2)] == [None, None]
    ((subject, text),) = notices()
    assert subject == "Failed: ingest of a"
    assert "Step: scan task\nCause: Essential container in task exited (OutOfMemoryError)." in text
    assert cloud.services.registry.deposit("a").status == "failed"


def test_a_timeout_frees_the_lock_and_starts_on_what_arrived_meanwhile(cloud, end, notices):
    execution, began = upload(cloud, "a/1"), now()
    record_listing(cloud, "a")
    assert upload(cloud, "a/2") is None
    end(execution, "TIMED_OUT", startDate=began)
    restarted = finish(cloud, execution).restarted
    assert cloud.services.leases.current("a").holder == restarted != execution
    assert "time limit" in notices()[0][1]


def test_an_execution_that_was_turned_away_disturbs_nothing(cloud, end, notices):
    holder = upload(cloud, "a/1")
    record_listing(cloud, "a")
    second = cloud.executions.start("ingest", '{"deposit": "a"}')
    end(second, "FAILED", error="Locked")
    assert finish(cloud, second).outcome == "locked"
    assert notices() == []
    end(second, "ABORTED")
    assert finish(cloud, second).outcome == "failed"
    assert cloud.services.leases.current("a").holder == holder
    assert cloud.services.registry.deposit("a").status == "running"


def test_the_end_of_an_execution_that_has_been_redriven_since_is_passed_over(cloud, end):
    execution = upload(cloud, "a/1")
    end(execution, "RUNNING", redriveCount=1)
    assert finish(cloud, execution, redrives=0) is None
    assert cloud.services.leases.current("a").holder == execution


@pytest.mark.parametrize("typed", ["[]", '"a"', '{"deposit": 5}', '{"deposit": "a/b"}'])
def test_any_input_can_be_finished(cloud, end, notices, typed):
    execution = cloud.executions.start("ingest", typed)
    end(execution, "FAILED", error="ValidationError")
    assert finish(cloud, execution).deposit is None
    assert notices()[0][0] == "Failed: ingest"


def test_a_command_that_lets_go_starts_on_what_arrived_meanwhile(cloud, monkeypatch):
    monkeypatch.setattr(stack, "find_wiring", lambda name: cloud.wiring)
    with stack.StackRunner("Test").holding("a"):
        assert upload(cloud, "a/1") is None
    assert ":execution:Test-ingest:a-" in cloud.services.leases.current("a").holder


def test_a_notice_is_cut_to_what_sns_takes(cloud, notices):
    cloud.services.notify(notice("Deposit held: " + "日" * 100, ["é" * 4000] * 80, "Look."))
    ((subject, text),) = notices()
    assert subject.isascii()
    assert len(subject) < 100
    assert text.startswith("Deposit held: 日")
    assert len(text.encode()) <= 262_144
