"""Whatever is killed, fails or runs twice at once, a version exists whole or not at all. See docs/reliability.md."""

import errno
import io
import itertools
import os
import shutil
import signal
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from botocore.awsrequest import AWSResponse
from botocore.exceptions import BotoCoreError, ClientError
from botocore.response import StreamingBody

from strongroom.archive.export import export
from strongroom.ingest import steps
from strongroom.model.errors import StrongroomError
from strongroom.model.progress import Progress
from strongroom.registry.records import Request
from tests.support.judges import assert_valid_ocfl, snapshot
from tests.support.samples import write_tree
from tests.support.sites import S3Site, Site

pytestmark = pytest.mark.slow

OLD = {"objects/a.txt": b"kept", "objects/b.txt": b"old"}
NEW = {"objects/a.txt": b"kept", "objects/b.txt": b"new", "objects/c/d.txt": b"added"}
REQUEST = Request(deposit="g", preserve=True, scan=False)


def state_of(site):
    """What a reader gets now."""
    group = site.services.archive.find("g")
    if group is None:
        return None
    target = site.folder / "export"
    assert export(group.head, target, Progress()) == []
    found = snapshot(target, times=False)
    shutil.rmtree(target)
    return {os.fsdecode(path): data for path, (data, _) in found.items() if path.startswith(b"objects/") and data}


def assert_rerun_finishes(site, before, rerun):
    assert state_of(site) in (before, NEW)
    assert rerun().version == ("v2" if before else "v1")
    assert state_of(site) == NEW
    assert [group.version for group in site.services.registry.groups()] == ["v2" if before else "v1"]


def is_a_write(event, arguments):
    """Folders and locks that are only scratch are left out: each is followed at once by a write that counts."""
    if event == "open":
        return isinstance(arguments[0], str | os.PathLike) and bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if event == "os.mkdir":
        return "archive" in os.fspath(arguments[0]) or "draft" in os.fspath(arguments[0])
    return event in ("os.rename", "os.link", "sqlite3.connect")


def ingest_with_a_fault(site, source, point, fault):
    """In a child process. Returns whether the ingest made as many writes."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, 1, -signal.SIGKILL)
        return status != 0
    writes, status = itertools.count(), 2
    try:
        sys.addaudithook(lambda event, arguments: is_a_write(event, arguments) and next(writes) == point and fault())
        with suppress(OSError, StrongroomError):
            site.runner().ingest(source, REQUEST)
        status = int(next(writes) > point)
    finally:
        os._exit(status)


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def fill_the_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(("fault", "before"), [(kill, None), (kill, OLD), (fill_the_disk, OLD)])
def test_embedded_with_a_fault_at_each_write(tmp_path, definitions, fault, before, record_property):
    start, source = Site(tmp_path / "start", definitions), write_tree(tmp_path / "new", NEW)
    if before:
        start.runner().ingest(write_tree(tmp_path / "old", before), REQUEST)
    roots = []
    for point in itertools.count():
        site = Site(tmp_path / str(point), definitions)
        if before:
            shutil.copytree(start.home, site.home)
        if not ingest_with_a_fault(site, source, point, fault):
            break
        assert_rerun_finishes(site, before, lambda site=site: site.runner().ingest(source, REQUEST))
        assert not list(site.home.glob("work/scratch/*"))
        roots.append(site.archive_folder())
    assert len(roots) > 50
    assert_valid_ocfl(*roots)
    record_property("fault points", len(roots))


def test_an_embedded_version_is_synced_before_it_is_reported(site, tmp_path, monkeypatch):
    synced, real = set(), os.fsync
    monkeypatch.setattr(os, "fsync", lambda descriptor: (synced.add(os.fstat(descriptor).st_ino), real(descriptor)))
    for files in (OLD, NEW):
        synced.clear()
        known = {(path, path.stat().st_ino) for path in site.home.glob("archive/**/*")}
        site.runner().ingest(write_tree(tmp_path / "g", files), REQUEST)
        new = [path for path in site.home.glob("archive/**/*") if (path, path.stat().st_ino) not in known]
        assert len(new) > 10
        assert [path for path in {*new, *(path.parent for path in new)} if path.stat().st_ino not in synced] == []


def test_a_write_error_that_the_disk_reports_only_once_stops_the_ingest(site, tmp_path, monkeypatch):
    source, real, errors = write_tree(tmp_path / "g", {"large.bin": bytes(300_000)}), os.fsync, [errno.EIO]

    def fsync(descriptor):
        if os.fstat(descriptor).st_size == 300_000 and errors:
            raise OSError(errors.pop(), "Input/output error")
        real(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    answer = site("ingest", source)
    assert (answer.code, "Input/output error" in answer.err, state_of(site)) == (2, True, None)
    assert site("ingest", source)["status"] == "preserved"


class Deaths:
    """After each write, forks. For the child the run has died there, with the answer unheard, and `survive` goes on."""

    def __init__(self, site, survive):
        self.outcomes, self._survive, self._turn = [], survive, threading.Lock()
        self._events = [client.meta.events for client in (site.s3, site.dynamodb)]

    def __enter__(self):
        for events in self._events:
            events.register("before-call", self._before), events.register("after-call", self._after)
        return self

    def __exit__(self, *exception):
        for events in self._events:
            events.unregister("before-call", self._before), events.unregister("after-call", self._after)

    def _before(self, **details):
        self._turn.acquire()  # so that no other thread is inside moto at a fork

    def _after(self, model, **details):
        try:
            if not model.name.startswith(("Get", "Head", "List", "Query", "BatchGet")):
                self.outcomes.append(os.waitpid(os.fork() or self._as_the_child(), 0)[1])
        finally:
            self._turn.release()

    def _as_the_child(self):
        try:
            self.__exit__()
            self._survive(len(self.outcomes))
            os._exit(0)
        except BaseException:  # noqa: BLE001
            os.write(2, traceback.format_exc().encode())
        finally:
            os._exit(1)


def another_site(like, number, before):
    site = S3Site(like.folder / str(number), like.definitions, (like.s3, like.dynamodb))
    if before:
        site.upload("earlier", before)
        site.services.registry.update_deposit("earlier", group="g")
        site.runner().run(REQUEST.but(deposit="earlier", write_back=False))
    site.upload("g", NEW)
    return site


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("before", [None, OLD])
def test_s3_killed_after_each_write(s3_site, before, record_property):
    site = another_site(s3_site, 0, before)
    # The copies into the working area come before anything that a second version does differently.
    request = REQUEST.but(write_back=before is None)

    def survive(point):
        site.folder = site.home = s3_site.folder / "deaths" / str(point)
        site.services.leases.break_open("g")  # as the stack does when an execution has ended
        assert_rerun_finishes(site, before, lambda: site.runner().run(request))
        site.archive_folder()

    runner = site.runner()
    with Deaths(site, survive) as deaths:
        runner.run(request)
    roots = list(s3_site.folder.glob("deaths/*/archive-*"))
    assert deaths.outcomes == [0] * len(roots)
    assert len(roots) > 40
    assert_valid_ocfl(*roots)
    record_property("fault points", len(roots))


class Raw(io.BytesIO):
    def stream(self):
        yield self.read()


def test_s3_throttled_and_failing(s3_site, monkeypatch):
    monkeypatch.setattr("botocore.endpoint.time.sleep", lambda seconds: None)
    s3_site.upload("g", NEW)
    calls = threading.local()

    def every_other(status, body):
        def answer(request, **details):
            calls.fail = not getattr(calls, "fail", False)
            return AWSResponse(request.url, status, {}, Raw(body)) if calls.fail else None

        return answer

    # moto still acts on each call, so every write is also one whose answer was lost.
    throttled = b'{"__type": "ProvisionedThroughputExceededException"}'
    s3_site.s3.meta.events.register_first("before-send", every_other(503, b"<Error><Code>SlowDown</Code></Error>"))
    s3_site.dynamodb.meta.events.register_first("before-send", every_other(400, throttled))
    assert s3_site.runner().run(REQUEST).version == "v1"
    assert state_of(s3_site) == NEW
    assert_valid_ocfl(s3_site.archive_folder())


def test_s3_with_each_read_cut_short(s3_site, record_property):
    roots = []
    for point in itertools.count():
        site, reads = another_site(s3_site, point, None), itertools.count()

        def cut(parsed, reads=reads, point=point, **details):
            if parsed.get("ContentLength") and next(reads) == point:
                content = parsed["Body"].read()
                parsed["Body"] = StreamingBody(io.BytesIO(content[: len(content) // 2]), len(content))

        site.s3.meta.events.register("after-call.s3.GetObject", cut)
        with suppress(BotoCoreError, ClientError):
            assert site.runner().run(REQUEST.but(write_back=False)).status == "preserved"
        site.s3.meta.events.unregister("after-call.s3.GetObject", cut)
        if next(reads) <= point:
            break
        assert_rerun_finishes(site, None, lambda site=site: site.runner().run(REQUEST.but(write_back=False)))
        roots.append(site.archive_folder())
    assert len(roots) > 20
    assert_valid_ocfl(*roots)
    record_property("fault points", len(roots))


@pytest.mark.parametrize("step", ["claim", "preserve"])
def test_two_ingests_of_one_group_at_once(any_site, monkeypatch, step):
    versions = {"first": OLD, "second": NEW}
    for name, files in versions.items():
        any_site.upload(name, files)
        any_site.services.registry.update_deposit(name, group="g")
    both, met, one_at_a_time, real = threading.Barrier(2), set(), threading.Lock(), steps.STEPS[step]

    def together(services, job):
        if job.deposit not in met:
            met.add(job.deposit)
            with suppress(threading.BrokenBarrierError):
                both.wait(10)
        with one_at_a_time:  # moto's conditional writes are not atomic
            return real(services, job)

    monkeypatch.setitem(steps.STEPS, step, together)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda name: any_site.runner().run(REQUEST.but(deposit=name)), versions))
    assert sorted(result.version for result in results) == ["v1", "v2"]
    for result in results:
        exported = any_site.export("g", "--version", result.version)
        assert {path: Path(exported, path).read_bytes() for path in versions[result.deposit]} == versions[
            result.deposit
        ]
    assert_valid_ocfl(any_site.archive_folder())
