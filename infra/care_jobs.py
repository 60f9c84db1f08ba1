"""The jobs of care that the stack runs."""

from infra import needs
from infra.access import Access
from infra.care import CareSpec, InLambda, InTask
from infra.tasks import Size
from strongroom.conversion.care import Convert
from strongroom.fixity.care import Fixity
from strongroom.formats.identify import Identify
from strongroom.migration.care import ExecutePlan
from strongroom.packages.build import BuildPackage
from strongroom.packages.export import ExportPackage
from strongroom.packages.validate import ValidatePackage
from strongroom.recovery.cares import BackUp, Purge, VerifyBackups
from strongroom.replicas.care import Replicate
from strongroom.rescans.care import Rescan

_READS_ARCHIVE = Access(read=(needs.ARCHIVE,))
_NOTIFIES = Access(notifies=True)
_PLANS = Access(read_records=("plans",), write_records=("plans",))
_CONCLUDES_PACKAGE = needs.READS_PACKAGES | needs.LOGS_EVENTS | _NOTIFIES

# A task has the programs that some targets need, and time to copy a file of any size.
_COPIER = InTask(size=Size(cpus=1, memory_gib=4))
_CONVERTER = InTask("converter", Size(cpus=2, memory_gib=8))
_STREAMER = InTask(size=Size(cpus=1, memory_gib=8, disk_gib=21))


def _reports(job: str) -> Access:
    return _NOTIFIES | Access(write_records=(f"job#{job}",))


CARE_JOBS = (
    CareSpec(
        Rescan.name,
        select=_READS_ARCHIVE | Access(read_records=(needs.GROUP,), lists_records=True),
        work=_READS_ARCHIVE,
        summarise=needs.LOGS_EVENTS | needs.QUARANTINES | _NOTIFIES,
        worker=InTask(),
    ),
    CareSpec(
        Fixity.name,
        select=needs.KNOWS_COPIES | needs.INDEXES,
        work=needs.REPAIRS_COPIES,
        summarise=needs.LOGS_CHECKS | _reports(Fixity.name),
        worker=_COPIER,
        worker_keeps=("progress", "reads"),
    ),
    CareSpec(
        Replicate.name,
        select=needs.KNOWS_COPIES,
        work=needs.REPLICATES,
        summarise=_reports(Replicate.name),
        worker=_COPIER,
    ),
    CareSpec(
        BackUp.name,
        select=Access(),
        work=needs.BACKS_UP,
        summarise=Access(write_records=(f"job#{BackUp.name}",)),
        worker=InLambda(),
    ),
    CareSpec(
        VerifyBackups.name,
        select=Access(read=(needs.BACKUPS,)),
        work=Access(read=(needs.BACKUPS,)),
        summarise=_READS_ARCHIVE | _reports(VerifyBackups.name),
        worker=InLambda(),
    ),
    CareSpec(
        Purge.name,
        select=Access(read=(needs.TOMBSTONES,)),
        work=needs.PURGES,
        summarise=_reports(Purge.name),
        worker=_STREAMER,
    ),
    CareSpec(
        Identify.name,
        select=needs.COUNTS_FORMATS,
        work=Access(read=(needs.ARCHIVE, "work/uploads/signatures/*")),
        summarise=needs.COUNTS_FORMATS | _NOTIFIES | needs.LOGS_EVENTS | Access(write_records=("identifications",)),
        worker=InTask(),
    ),
    CareSpec(
        Convert.name,
        select=needs.COUNTS_FORMATS,
        work=_READS_ARCHIVE,
        summarise=needs.ADDS_DERIVATIVES,
        worker=_CONVERTER,
        worker_keeps=("outputs",),
    ),
    CareSpec(
        ExecutePlan.name,
        select=_READS_ARCHIVE | _PLANS,
        work=_READS_ARCHIVE,
        summarise=needs.ADDS_DERIVATIVES | _PLANS,
        worker=_CONVERTER,
        worker_keeps=("outputs",),
    ),
    CareSpec(
        BuildPackage.name,
        select=needs.READS_PACKAGES | Access(write=(needs.PACKAGES,)),
        work=needs.READS_PACKAGES,
        summarise=_CONCLUDES_PACKAGE | Access(delete=(needs.PACKAGES,)),
        worker=InLambda(),
        concurrency=4,
    ),
    CareSpec(
        ValidatePackage.name,
        select=needs.READS_PACKAGES,
        work=needs.READS_PACKAGES,
        summarise=_CONCLUDES_PACKAGE,
        worker=InLambda(),
        concurrency=4,
    ),
    CareSpec(
        ExportPackage.name,
        select=needs.READS_PACKAGES,
        work=needs.READS_PACKAGES | Access(write=(f"{needs.PACKAGES}/exports/*",)),
        summarise=_CONCLUDES_PACKAGE,
        worker=_STREAMER,
    ),
)
