import itertools
import threading
from types import SimpleNamespace

import pytest

from strongroom.storage import parallel


@pytest.mark.parametrize(
    ("busy_share", "waits", "uses_threads"), [(1.0, 200, False), (0.1, 200, True), (0.1, 1, False)]
)
def test_small_files_get_threads_only_when_the_disk_is_the_wait(monkeypatch, busy_share, waits, uses_threads):
    monkeypatch.setattr(parallel, "_waits", itertools.count(0, waits).__next__)
    clocks = SimpleNamespace(monotonic=itertools.count().__next__, thread_time=itertools.count(0, busy_share).__next__)
    monkeypatch.setattr(parallel, "time", clocks)
    sizes = dict(enumerate([10] * 500 + [1 << 20] * 9))
    done = dict(parallel.for_each_file(lambda file: (file, threading.current_thread()), sizes, sizes.get, on_disk=True))
    assert done.keys() == sizes.keys()
    assert (done[499] is not threading.current_thread()) == uses_threads
