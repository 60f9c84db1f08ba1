"""What each step may touch. The stack tests check every call that is made against these."""

from functools import reduce
from operator import or_

from infra.access import ARCHIVE_LOGS, Access
from strongroom.archive import root
from strongroom.registry.activity import ACTIVITY
from strongroom.registry.failures import CLOSED, OPEN, REPAIRS, UNLOGGED
from strongroom.registry.kept import KEPT
from strongroom.registry.schedules import SCHEDULES
from strongroom.registry.targets import TARGETS
from strongroom.replicas.care import Replicate
from strongroom.runners.aws import wiring
from strongroom.runners.aws.wiring import DEFINITIONS, DEPOSITS_PREFIX, INGEST
from strongroom.schedules.jobs import JOBS as SCHEDULED

DEPOSITS = f"deposits/{DEPOSITS_PREFIX}*"
ARCHIVE = "archive/*"
RUNS, CLAIMS, PLANS, JOBS = "work/runs/*", "work/claims/*", "work/plans/*", "work/executions/jobs/*"
FAILURES = "work/executions/failures/*"
POINTER = "definitions/current.json"
TOMBSTONES, BACKUPS = f"archive/{root.TOMBSTONES}/*", f"archive/{root.BACKUPS}/*"
REPLICAS, DAMAGED, PACKAGES = "targets/*", "quarantine/damaged/*", "work/packages/*"
DEPOSIT, GROUP, CONTENT, HELD, PACKAGE = "deposit#*", "group#*", "content#*", "held#*", "package#*"
_OF_A_GROUP = (GROUP, CONTENT, "file#*", HELD)
_OF_COPIES = ("replicas#*", "outages", OPEN, CLOSED, REPAIRS, UNLOGGED)
_CLOCK, _SCHEDULE_RUNS, _JOB_LEASES, _TURNS = "scheduler", "schedule#*", "deposit#job/*", "deposit#turn/*"
_ACTIVITIES = (ACTIVITY, "latest work")
_CHORES, _EXPORTS = f"work/{wiring.CHORES}*", f"work/{wiring.EXPORTS}*"

NOTES_FAILURES = Access(write=(FAILURES,))
LEASES = Access(read_records=(DEPOSIT,), write_records=(DEPOSIT,), watch=(INGEST,))
INDEXES = Access(read=(ARCHIVE,), read_records=_OF_A_GROUP, write_records=_OF_A_GROUP, lists_records=True)
LOGS_EVENTS = INDEXES | Access(write=(ARCHIVE_LOGS,))
# A copy is verified, and that is a read.
QUARANTINES = Access(read=("quarantine/*",), write=("quarantine/*",))
SCANS = Access(read=(POINTER, "definitions/sets/*"))
_WRITES_BACK = Access(read=(DEPOSITS,), write=(DEPOSITS,), delete=(f"{DEPOSITS}mets.xml",))
_STEP = LEASES | Access(read=(RUNS,))

STEPS = {
    "settle": _STEP | Access(read=(DEPOSITS, POINTER, TOMBSTONES), read_records=(GROUP,)),
    "plan": _STEP | Access(read=(DEPOSITS,), write=(RUNS,)),
    "gather": _STEP | INDEXES | Access(read=(DEPOSITS, CLAIMS), write=(RUNS,), notifies=True),
    "write_mets": _STEP | _WRITES_BACK | Access(write=(RUNS,), read_records=(CONTENT,)),
    "decide": _STEP | LOGS_EVENTS | QUARANTINES | Access(read=(DEPOSITS,)),
    "claim": _STEP | Access(read=(ARCHIVE, CLAIMS), write=(CLAIMS, PLANS)),
    "preserve": _STEP | INDEXES | Access(read=(PLANS,), write=(ARCHIVE,)),
    "notify": _STEP
    | Access(read=(ARCHIVE, DEPOSITS), write=(RUNS,), delete=(RUNS,), delete_records=(DEPOSIT,), notifies=True),
}
COPY = NOTES_FAILURES | Access(
    read=(DEPOSITS, RUNS, PLANS, ARCHIVE), write=("archive/*/v*/content/*", "work/plans/*/done/*")
)
HAND_OVER = Access(write=(JOBS,))
TAKE_BACK = Access(read=(JOBS,))
LARGE = reduce(or_, STEPS.values()) | HAND_OVER | TAKE_BACK
SCANNER = SCANS | Access(
    read=(DEPOSITS, RUNS),
    write=(f"{RUNS}/scans/*", f"{RUNS}/unpacked/*", f"{RUNS}/unpacked.json"),
    read_records=(DEPOSIT,),
)
START = LEASES | Access(read=(DEPOSITS,), delete_records=(DEPOSIT,), start=(INGEST,))
_RECORDS_RUNS = Access(
    read_records=(_SCHEDULE_RUNS, _JOB_LEASES),
    write_records=(_SCHEDULE_RUNS, _JOB_LEASES),
    delete_records=(_JOB_LEASES,),
    watch=("*",),
    notifies=True,
)
FINISH = (
    START
    | _RECORDS_RUNS
    | Access(
        read=("work/executions/*",),
        write=("work/executions/told/*",),
        watch=("*",),
        notifies=True,
        read_records=(TARGETS,),
        start=(Replicate.name,),
    )
)

UPDATER = Access(read=("definitions/*",), write=("definitions/*",), delete=("definitions/sets/*",))
CONFIRM_UPDATE = Access(read=("definitions/updates/*",))
FIRST_UPDATE = Access(start=(DEFINITIONS,))
TAKE_TURN = Access(read_records=(_TURNS,), write_records=(_TURNS,), watch=("*",))
INSTALL_SCHEDULES = Access(read_records=(SCHEDULES, _CLOCK), write_records=(SCHEDULES, _CLOCK))
# An audit's share is worked out from what is held.
START_DUE = _RECORDS_RUNS | Access(
    read_records=(SCHEDULES, GROUP, TARGETS, *_OF_COPIES), lists_records=True, start=SCHEDULED
)
# All that `status` reads. From the archive that is only which groups there are.
_SEES_STATUS = Access(read=(POINTER, RUNS, FAILURES, ARCHIVE), read_records=("*",), lists_records=True, watch=("*",))
GAUGES = _SEES_STATUS | Access(write_records=(_CLOCK,), notifies=True)

FIND_DUE = Access(lists_records=True)
CLEAR = LEASES | Access(
    read=(DEPOSITS, RUNS, ARCHIVE), delete=(DEPOSITS,), delete_records=(DEPOSIT,), lists_records=True, notifies=True
)

KNOWS_COPIES = Access(read=(ARCHIVE,), read_records=(*_OF_A_GROUP, *_OF_COPIES, TARGETS), lists_records=True)
_REACHES_TARGETS = Access(read=(REPLICAS,), reads_secrets=True, write_records=("outages",), delete_records=("outages",))
LOGS_CHECKS = KNOWS_COPIES | LOGS_EVENTS | Access(delete_records=(UNLOGGED,))
REPLICATES = (
    LOGS_CHECKS
    | _REACHES_TARGETS
    | Access(read=(DAMAGED,), write=(REPLICAS, DAMAGED), write_records=_OF_COPIES, delete_records=(OPEN,))
)
REPAIRS_COPIES = REPLICATES | Access(write=(ARCHIVE,))
BACKS_UP = Access(
    read=(ARCHIVE,),
    write=(BACKUPS,),
    read_records=(*KEPT, PACKAGE, "backups"),
    write_records=("backups",),
    lists_records=True,
)
_BURIES = (
    KNOWS_COPIES
    | INDEXES
    | _REACHES_TARGETS
    | Access(
        write=(TOMBSTONES,),
        writes_tombstones=True,
        read_locks=(ARCHIVE, REPLICAS),
        write_records=(CLOSED,),
        delete_records=(GROUP, "replicas#*", OPEN, UNLOGGED),
    )
)
_NAMING_FILES = (PACKAGE, "identifications", "conversions", "plans")
# A purge takes its group out of these, and a rebuild does so again.
_FORGETS_FILES = Access(
    read=(PACKAGES,),
    write=(PACKAGES,),
    delete=(PACKAGES,),
    read_records=_NAMING_FILES,
    write_records=_NAMING_FILES,
    lists_records=True,
)
PURGES = (
    _BURIES
    | _FORGETS_FILES
    | CLEAR
    | Access(read=(CLAIMS, PLANS), delete=(RUNS, CLAIMS, PLANS), purge=(ARCHIVE, REPLICAS, DEPOSITS, "quarantine/*"))
)

COUNTS_FORMATS = Access(
    read=(ARCHIVE,), read_records=(GROUP, "formats", "pronom"), write_records=(GROUP, "formats"), lists_records=True
)
# It may first have to finish a version that an ingest claimed.
ADDS_DERIVATIVES = (
    INDEXES
    | COUNTS_FORMATS
    | COPY
    | Access(
        read=(CLAIMS,),
        write=(ARCHIVE, CLAIMS, PLANS),
        delete=("work/plans/derivatives/*",),
        write_records=("conversions",),
        notifies=True,
    )
)
READS_PACKAGES = Access(
    read=(ARCHIVE, PACKAGES),
    read_records=(PACKAGE,),
    write_records=(PACKAGE,),  # a failure is one of its events
)

DELETER = (
    _BURIES
    | START
    | Access(
        read=(f"work/care/{Replicate.name}/*", FAILURES),
        start=(Replicate.name,),
        watch=(Replicate.name,),
        notifies=True,
    )
)
_MANAGES_TARGETS = _REACHES_TARGETS | Access(
    write=(REPLICAS,),
    purge=("targets/*extensions/strongroom-probe/*",),  # what `targets test` writes
    write_records=(TARGETS, *_OF_COPIES),
    delete_records=(GROUP, TARGETS, "replicas#*", OPEN),
)
_PREPARES = (
    _SEES_STATUS
    | _RECORDS_RUNS
    | Access(
        read=(DEPOSITS, PACKAGES, _CHORES),
        write=(DEPOSITS, PACKAGES, _CHORES),
        delete=(DEPOSITS,),  # to take back a copy that failed
        write_records=(DEPOSIT, PACKAGE, GROUP, "formats", "plans"),
        delete_records=(DEPOSIT,),
        start=(INGEST, *SCHEDULED),
    )
)
# It reaches no target and no secret, and of the quarantine it reads only the labels.
CONSOLE = _PREPARES | Access(
    read=("work/care/*", _EXPORTS, "quarantine/*.json"),
    write=(_EXPORTS,),
    adds_logs=True,
    write_records=(*_ACTIVITIES, *_OF_A_GROUP, SCHEDULES, TARGETS),
    delete_records=(SCHEDULES,),
    start=("*",),
)
CHORES = _PREPARES | _MANAGES_TARGETS | BACKS_UP
ADMINISTRATOR = (
    CONSOLE
    | _FORGETS_FILES
    | _MANAGES_TARGETS
    | Access(
        read=("work/*", "quarantine/*", "definitions/*"),
        write=("work/uploads/*",),
        write_records=(*KEPT, "pronom", "backups", "job#*"),
    )
)
# `rebuild --from` writes back whatever the archive has lost, and any row.
RESTORER = (
    _REACHES_TARGETS
    | _FORGETS_FILES
    | START
    | Access(
        read=(ARCHIVE, DAMAGED),
        write=(ARCHIVE, DAMAGED),
        writes_tombstones=True,
        read_records=("*",),
        write_records=("*",),
        delete_records=(GROUP, "replicas#*", OPEN, UNLOGGED),
        lists_records=True,
    )
)
