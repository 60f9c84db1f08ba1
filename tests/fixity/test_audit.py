import errno
import os
from unittest import mock

import pytest

from strongroom.care import steps
from strongroom.care.job import CareJob
from strongroom.fixity import work
from strongroom.fixity.care import Fixity
from strongroom.fixity.job import FixityRequest
from strongroom.fixity.select import choose
from strongroom.model.digests import sha256_of
from strongroom.registry.failures import Failures
from strongroom.registry.holdings import Holdings
from strongroom.registry.sqlite import SqliteTable
from strongroom.replicas.unlogged import Unlogged
from strongroom.services import Tools
from strongroom.standards.ocfl.layout import object_path
from strongroom.storage.folder import FolderStore
from tests.support.keeping import (
    LETTER,
    add_target,
    contents,
    days_later,
    failures,
    logged,
    preserve,
    remove,
    row,
    short_of_time,
    stored,
)


def misreading(key, *results):
    """The next opens of the key give these in turn: an exception, or the key of other bytes."""
    waiting, real = list(results), FolderStore._opened

    def open_(store, wanted, pin=None):
        if wanted == key and waiting and isinstance(wanted := waiting.pop(0), Exception):
            raise wanted
        return real(store, wanted, pin)

    return mock.patch.object(FolderStore, "_opened", open_)


def test_every_stored_file_is_read_once_and_not_again_until_it_is_stale(any_site):
    preserve(any_site)
    preserve(any_site, files={"copy.txt": b"Dear archivist"})
    before = contents(any_site.services.archive.store)
    assert any_site("show", "papers").files["objects/letter.txt"]["audit"] == "unchecked"
    answer = any_site("fixity")
    assert (answer.code, answer["outcomes"], answer["failures"]) == (0, {"ok": len(before)}, [])
    assert contents(any_site.services.archive.store) == before
    assert any_site("show", "papers").files["objects/letter.txt"]["audit"] == "ok"
    assert any_site("fixity")["checked"] == 0
    with days_later(31):
        assert len(any_site("fixity", "--dry-run")["files"]) == len(before)
        assert any_site("fixity", "--dry-run", "--stale-days", "40")["files"] == []


def test_each_kind_of_damage_is_named_and_stays_open_until_a_pass(any_site, caplog):
    preserve(any_site)
    preserve(any_site, files={"more.txt": b"More"})
    store = stored(any_site)
    good = contents(store)
    store.put(LETTER, b"Dear archivisT")
    store.put("v1/inventory.json", b"{}")
    remove(store, "inventory.json.sha256")
    answer = any_site("fixity")
    assert answer.code == 1
    assert failures(answer) == [
        ("archive", "inventory.json.sha256", "missing", False),
        ("archive", LETTER, "mismatch", False),
        ("archive", "v1/inventory.json", "mismatch", False),
    ]
    letter = next(each for each in answer["failures"] if each["key"] == LETTER)
    assert (letter["group"], letter["path"], letter["versions"]) == ("papers", "objects/letter.txt", ["v1", "v2"])
    assert (letter["expected"], letter["actual"]) == (sha256_of(b"Dear archivist"), sha256_of(b"Dear archivisT"))
    [summary] = any_site.notices
    assert all(part in summary for part in ("papers/objects/letter.txt (v1, v2)", letter["expected"], letter["actual"]))
    assert caplog.text.count("Fixity failure") == logged(any_site).count(("fixity check", "Fail")) == 3
    assert any_site("show", "papers").files["objects/letter.txt"]["audit"] == "mismatch"
    assert any_site("fixity").code == any_site("fixity", "--status").code == 1

    for key in (LETTER, "v1/inventory.json", "inventory.json.sha256"):
        store.put(key, good[key])
    assert any_site("fixity").code == 0
    assert any_site("fixity", "--failed-only")["failures"] == []
    assert any_site("show", "papers")["versions"] == ["v1", "v2"]


def test_history_is_pruned_but_a_failure_never_is(site):
    preserve(site)
    stored(site).put(LETTER, b"bad")
    site("fixity")
    stored(site).put(LETTER, b"Dear archivist")
    for _ in range(4):
        site("fixity", "--all")
    assert [each.outcome for each in row(site).checks] == ["ok"] * 3
    [failure] = Failures(site.services.registry.table).closed()
    assert (failure.check.actual, failure.resolution) == (sha256_of(b"bad"), "passed a later check")


@pytest.mark.parametrize(
    ("reads", "outcome"),
    [
        (["inventory.json"], "ok"),
        ([OSError(errno.EIO, "I/O error")] * 2, "ok"),
        ([OSError(errno.EIO, "I/O error")] * 3, "unreadable"),
        (["inventory.json", "inventory.json.sha256", "v1/content/mets.xml"], "unreadable"),
    ],
)
def test_a_bad_read_is_not_called_corruption(site, reads, outcome):
    preserve(site)
    with misreading(LETTER, *reads):
        answer = site("fixity")
    assert (row(site).last.outcome, answer.code) == (outcome, int(outcome != "ok"))


def test_a_lost_object_does_not_stop_the_rest(site):
    preserve(site), preserve(site, "other")
    lost = len(contents(stored(site)))
    stored(site).clear()
    answer = site("fixity")
    assert answer["outcomes"] == {"missing": lost, "ok": len(contents(site.services.archive.store))}
    assert site("fixity", "--group", "other").code == 0
    assert site("fixity", "--group", "papers").code == 1


def test_limited_runs_go_on_from_each_other_oldest_first(any_site):
    preserve(any_site)
    any_site("fixity")
    preserve(any_site, "newer")
    seen = []
    for _ in range(3):
        seen += [
            (each["group"], each["key"]) for each in any_site("fixity", "--all", "--limit", "4", "--dry-run")["files"]
        ]
        assert any_site("fixity", "--all", "--limit", "4")["checked"] == 4
    assert len(set(seen)) == 12
    assert {group for group, _ in seen} == {"newer"}


def test_selecting_reads_no_more_rows_for_a_larger_archive(site):
    preserve(site)
    site("fixity")
    sample = row(site).but(checks=())
    Holdings(site.services.registry.table).save(sample.but(key=f"v1/content/{n}") for n in range(12_000))
    fetched, real = [], SqliteTable._select
    with mock.patch.object(SqliteTable, "_select", lambda *given: fetched.extend(page := real(*given)) or page):
        assert len(list(choose(site.services, FixityRequest(limit=10)))) == 10
    assert len(fetched) < 4100
    assert len(list(choose(site.services, FixityRequest()))) == 12_000


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_file_too_long_for_one_worker_is_checked_by_several(any_site, monkeypatch, is_damaged):
    film = os.urandom(5 << 20)
    id_ = preserve(any_site, files={"film": film}).files["objects/film"]["id"]
    if is_damaged:
        stored(any_site).put("v1/content/objects/film", film := film[:-1] + bytes([film[-1] ^ 1]))
    monkeypatch.setattr(work, "LONG_FILE_BYTES", 1 << 20)
    job, workers = steps.select(Fixity(), any_site.services, CareJob(name="fixity", request={"file": id_})), 1
    while not steps.work(Fixity(), short_of_time(any_site), job, [0], Tools()):
        assert (workers := workers + 1) < 10
    assert workers >= 3
    assert steps.summarise(Fixity(), any_site.services, job).status == ("needs a person" if is_damaged else "clear")
    assert row(any_site, "v1/content/objects/film").last.actual == sha256_of(film)


@pytest.mark.parametrize(
    "dies_in", ["care.job.Batch.finish", "registry.holdings.Holdings.save", "replicas.unlogged.log_events"]
)
def test_what_a_worker_found_and_repaired_before_it_died_is_still_reported(any_site, dies_in):
    preserve(any_site), add_target(any_site, "two"), any_site("replicate")
    services, request = any_site.services, {"all": True, "auto_repair": True}
    files = any_site("fixity", "--all")["checked"]
    stored(any_site).put(LETTER, b"Dear Archivist")
    job = steps.select(Fixity(), services, CareJob(name="fixity", request=request))
    with mock.patch(f"strongroom.{dies_in}", side_effect=SystemExit), pytest.raises(SystemExit):
        steps.work(Fixity(), services, job, [0], Tools())
    assert steps.work(Fixity(), services, job, [0], Tools())
    result = steps.result_of(Fixity(), services, steps.summarise(Fixity(), services, job))
    assert (result.checked, result.failed, result.repaired) == (files, 1, 1)
    assert [(each.key, each.check.outcome) for each in result.failures] == [(LETTER, "mismatch")]
    assert {("fixity check", "Fail"), ("recovery", "Pass")} <= set(logged(any_site))
    assert list(Unlogged(services)) == []


def test_an_event_that_the_disk_would_not_take_is_logged_by_a_later_audit(site, caplog):
    preserve(site)
    stored(site).put(LETTER, b"Dear Archivist")
    with mock.patch("strongroom.archive.contents.write_log", side_effect=OSError(errno.EROFS, "Read-only")):
        assert (site("fixity", "--all").code, logged(site)) == (1, [])
    assert "wait for a later audit" in caplog.text
    for _ in range(2):
        assert (site("fixity").code, logged(site)) == (1, [("fixity check", "Fail")])


def test_a_batch_that_no_worker_finished_is_no_all_clear(site):
    preserve(site)
    job = steps.select(Fixity(), site.services, CareJob(name="fixity"))
    assert steps.summarise(Fixity(), site.services, job).status == "needs a person"


def test_cold_files_are_judged_by_their_stored_checksum_and_never_restored(s3_site):
    preserve(s3_site)
    bucket, folder = f"archive-{s3_site.name}", object_path("papers")
    for key, body in ((LETTER, b"Dear archivist"), ("v1/content/objects/notes/plan.txt", b"A plaN")):
        s3_site.s3.put_object(Bucket=bucket, Key=f"{folder}/{key}", Body=body, StorageClass="DEEP_ARCHIVE")
    calls = []
    s3_site.s3.meta.events.register("before-call.s3", lambda model, **_: calls.append(model.name))
    answer = s3_site("fixity")
    assert answer["outcomes"]["archived"] == 1
    assert failures(answer) == [("archive", "v1/content/objects/notes/plan.txt", "mismatch", False)]
    assert "RestoreObject" not in calls


def test_a_version_made_during_an_audit_raises_no_alarm(any_site):
    preserve(any_site)
    with mock.patch("strongroom.ingest.preserve.index_group"):
        preserve(any_site, files={"more.txt": b"More"})
    assert any_site("fixity", "--auto-repair")["failures"] == []
    assert row(any_site, "inventory.json").version == "v2"


def test_an_object_rolled_back_to_an_earlier_version_fails(site):
    preserve(site), preserve(site, files={"more.txt": b"More"})
    for name in ("inventory.json", "inventory.json.sha256"):
        stored(site).put(name, stored(site).read(f"v1/{name}"))
    assert [outcome for *_, outcome, repaired in failures(site("fixity", "--auto-repair")) if repaired] == [
        "mismatch"
    ] * 2
    assert site("show", "papers")["version"] == "v2"


def test_an_audit_that_did_not_run_raises_an_alarm(site):
    preserve(site)
    site("fixity")
    assert site("fixity", "--watch", "36").code == site("fixity", "--status").code == 0
    with days_later(2):
        assert site("fixity", "--watch", "36").code == 1
    assert "overdue" in site.notices[-1]
    with days_later(38):
        assert "have not been checked since" in site("fixity", "--status")["overdue"]


def test_a_lost_registry_is_no_all_clear_even_after_a_new_ingest(site):
    preserve(site)
    (site.home / "registry.sqlite").unlink()
    preserve(site, "newer")
    for command in ("fixity", "files"):
        answer = site(command)
        assert (answer.code, "strongroom rebuild" in answer.err) == (2, True)


@pytest.mark.parametrize("option", ["--group", "--file", "--target"])
@pytest.mark.parametrize("value", ["nothing", ""])
def test_what_is_not_there_cannot_pass(site, option, value):
    preserve(site)
    answer = site("fixity", option, value)
    assert (answer.code, "Traceback" in answer.err) == (2, False)
