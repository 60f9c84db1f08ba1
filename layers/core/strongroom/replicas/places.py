"""The archive and its targets, opened as they are needed. One that is down is tried once, and stops no other."""

import threading
from collections import defaultdict
from contextlib import ExitStack
from functools import cached_property

from strongroom.archive.root import declare, is_declared
from strongroom.archive.stored import folder_of
from strongroom.model.errors import StrongroomError
from strongroom.model.paths import printable
from strongroom.registry.holdings import ARCHIVE
from strongroom.registry.targets import Target, Targets
from strongroom.replicas import secrets
from strongroom.services import Services
from strongroom.storage.store import Store

_MAX_EXPLANATION = 1000
_ON_AN_EMPTY_DISK = {"lost+found/", "extensions/", ".DS_Store", ".Trashes/", ".fseventsd/", ".Spotlight-V100/"}


class Unreachable(StrongroomError):
    """A target as a whole cannot be used. That says nothing of the files in it."""


class Places(ExitStack):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self.services = services
        self.down: dict[str, str] = {}  # why, by name
        self._targets = Targets(services.registry.table)
        self._roots: dict[str, Store] = {ARCHIVE: services.archive.store}
        self._secrets: list[str] = []
        self._opening: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)

    @cached_property
    def names(self) -> list[str]:
        """The archive, then each enabled target."""
        return [ARCHIVE, *(each.name for each in self._targets.enabled())]

    def connect(self, target: Target) -> Store:
        """Asks nothing of what is there."""
        from strongroom.replicas.locations import open_location  # an audit with no targets starts sooner without it

        secret = secrets.resolve(target.secret) if target.secret else None
        self._secrets += filter(None, [secret])
        return self.enter_context(open_location(target, secret, self.services.scratch))

    def root(self, name: str, *, may_be_new: bool = False) -> Store:
        """Raises Unreachable. An empty place is taken for a disk that is not mounted, unless it `may_be_new`."""
        with self._opening[name]:
            if name not in self._roots and name not in self.down:
                target = self._targets.get(name)
                try:
                    self._roots[name] = _ready(self.connect(target), may_be_new=may_be_new)
                except Exception as cause:  # noqa: BLE001
                    self._mark_down(name, cause)
                else:
                    self._targets.note_outage(name, None)
        if name in self.down:
            raise Unreachable(self.down[name])
        return self._roots[name]

    def folder(self, name: str, group: str) -> Store:
        return folder_of(self.root(name), group)

    def require_still_up(self, name: str) -> None:
        """Tells a target that has gone away from one that has lost a file."""
        if name != ARCHIVE:
            root = self.root(name)
            try:
                _ready(root, may_be_new=False)
            except Exception as cause:
                self._mark_down(name, cause)
                raise Unreachable(self.down[name]) from cause

    def explain(self, cause: BaseException) -> str:
        """Words for any failure, safe to store and to show."""
        text = str(cause) or type(cause).__name__
        for secret in self._secrets:
            text = secrets.scrubbed(text, secret)
        return printable(" ".join(text.split())[:_MAX_EXPLANATION])

    def _mark_down(self, name: str, cause: Exception) -> None:
        self.down[name] = self.explain(cause)
        self._targets.note_outage(name, self.down[name])


class Occupied(StrongroomError):
    """The place holds something other than a replica."""


def prepare(root: Store) -> None:
    if not is_declared(root):
        if set(root.children()) - _ON_AN_EMPTY_DISK:
            raise Occupied(f"{root.location()} is neither empty nor an OCFL storage root. Name a folder of its own.")
        declare(root)


def _ready(root: Store, *, may_be_new: bool) -> Store:
    if may_be_new:
        prepare(root)
    elif not is_declared(root):
        raise StrongroomError(
            f"{root.location()} holds no replica. If its disk is not mounted, mount it. "
            "If it was emptied, `strongroom replicate --force` fills it again."
        )
    return root
