"""What an upload leads to: an execution, but only when there is something new."""

from contextlib import suppress
from datetime import datetime, timedelta
from urllib.parse import unquote_plus

from strongroom.deposits.create import is_in_use
from strongroom.deposits.listing import list_deposit
from strongroom.deposits.overview import deposit_of
from strongroom.registry.leases import Locked
from strongroom.registry.records import DepositRecord, Request
from strongroom.runners.aws.cloud import Cloud
from strongroom.runners.aws.start import start_ingest
from strongroom.runners.aws.wiring import DEPOSITS_PREFIX

# A listing may have been timed by a laptop, and AWS takes requests from a clock that is this far out.
CLOCK_SKEW = timedelta(minutes=15)


def deposits_of_event(key: str) -> set[str]:
    """An event's key may or may not be URL-encoded, so it can have two readings."""
    readings = (each.removeprefix(DEPOSITS_PREFIX) for each in (key, unquote_plus(key)))
    return set(filter(None, map(deposit_of, readings)))


def on_upload(cloud: Cloud, deposit: str, time: datetime) -> str | None:
    """Returns the execution, if it started one."""
    if not is_in_use(cloud.services, deposit):
        return None
    # Noted before the lease is looked at: its holder lets go, and then looks at the note.
    cloud.services.registry.note_upload(deposit)
    return _start_if_changed(cloud, deposit, time)


def catch_up(cloud: Cloud, deposit: str, *, after: datetime | None = None) -> str | None:
    """For whoever has let go of the lease: starts on what arrived while it was held."""
    last = cloud.services.registry.last_upload(deposit)
    return _start_if_changed(cloud, deposit, last) if last and (after is None or last > after) else None


def _start_if_changed(cloud: Cloud, deposit: str, uploaded: datetime) -> str | None:
    if cloud.services.leases.current(deposit):
        return None
    known = cloud.services.registry.find_deposit(deposit)
    if known and known.listed and uploaded < known.listed - CLOCK_SKEW:
        return None
    if not _has_changed(cloud, known or DepositRecord(id=deposit, group=deposit, created=uploaded)):
        return None
    hold_incomplete = bool(known and known.request and known.request.hold_incomplete)
    with suppress(Locked):
        return start_ingest(cloud, Request(deposit=deposit, hold_incomplete=hold_incomplete))
    return None


def _has_changed(cloud: Cloud, deposit: DepositRecord) -> bool:
    """Folders alone are nothing to analyse yet."""
    services = cloud.services
    if deposit.listing is None and any(each.kind == "file" for each in services.deposits.within(deposit.id).list()):
        return True
    listing = list_deposit(services, deposit)
    has_files = bool(listing.packages or listing.ready) or any(each.kind == "file" for each in listing.entries)
    return has_files and listing.fingerprint_with_ready != deposit.listing
