"""What the console needs of the place where it runs: runners, a way to start long work, and a way to move files."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import quote

from starlette.responses import Response

from strongroom.care.job import AnyCare, CareRequest
from strongroom.model import paths
from strongroom.model.record import Record
from strongroom.registry.activity import Activity
from strongroom.registry.leases import Lease
from strongroom.registry.records import Request
from strongroom.runners.runner import Runner
from strongroom.storage.store import Store
from strongroom.web.chores import AnyChore, Ending
from strongroom.web.uploads import Uploads

if TYPE_CHECKING:
    from strongroom.schedules.scheduler import Scheduler

_COUNTED = ("checked", "identified", "completed", "skipped", "failed", "repaired", "remaining")
_RUN_ENDINGS: dict[str | None, Ending] = {
    "analysed": ("done", "Analysed. It is not preserved yet."),
    "preserved": ("done", "Preserved."),
    "unchanged": ("done", "It is the same as the latest version, so no version was made."),
    "held": ("needs a person", "Held for a decision. Nothing of it was preserved."),
    "rejected": ("needs a person", "Rejected. Nothing of it was preserved."),
}


@dataclass(frozen=True)
class Download:
    store: Store
    key: str
    name: str
    size: int
    sha256: str


class Backend(ABC):
    uploads: Uploads
    storage_origins: tuple[str, ...] = ()  # where a browser sends and fetches files, if not here
    has_time_limit = False  # on each request

    @abstractmethod
    def runner(self, user: str) -> Runner:
        """A new one, whose leases are its own."""

    @abstractmethod
    def scheduler(self, runner: Runner) -> "Scheduler": ...

    @abstractmethod
    def start_run(self, activity: Activity, request: Request) -> Activity:
        """Each `start_` records the activity, and returns it as it then stands."""

    @abstractmethod
    def start_care(self, activity: Activity, care: AnyCare, request: CareRequest) -> Activity: ...

    @abstractmethod
    def start_definitions_update(self, activity: Activity) -> Activity: ...

    @abstractmethod
    def start_chore(self, activity: Activity, chore: AnyChore) -> Activity: ...

    @abstractmethod
    def back_up(self) -> str:
        """Backs up the registry, or starts to. Returns what to add to a message if it cannot."""

    @abstractmethod
    def follow(self, activity: Activity) -> Activity:
        """A running activity as it stands now: with its progress, or with how it ended."""

    @abstractmethod
    def send(self, download: Download) -> Response: ...

    @abstractmethod
    def send_generated(self, name: str, blocks: Iterable[bytes]) -> Response: ...

    def progress_of(self, lease: Lease) -> str:
        return f"Locked by {lease.holder}"


def run_ending(status: str | None) -> Ending:
    return _RUN_ENDINGS.get(status, ("failed", "The run ended without a result."))


def care_ending(result: Record, *, needs_a_person: bool) -> Ending:
    counted = {name: getattr(result, name, None) for name in _COUNTED}
    counts = {name: number for name, number in counted.items() if type(number) is int}
    counts |= getattr(result, "verdicts", None) or getattr(result, "counts", None) or {}
    said = ", ".join(f"{number:,} {name}" for name, number in counts.items() if number or name == "checked")
    detail = f"Finished: {said}." if said else "Finished."
    faults = [f"{each.path or ''} {each.message}".strip() for each in getattr(result, "problems", ())]
    faults += (f"{name}: {why}" for name, why in getattr(result, "unreadable_groups", {}).items())
    faults += getattr(result, "missing_tools", ())
    if needs_a_person:
        return "needs a person", " ".join((detail, "It found something that needs a person.", *faults[:5]))
    return "done", detail


def attachment(name: str) -> str:
    """A Content-Disposition that no name can break out of."""
    name = paths.printable(name)
    plain = "".join(each if each.isascii() and (each.isalnum() or each in "._- ") else "_" for each in name)
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
