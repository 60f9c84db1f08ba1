"""Durable writes, and locks that end with their process."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from strongroom.model import words
from strongroom.model.errors import StrongroomError
from strongroom.model.limits import GIB
from strongroom.model.paging import pages

_SYNC_THREADS = 16
_SPARE_GIB = 20  # for the definitions, and for opening archives while scanning


def sync(path: str | Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_tree(root: Path) -> None:
    """Many at once, so that the disk's journal commits them together."""
    found = (os.path.join(folder, name) for folder, _, names in os.walk(root) for name in (*names, "."))
    with ThreadPoolExecutor(_SYNC_THREADS) as pool:
        for batch in pages(found, 4096):
            list(pool.map(_sync_each, (batch[first::_SYNC_THREADS] for first in range(min(len(batch), _SYNC_THREADS)))))


def _sync_each(names: list[str]) -> None:
    for name in names:
        sync(name)


def make_folders(folder: Path, *, durable: bool) -> list[Path]:
    """Returns the folders that were new, innermost first."""
    absent = []
    while not folder.is_dir():
        absent.append(folder)
        folder = folder.parent
    for each in reversed(absent):
        each.mkdir(exist_ok=True)
        if durable:
            sync(each.parent)
    return absent


def volume_gib(files: int, size: int) -> int:
    """The disk that a scanner needs. A tenth more is for the file system, and each file takes at least a block."""
    return int((size + 4096 * files) * 1.1) // GIB + _SPARE_GIB


def require_space(folder: Path, needed: int) -> None:
    if (free := shutil.disk_usage(folder).free) < needed:
        raise StrongroomError(
            f"The disk that holds {folder} is too full: this needs {words.size(needed)}, and {words.size(free)} "
            "is free. Free some space, then run this again."
        )


@contextmanager
def locked(folder: Path, *, wait: bool = True) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield
    finally:
        os.close(descriptor)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder. What a killed process left behind is cleared by the next one."""
    parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with locked(parent):
        for left in parent.glob("scratch-*"):
            with suppress(OSError), locked(left, wait=False):
                shutil.rmtree(left)
        folder = Path(tempfile.mkdtemp(prefix="scratch-", dir=parent))
        in_use = os.open(folder, os.O_RDONLY)
        fcntl.flock(in_use, fcntl.LOCK_EX)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os.close(in_use)
