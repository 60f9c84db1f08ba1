"""More processes for an audit of many small files, which one interpreter holds back. As a module, this is one."""

import io
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from strongroom.care import steps
from strongroom.care.job import AnyCare, CareJob, CareRequest
from strongroom.fixity.job import JOB as FIXITY
from strongroom.model.limits import KIB
from strongroom.model.progress import Progress
from strongroom.model.tuning import tune_for_batches
from strongroom.registry.holdings import Holdings
from strongroom.runners.home import Home
from strongroom.services import Services, Tools
from strongroom.storage.parallel import cores

_MOST_PROCESSES = 4  # they all write to one SQLite file
_FILES_A_PROCESS = 4000  # fewer are done before it has started
_SMALL_BYTES = 256 * KIB
_NUMBER_BYTES = 4


def helpers_for(care: AnyCare, services: Services, request: CareRequest) -> int:
    """Threads do as well for large files, and for any store but a disk."""
    if care.name != FIXITY or request.file or not services.archive.store.renames:
        return 0
    held = [each for each in Holdings(services.registry.table).all_contents() if request.group in (None, each.group)]
    files = sum(each.files for each in held)
    if sum(each.size for each in held) > _SMALL_BYTES * files:
        return 0
    return max(0, min(cores(), _MOST_PROCESSES, min(files, request.limit or files) // _FILES_A_PROCESS) - 1)


class Crew(ExitStack):
    """Its helpers take each batch as soon as it is selected, and end with the block."""

    def __init__(self, home: Path, care: AnyCare, services: Services, helpers: int) -> None:
        super().__init__()
        self._home, self._care, self._services = home, care, services
        # Batch numbers wait in a pipe, which gives each of them to one reader.
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        self._waiting = self.enter_context(io.FileIO(reading))
        self._offered = self.enter_context(io.FileIO(writing, "w"))
        self._helpers = [self._helper() for _ in range(helpers)]

    def offer(self, job: CareJob, batch: int) -> None:
        for helper in self._helpers if batch == 0 else ():
            assert helper.stdin
            with suppress(BrokenPipeError):
                os.write(helper.stdin.fileno(), pickle.dumps((self._home, self._services.settings, job)))
        self._offered.write(batch.to_bytes(_NUMBER_BYTES))

    def join_in(self, job: CareJob) -> None:
        """What is left undone, as by a helper that fails, has no receipt. So the caller can do it afterwards."""
        self._offered.close()
        if self._helpers and job.batches:
            steps.work(self._care, self._services, job, _numbers(self._waiting.fileno()), Tools())
            for helper in self._helpers:
                helper.wait()

    def _helper(self) -> subprocess.Popen[bytes]:
        quiet, waiting = subprocess.DEVNULL, self._waiting.fileno()
        command = [sys.executable, "-P", "-m", __name__, str(waiting)]
        helper = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, pass_fds=[waiting])
        self.enter_context(helper)
        self.callback(helper.kill)
        return helper


def _numbers(pipe: int) -> Iterator[int]:
    while number := os.read(pipe, _NUMBER_BYTES):
        yield int.from_bytes(number)


def _end_with_the_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _help() -> None:
    from strongroom.fixity.care import Fixity

    tune_for_batches()
    home, settings, job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    steps.work(Fixity(), Home(home).services(settings, Progress()), job, _numbers(int(sys.argv[1])), Tools())
    os._exit(0)  # its parent is waiting, and all is on the disk


if __name__ == "__main__":
    _help()
