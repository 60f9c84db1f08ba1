"""The interface to a folder or a bucket."""

import hashlib
import io
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Literal

from strongroom.model import paths
from strongroom.model.digests import HASH_BLOCK
from strongroom.model.errors import StrongroomError
from strongroom.model.limits import MIB

Data = bytes | IO[bytes]


class Missing(StrongroomError):
    """Nothing is stored under the key."""


class AlreadyStored(StrongroomError):
    """Something is stored under the key already."""


class Changed(StrongroomError):
    """What is stored is not what was pinned or hashed."""


class Cold(StrongroomError):
    """It is in cold storage, and cannot be read until someone restores it."""


class Unfinished(Exception):
    """A copy ran out of time. Asking for it again goes on from where it stopped."""


@dataclass(frozen=True, slots=True)
class Entry:
    key: str
    kind: Literal["file", "folder", "link", "special"] = "file"
    size: int = 0
    modified_ns: int | None = None
    pin: str = ""  # names this very version of the file


@dataclass(frozen=True, slots=True)
class Facts:
    """What a store can say of a file without reading it."""

    size: int
    pin: str
    etag: str | None = None
    md5: str | None = None  # this and the next are the store's own checksums of the whole file
    sha256: str | None = None
    headers: Mapping[str, str] | None = None  # None in a store that keeps none
    is_cold: bool = False


class Reading(io.BufferedReader):
    """An open file. It raises rather than end early, or end after a change."""

    def __init__(self, raw: io.RawIOBase, *, pin: str, modified_ns: int | None) -> None:
        super().__init__(raw, MIB // 16)
        self.pin = pin
        self.modified_ns = modified_ns


@dataclass(frozen=True, slots=True)
class Original:
    """A stored file, and what its copy must turn out to be."""

    store: "Store"
    key: str
    pin: str | None
    size: int
    sha256: str
    modified_ns: int | None = None
    crc64nvme: str | None = None  # in hex. S3 can check it, but not SHA-256, on a copy made in parts
    expendable: bool = False  # nothing will write to it again, so a copy may share its blocks


@dataclass(frozen=True, slots=True)
class CopyOptions:
    headers: Mapping[str, str] = field(default_factory=dict)  # kept by a store that can
    has_time: Callable[[], bool] = lambda: True


PLAIN_COPY = CopyOptions()


class Store(ABC):
    """Keys are paths as `model.paths` has them. Every write is whole or absent."""

    renames: bool  # whether `assemble` makes all of its files appear at once

    @abstractmethod
    def within(self, folder: str) -> "Store": ...

    @abstractmethod
    def location(self, key: str = "") -> str:
        """Where a person would look for it."""

    def local_path(self, key: str) -> Path | None:
        return None

    def can_hold(self, key: str) -> bool:
        return True

    def copies_in_parts(self, size: int) -> bool:
        return False

    def has_open_uploads(self) -> bool:
        return False

    @abstractmethod
    def list(self) -> Iterator[Entry]:
        """Everything at any depth, in no set order. Links are listed, never followed."""

    @abstractmethod
    def children(self) -> Iterator[str]:
        """The names at the top; a folder's ends in a slash."""

    @abstractmethod
    def stat(self, key: str) -> Entry | None: ...

    @abstractmethod
    def open(self, key: str, pin: str | None = None) -> Reading:
        """Gives the pinned bytes or raises Changed. Raises Missing."""

    @abstractmethod
    def put(self, key: str, data: Data) -> str:
        """Writes, whatever is there. Each write returns the new pin."""

    @abstractmethod
    def create(self, key: str, data: Data) -> str:
        """Raises AlreadyStored."""

    @abstractmethod
    def replace(self, key: str, data: Data, pin: str) -> str:
        """Raises Changed unless the pinned version is still the current one."""

    @abstractmethod
    def copy(self, key: str, original: Original, options: CopyOptions = PLAIN_COPY) -> None:
        """Creates a verified copy, or verifies the one that is there. Raises Changed if the digest differs."""

    @abstractmethod
    def verify(self, key: str, sha256: str) -> None:
        """Raises Changed or Missing unless the stored bytes have this digest."""

    @abstractmethod
    def make_folder(self, key: str) -> None: ...

    @abstractmethod
    def delete(self, key: str, pin: str) -> None:
        """Deletes a file, unless it has changed or gone."""

    @abstractmethod
    def delete_folder(self, key: str = "") -> None:
        """Deletes the folder itself, and never what is in it."""

    @abstractmethod
    def clear(self) -> None:
        """Deletes everything."""

    @abstractmethod
    def assemble(self, folder: str) -> AbstractContextManager["Store"]:
        """A place to write what is to be added to a folder.

        A store that renames adds it on leaving the block, subfolders first, and raises AlreadyStored if one exists.
        """

    def read(self, key: str) -> bytes:
        with self.open(key) as content:
            return content.read()

    def hash(self, key: str, pin: str | None = None) -> tuple[str, str]:
        """Reads every byte. Returns their SHA-256, and the pin of what was read."""
        digest = hashlib.sha256()
        with self.open(key, pin) as content:
            while block := content.read(HASH_BLOCK):
                digest.update(block)
            return digest.hexdigest(), content.pin

    def facts(self, key: str) -> Facts | None:
        entry = self.stat(key)
        return Facts(entry.size, entry.pin) if entry and entry.kind == "file" else None

    def for_many_facts(self) -> "Store":
        """The same store, set up to be asked for the `facts` of thousands of files."""
        return self

    def open_from(self, key: str, pin: str, offset: int) -> Reading:
        """The rest of a pinned file."""
        content = self.open(key, pin)
        while offset and (skipped := content.read(min(offset, MIB))):
            offset -= len(skipped)
        return content

    def write(self, key: str, data: Data, *, over: str | None, headers: Mapping[str, str]) -> str:
        """Replaces the version pinned by `over`, or creates the file if that is None."""
        return self.create(key, data) if over is None else self.replace(key, data, over)

    def retention(self) -> str | None:
        """Says what, if anything, a lock forbids anyone to delete."""
        return None

    def purge(self, folder: str) -> None:
        """Deletes a folder for good, with every earlier version of its files, and the folders that it leaves empty."""
        self.within(folder).clear()
        for parent in paths.parents(folder):
            self.delete_folder(parent)
