"""Runs the steps in this process, on the folders and the SQLite file of one home.

Every command loads this module, so what only some of them need is imported where it is used.
"""

import getpass
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path

from strongroom.care import steps as care_steps
from strongroom.care.job import Care, CareJob, Q, R, T
from strongroom.care.turns import in_turn
from strongroom.deposits.runs import Result, Run, drop_other_runs
from strongroom.ingest.job import Job
from strongroom.model import paths
from strongroom.model.errors import StrongroomError
from strongroom.model.ids import checked_id
from strongroom.model.problems import Problem, warning
from strongroom.model.progress import Progress
from strongroom.model.virus import Definitions
from strongroom.registry.records import Request
from strongroom.registry.targets import Targets
from strongroom.runners.home import Home
from strongroom.runners.runner import Diagnosis, Runner
from strongroom.services import Settings, Tools
from strongroom.storage.store import Changed, Missing
from strongroom.tools.clamav import definitions
from strongroom.tools.programs import find_program


class EmbeddedRunner(Runner):
    def __init__(
        self,
        home: Path,
        *,
        tools: Tools = Tools(),  # noqa: B008
        settings: Settings | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._home = Home(home.expanduser().absolute())
        self._named = tools
        services = self._home.services(settings or Settings(), progress or Progress())
        self.services = replace(services, has_definitions=lambda: bool(self._tools()))

    @property
    def user(self) -> str:
        try:
            return paths.printable(getpass.getuser())
        except (KeyError, OSError):
            return f"user {os.getuid()}"

    def holding(self, deposit: str) -> AbstractContextManager[None]:
        self._home.make()
        return super().holding(checked_id(deposit))

    def ingest(self, source: Path, request: Request) -> Result:
        from strongroom.deposits.create import is_in_use
        from strongroom.deposits.listing import require_source

        require_source(source)
        source, group = source.resolve(), checked_id(request.deposit)
        if self._home.root.resolve().is_relative_to(source):
            raise StrongroomError(
                f"Strongroom's home, {self._home.root}, is inside {source}, which an ingest never writes to. "
                "Name another home with --home."
            )
        if request.scan:
            self._tools()
        if source == (self._home.root / "deposits" / group).resolve():
            return self.run(request.but(write_back=False))
        # A working area of the same name is another deposit, and is left as it is.
        id_ = f"{group[:40]}.ingest" if is_in_use(self.services, group) else group
        with self.holding(id_):
            self.services.registry.update_deposit(
                id_,
                group=group,
                source=paths.from_bytes(os.fsencode(source)),
                template=None,
                based_on=None,
                carries_over=False,
                not_copied=(),
                request=None,
            )
            return self._run(request.but(deposit=id_))

    def run(self, request: Request) -> Result:
        from strongroom.deposits.create import is_in_use

        with self.holding(request.deposit):
            known = self.services.registry.find_deposit(request.deposit)
            if known and known.source and not request.reuse and is_in_use(self.services, known.id):
                self.services.registry.update_deposit(known.id, source=None)
            return self._run(request)

    def _run(self, request: Request) -> Result:
        services = self.services
        if request.exiftool:
            find_program("exiftool")
        job = Job(request=request.but(user=request.user or self.user), holder=self.holder)
        self._drop_unfinished_runs(job.deposit, but_for_the_last=True)
        last_run = known.run if (known := services.registry.find_deposit(job.deposit)) else None
        try:
            while job.next != "end":
                job = self._step_or_start_afresh(job, last_run)
                time.sleep(job.wait_seconds if job.next == "settle" else 0)
        except BaseException:
            with suppress(StrongroomError, OSError):
                self._drop_unfinished_runs(job.deposit)
                if services.registry.find_deposit(job.deposit):
                    services.registry.update_deposit(job.deposit, status="failed")
            raise
        result = Run(services.work, job.deposit, job.run).result()
        assert result
        self._clear_working_copies()
        unreplicated = self._replicate(result.group) if job.status == "preserved" else []
        return result.but(status=job.status, problems=(*result.problems, *unreplicated))

    def _replicate(self, group: str) -> list[Problem]:
        """The version is preserved whatever happens here, so a failure is a warning."""
        if not Targets(self.services.registry.table).enabled():
            return []
        from strongroom.recovery.backups import back_up
        from strongroom.replicas.care import Replicate, ReplicateRequest

        with suppress(StrongroomError, OSError):  # `backup` reports it
            back_up(self.services)
        try:
            # It takes no turn: an ingest must not wait for a replication of the whole archive.
            faults = self._care(Replicate(), ReplicateRequest(group=group)).failure_lines()
        except (StrongroomError, OSError) as cause:
            faults = [str(cause)]
        return [
            warning(None, f"It is not replicated yet: {each} `strongroom replicate` tries again.") for each in faults
        ]

    def _step_or_start_afresh(self, job: Job, last_run: str | None) -> Job:
        """A desktop virus scanner may have taken a staged copy while the deposit was held."""
        try:
            return self._step(job)
        except (Changed, Missing):
            if job.run != last_run or not self.services.work.renames:
                raise
            return Job(request=job.request.but(reuse=False), holder=job.holder)

    def _step(self, job: Job) -> Job:
        from strongroom.ingest.scan import scan
        from strongroom.ingest.steps import STEPS
        from strongroom.ingest.unpack import unpack

        if job.next == "scan":
            return scan(self.services, job, self._tools() if job.request.scan else Tools())
        return (unpack if job.next == "unpack" else STEPS[job.next])(self.services, job)

    def _clear_working_copies(self) -> None:
        """A laptop has no timer, so each run ends with this. Its own result stands whatever happens here."""
        from strongroom.deposits.clearing import clear_due

        with suppress(StrongroomError, OSError):
            clear_due(self.services)

    def _drop_unfinished_runs(self, deposit: str, *, but_for_the_last: bool = False) -> None:
        """What a killed run has scanned can be used again. A run that fails frees its space, which may be the cause."""
        known = self.services.registry.find_deposit(deposit)
        keep = [known.run, known.planned_run if but_for_the_last else None] if known else []
        drop_other_runs(self.services.work, deposit, keep=keep)

    def care(self, care: Care[Q, T, R], request: Q) -> R:
        self._home.make()
        with in_turn(self.services, care.name, self.holder):
            return self._care(care, request)

    def _care(self, care: Care[Q, T, R], request: Q) -> R:
        from strongroom.runners.crew import Crew, helpers_for

        services = self.services
        with Crew(self._home.root, care, services, helpers_for(care, services, request)) as crew:
            job = CareJob(name=care.name, request=request.model_dump(mode="json"))
            job = care_steps.select(care, services, job, crew.offer)
            try:
                tools = self._tools() if care.needs_clamav and job.batches else Tools()
                crew.join_in(job)
                care_steps.work(care, services, job, range(job.batches), tools)
                result: R = care_steps.result_of(care, services, care_steps.summarise(care, services, job))
                return result
            finally:
                crew.close()
                services.work.within(job.folder).clear()

    def definitions(self) -> tuple[str, Definitions]:
        folder = self._definitions_folder()
        return str(folder), definitions.describe(folder)

    def update_definitions(self, mirror: str | None) -> bool:
        from strongroom.tools.clamav import freshclam

        self._home.make()
        self.services.progress.begin("Updating the virus definitions")
        self._named = replace(self._named, definitions=self._named.definitions or self._home.definitions)
        assert self._named.definitions
        with in_turn(self.services, "definitions", self.holder):
            return freshclam.update(self._named.definitions, mirror=mirror).changed

    def diagnose(self) -> Iterator[Diagnosis]:
        from strongroom.runners.doctor import diagnose_home

        return diagnose_home(self._home, self._tools)

    def _definitions_folder(self) -> Path:
        """One that was named is never passed over for another, even if it is empty."""
        if self._named.definitions:
            return self._named.definitions
        if self._home.definitions.exists():
            return self._home.definitions
        return definitions.system_definitions() or self._home.definitions

    def _tools(self) -> Tools:
        if self._named.clamd:
            return self._named
        folder = self._definitions_folder()
        if not definitions.database_files(folder):
            definitions.describe(folder)  # raises, with the fix
        return Tools(definitions=folder)
