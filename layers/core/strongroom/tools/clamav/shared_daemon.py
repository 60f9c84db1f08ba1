"""Someone else's running clamd. Its settings cannot be read, so its OK counts only as far as probes bear it out."""

import dataclasses
import re
import threading
import time
import uuid
from datetime import UTC, datetime
from pathlib import Path

from strongroom.model.errors import StrongroomError
from strongroom.model.limits import KIB, MIB
from strongroom.model.virus import Definitions, Engine
from strongroom.tools.clamav import canaries, protocol
from strongroom.tools.clamav.bounds import Bounds

_VERSION = re.compile(r"ClamAV ([^/\s]+)(?:/(\d+/(.+)))?")
_SMALLEST_PROBE = 64 * KIB
_QUICK_SECONDS = 1.0  # no usable MaxScanTime is shorter
_RETURN_SECONDS = 60


class SharedDaemon:
    def __init__(self, *, address: Path, scratch: Path, bounds: Bounds) -> None:
        self._address = address
        self._scratch = scratch
        self._bounds = bounds
        self._probing = threading.Lock()
        self._proven_bytes = 0
        self._at_its_limit = False
        try:
            self._engine = self._ask_engine()
            self._tells_of_limits = self._probe_alerts()
            if not self._probe_further():
                raise StrongroomError(
                    f"The clamd at {address} cannot be shown to scan even a small archive. Set ScanArchive and "
                    "HeuristicAlerts to yes in its clamd.conf and raise its limits, or leave out --clamd."
                )
        except protocol.NoAnswer as error:
            raise StrongroomError(
                f"No clamd answers at {address}: {error}. Start it and check the socket's permissions, "
                "or leave out --clamd."
            ) from error

    @property
    def engine(self) -> Engine:
        return self._engine

    def largest_piece(self, size: int) -> int:
        if size > self._proven_bytes:
            with self._probing:
                while self._proven_bytes < size and self._probe_further():
                    pass
        return self._proven_bytes

    def scan(self, path: Path, *, seconds: float) -> protocol.Answer:
        try:
            return self._scan(path, seconds)
        except protocol.Hung:
            raise
        except protocol.NoAnswer:
            self._wait_for_return()
            return self._scan(path, seconds)

    def close(self) -> None:
        """It is not ours to stop."""

    def _scan(self, path: Path, seconds: float) -> protocol.Answer:
        began = time.monotonic()
        answer = self._first_match(path, seconds)
        took = time.monotonic() - began
        if answer.alerts:
            return dataclasses.replace(answer, alerts=answer.alerts + self._all_matches(path, seconds))
        # No probe can show that it allows longer: a probe's time may have gone on waiting in its queue.
        if not self._tells_of_limits and took > _QUICK_SECONDS:
            return dataclasses.replace(
                answer, doubt="the shared clamd may have run out of time, and says so only with AlertExceedsMax yes"
            )
        return answer

    def _first_match(self, path: Path, seconds: float) -> protocol.Answer:
        with path.open("rb") as file:
            answer = protocol.scan_descriptor(self._address, file.fileno(), seconds=seconds)
            if answer.error:  # AppArmor or SELinux may refuse it even an open file
                file.seek(0)
                return protocol.scan_stream(self._address, file, seconds=seconds)
        return answer

    def _all_matches(self, path: Path, seconds: float) -> tuple[str, ...]:
        """Empty if it may not open the file, or has AllowAllMatchScan off."""
        try:
            return protocol.scan_path(self._address, path, seconds=seconds).alerts
        except protocol.NoAnswer:
            return ()

    def _probe_alerts(self) -> bool:
        path = self._scratch / "oversized"
        try:
            canaries.write_oversized(path)
            with path.open("rb") as file:
                answer = protocol.scan_descriptor(self._address, file.fileno(), seconds=self._bounds.answer_seconds)
        finally:
            path.unlink(missing_ok=True)
        return canaries.LIMIT_ALERT in answer.alerts

    def _probe_further(self) -> bool:
        """Tries a larger file than any so far. Returns whether clamd read it to the end."""
        size = min(max(_SMALLEST_PROBE, self._proven_bytes * 3 // 2), self._bounds.whole_bytes)
        if self._at_its_limit or size <= self._proven_bytes:
            return False
        path = self._scratch / f"probe-{uuid.uuid4().hex}"
        try:
            canaries.write_padded(path, size)
            answer = self._first_match(path, self._bounds.answer_seconds + self._bounds.seconds_per_mib * size / MIB)
        finally:
            path.unlink(missing_ok=True)
        if canaries.END_ALERTS.isdisjoint(answer.alerts):
            self._at_its_limit = True
            return False
        self._proven_bytes = size
        return True

    def _wait_for_return(self) -> None:
        """Its service manager may restart it. If not, the run cannot go on."""
        deadline = time.monotonic() + min(_RETURN_SECONDS, self._bounds.start_seconds)
        while True:
            try:
                protocol.version(self._address, seconds=self._bounds.answer_seconds)
            except protocol.NoAnswer as error:
                if time.monotonic() > deadline:
                    raise StrongroomError(f"The clamd at {self._address} has stopped: {error}. Start it.") from error
                time.sleep(0.2)
            else:
                return

    def _ask_engine(self) -> Engine:
        said = protocol.version(self._address, seconds=self._bounds.answer_seconds)
        found = _VERSION.fullmatch(said)
        if found is None:
            raise StrongroomError(f"The clamd at {self._address} does not give its version: it said {said[:80]!r}.")
        if found[2] is None:
            definitions = Definitions(label="unofficial; those of a shared clamd, which names none", official=False)
        else:
            definitions = Definitions(label=found[2], official=True, built=_local_time(found[3]))
        return Engine(version=found[1], definitions=definitions)


def _local_time(text: str) -> datetime | None:
    try:
        return datetime.strptime(text, "%a %b %d %H:%M:%S %Y").astimezone(UTC)
    except ValueError:
        return None
