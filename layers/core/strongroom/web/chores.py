"""Work that has no workflow of its own. Each is a record, so that a stack can hand it to a task.

Every request loads this module, so each chore imports what only it needs.
"""

from abc import abstractmethod
from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from strongroom.model import words
from strongroom.model.errors import StrongroomError
from strongroom.model.limits import MIB
from strongroom.model.record import Record
from strongroom.registry.activity import State
from strongroom.registry.packages import Details, PackageType
from strongroom.registry.records import GroupRecord
from strongroom.registry.targets import Target, Targets
from strongroom.replicas import targets as managing
from strongroom.runners.runner import Runner
from strongroom.services import Services

if TYPE_CHECKING:
    from strongroom.packages.drafts import Draft
    from strongroom.schedules.scheduler import Scheduler

Ending = tuple[State, str]
# What fits well within API Gateway's 30 seconds.
READ_IN_A_REQUEST = 10_000  # files, in the METS that are parsed
_GROUPS_IN_A_REQUEST = 50
_COPIED_FILES, _COPIED_BYTES = 100, 100 * MIB


class Chore(Record):
    @abstractmethod
    def do(self, runner: Runner, scheduler: "Scheduler") -> Ending: ...

    def is_quick(self, services: Services) -> bool:
        """Whether a request can wait for it, with only the console's own rights and programs."""
        return False


class AddTarget(Chore):
    kind: Literal["add target"] = "add target"
    target: Target

    def do(self, runner: Runner, scheduler: "Scheduler") -> Ending:
        state, said = _outcome_of(managing.add_target(runner.services, self.target))
        return state, f"Added {self.target.name}. {said}{backed_up(runner.services)}"


class TryTarget(Chore):
    kind: Literal["try target"] = "try target"
    name: str

    def do(self, runner: Runner, scheduler: "Scheduler") -> Ending:
        services = runner.services
        return _outcome_of(managing.try_target(services, Targets(services.registry.table).get(self.name)))


class RemoveTarget(Chore):
    kind: Literal["remove target"] = "remove target"
    name: str

    def do(self, runner: Runner, scheduler: "Scheduler") -> Ending:
        target = managing.remove_target(runner.services, self.name)
        return "done", f"Removed {self.name}. Its files stay at {target.location}.{backed_up(runner.services)}"


class CreateDeposit(Chore):
    kind: Literal["create deposit"] = "create deposit"
    id: str
    template: Literal["plain", "bagit"]
    group: str | None
    base: str | None
    metadata_only: bool

    def do(self, runner: Runner, scheduler: "Scheduler") -> Ending:
        from strongroom.deposits import create as creating

        services, options = runner.services, self.model_dump(include={"template", "metadata_only"})
        base = services.archive.group(self.base) if self.base else None
        with runner.holding(self.id):
            made = creating.create(services, self.id, group_id=self.group, base=base, **options)
        left = f" {words.count(len(made.not_copied), 'file')} stayed in the archive, to be carried over."
        return "done", f"Created {self.id}.{left if made.not_copied else ''}"

    def is_quick(self, services: Services) -> bool:
        base = services.registry.group(self.base) if self.base else None
        if base is None or self.metadata_only:
            return is_small(filter(None, [base]))
        return base.tally.files <= _COPIED_FILES and base.tally.size <= _COPIED_BYTES


class FillPlan(Chore):
    kind: Literal["fill plan"] = "fill plan"
    plan: int
    format: str | None
    files: list[str]
    group: str | None
    pathway: str | None
    priority: int

    def do(self, runner: Runner, scheduler: "Scheduler") -> Ending:
        from strongroom.migration import plans

        options = self.model_dump(exclude={"kind", "plan", "format"})
        added = plans.add_items(runner.services, self.plan, format_=self.format, **options)
        said = f"Added {added.added:,}; {added.already_there:,} were in it already."
        if added.unreadable_groups:
            return "needs a person", f"{said} These could not be read: {', '.join(added.unreadable_groups)}."
        return "done", said

    def is_quick(self, services: Services) -> bool:
        return is_small(_named(services, [self.group]) if self.group else services.registry.groups())


class FillPackage(Chore):
    kind: Literal["fill package"] = "fill package"
    package: str | tuple[PackageType, Details]  # its id, or what a new one is to be
    groups: list[str]
    files: list[str]
    query: str | None
    user: str

    def draft(self, services: Services) -> "Draft":
        from strongroom.packages import drafts
        from strongroom.packages.finding import Wanted

        wanted = Wanted(groups=tuple(self.groups), files=tuple(self.files), query=self.query)
        if isinstance(self.package, str):
            return drafts.add_objects(services, self.package, wanted, user=self.user)
        return drafts.create(services, *self.package, wanted, user=self.user)

    def do(self, runner: Runner, scheduler: "Scheduler") -> Ending:
        draft = self.draft(runner.services)
        return "done", f"The package {draft.package.id}: {about_draft(draft)}"

    def is_quick(self, services: Services) -> bool:
        return is_small(services.registry.groups() if self.files or self.query else _named(services, self.groups))


class CountFormats(Chore):
    kind: Literal["count formats"] = "count formats"

    def do(self, runner: Runner, scheduler: "Scheduler") -> Ending:
        from strongroom.formats.census import survey

        found = survey(runner.services)
        if found.unreadable:
            return "needs a person", f"These could not be read: {', '.join(islice(found.unreadable, 20))}."
        return "done", f"Counted the formats of {words.count(len(found.groups), 'group')}."


class RunSchedule(Chore):
    kind: Literal["run schedule"] = "run schedule"
    id: str
    user: str

    def do(self, runner: Runner, scheduler: "Scheduler") -> Ending:
        ran = scheduler.run_now(self.id, user=self.user)
        if ran.outcome == "running":
            return "done", "It has begun. Its history will show how it ends."
        if ran.outcome == "clear":
            return "done", "Finished."
        said = f"{ran.outcome.capitalize()}. {ran.detail or ''}"
        return "failed" if ran.outcome == "failed" else "needs a person", said

    def is_quick(self, services: Services) -> bool:
        """On a stack it only starts the job, but an audit is sized first, from up to a sixth of the archive's rows."""
        return sum(each.tally.files for each in services.registry.groups()) <= 10 * READ_IN_A_REQUEST


AnyChore = Annotated[
    AddTarget | TryTarget | RemoveTarget | CreateDeposit | FillPlan | FillPackage | CountFormats | RunSchedule,
    Field(discriminator="kind"),
]


def is_small(groups: Iterable[GroupRecord]) -> bool:
    """Whether a request has time to read the METS of each."""
    first = list(islice(groups, _GROUPS_IN_A_REQUEST + 1))
    return len(first) <= _GROUPS_IN_A_REQUEST and sum(each.tally.files for each in first) <= READ_IN_A_REQUEST


def about_draft(draft: "Draft") -> str:
    warnings = (f"{each.path or ''} {each.message}".strip() for each in draft.warnings[:5])
    return " ".join((f"Added {words.count(draft.added, 'file')}.", *warnings))


def backed_up(services: Services) -> str:
    """At once, so that a rebuild neither loses a target nor brings one back."""
    from strongroom.recovery.backups import back_up

    try:
        back_up(services)
    except (StrongroomError, OSError) as cause:
        return f" The change is not backed up yet: {cause}"
    return ""


def _named(services: Services, ids: Iterable[str]) -> Iterable[GroupRecord]:
    return filter(None, map(services.registry.group, ids))


def _outcome_of(trial: managing.Trial) -> Ending:
    if trial.error:
        return "needs a person", f"It cannot be used just now: {trial.error}"
    return "done", trial.warning or "A test file was written there and read back."
