"""An audit of many small files is shared between processes, and says the same as one process would."""

import subprocess
import sys
import time

import pytest

from strongroom.care.job import Batch
from strongroom.fixity import care
from strongroom.fixity.job import Due
from strongroom.registry.holdings import ARCHIVE, Holdings
from strongroom.runners import crew
from tests.support.keeping import preserve, stored

FILES = {f"{number}.txt": b"letter %d" % number for number in range(30)}


@pytest.fixture
def helpers(site, monkeypatch):
    preserve(site, files=FILES)
    for name in FILES:
        stored(site).put(f"v1/content/objects/{name}", b"rotten")
    started, real = [], subprocess.Popen
    monkeypatch.setattr(care, "_BATCH_FILES", 5)
    monkeypatch.setattr(crew, "_FILES_A_PROCESS", 5)
    monkeypatch.setattr(crew, "cores", lambda: 3)
    monkeypatch.setattr(subprocess, "Popen", lambda *given, **how: started.append(real(*given, **how)) or started[-1])
    return started


def assert_all_is_found(site):
    answer = site("fixity")
    assert (answer.code, answer["unchecked"]) == (1, 0)
    assert sorted(each["path"] for each in answer["failures"]) == sorted(f"objects/{name}" for name in FILES)
    assert len(site("fixity", "--status")["failures"]) == len(FILES)


def test_helpers_check_batches_while_more_are_being_selected(site, helpers, monkeypatch):
    here, check, offer = [], care.check_batch, crew.Crew.offer

    def offer_and_wait(self, job, number):
        offer(self, job, number)
        while not Batch(site.services.work.within(job.folder), number, Due).is_done:
            assert [each.poll() for each in helpers] == [None, None]
            time.sleep(0.01)

    monkeypatch.setattr(crew.Crew, "offer", offer_and_wait)
    monkeypatch.setattr(care, "check_batch", lambda *given: (here.append(given[-1].number), check(*given)))
    assert_all_is_found(site)
    assert ([each.returncode for each in helpers], here) == ([0, 0], [])


def test_each_file_is_checked_once_whoever_takes_its_batch(site, helpers):
    assert_all_is_found(site)
    assert [each.returncode for each in helpers] == [0, 0]
    held = Holdings(site.services.registry.table).of_group(ARCHIVE, "papers")
    assert [len(each.checks) for each in held if (each.path or "").startswith("objects/")] == [1] * len(FILES)


def test_what_a_failed_helper_leaves_is_done_here(site, helpers, monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    assert_all_is_found(site)
    assert [each.returncode for each in helpers] == [1, 1]
