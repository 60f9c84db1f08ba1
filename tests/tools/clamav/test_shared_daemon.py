import io
import os
import socket
import subprocess
import tempfile
import time
import zipfile
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

from strongroom.model.errors import StrongroomError
from strongroom.model.limits import MIB
from strongroom.model.virus import CLEAN, infected
from strongroom.tools.clamav import protocol, shared_daemon
from strongroom.tools.clamav.scanner import Bounds, open_scanner
from strongroom.tools.programs import find_program
from tests.support.hiding_places import LETTER
from tests.support.samples import MARKER, THREAT, write_definitions
from tests.tools.containers.packers import gzipped, raw_zip, tarred, zipped

LOW_LIMITS = "MaxFileSize 1M\nMaxScanSize 2M\nMaxFiles 10\nMaxRecursion 3\n"
SECOND_MARKER = b"ANOTHER-HARMLESS-MARKER-9876543210"


def is_listening(address):
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(address)) == 0


@contextmanager
def someones_clamd(settings):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:  # a short path that another user can reach
        folder = Path(name)
        folder.chmod(0o777)
        definitions = write_definitions(folder / "definitions")
        (definitions / "second.ndb").write_text(f"Test.Second:0:*:{SECOND_MARKER.hex()}\n")
        address = folder / "socket"
        (folder / "conf").write_text(f"LocalSocket {address}\nDatabaseDirectory {definitions}\n{settings}\n")
        command = [find_program("clamd"), "--foreground", "--config-file", folder / "conf"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                while not is_listening(address):
                    assert process.poll() is None
                    time.sleep(0.02)
                yield address, process
            finally:
                process.kill()


def scanning(address, scratch):
    return open_scanner(definitions=None, clamd=address, scratch=scratch, threads=2, bounds=Bounds(start_seconds=0.3))


@pytest.fixture
def through(tmp_path):
    with ExitStack() as stack:

        def connect(settings):
            address, _ = stack.enter_context(someones_clamd(settings))
            scanner = stack.enter_context(scanning(address, tmp_path))

            def scan(content):
                (tmp_path / "1.bin").write_bytes(content)
                (tmp_path / "1.bin").chmod(0o600)
                return scanner.scan(tmp_path / "1.bin")

            return scan

        yield connect


@pytest.mark.parametrize("settings", ["", LOW_LIMITS, LOW_LIMITS + "AlertExceedsMax yes", "AllowAllMatchScan no"])
def test_its_settings_give_no_false_clean(through, settings):
    scan = through(settings)
    assert scan(b"The minutes.") == CLEAN
    assert scan(zipped(b"The minutes.")) == CLEAN
    assert scan(bytes(3 * MIB) + MARKER) == infected(THREAT)
    assert scan(zipped(bytes(3 * MIB) + MARKER)) == infected(THREAT)
    assert scan(gzipped(gzipped(gzipped(gzipped(gzipped(LETTER)))))) == infected(THREAT)
    assert scan(raw_zip(b"secret", b"x" * 18, 0, flags=1)).verdict == "incomplete"


@pytest.mark.parametrize("settings", ["MaxFileSize 1M", "MaxScanSize 1M", "MaxScanTime 50"])
def test_a_file_beyond_its_silent_limit_is_incomplete(through, settings):
    assert through(settings)(bytes(24 * MIB if "Time" in settings else 2 * MIB)).verdict == "incomplete"


@pytest.mark.parametrize(("alerts", "verdict"), [("no", "incomplete"), ("yes", "clean")])
def test_a_probe_that_waited_in_its_queue_does_not_vouch_for_a_slow_scan(through, monkeypatch, alerts, verdict):
    clock, waited, ask = SimpleNamespace(monotonic=lambda: sum(waited)), [], protocol.scan_descriptor
    wait = 60

    def after_a_wait(*arguments, **options):
        waited.append(wait)
        return ask(*arguments, **options)

    monkeypatch.setattr(shared_daemon, "time", clock)
    monkeypatch.setattr(protocol, "scan_descriptor", after_a_wait)
    scan = through(f"AlertExceedsMax {alerts}")
    wait = 2
    assert scan(b"The minutes.").verdict == verdict


@pytest.mark.parametrize("alerts", ["no", "yes"])
def test_a_limit_met_inside_a_container_does_not_end_the_scan_of_its_own_bytes(through, alerts):
    scan = through(f"{LOW_LIMITS}AlertExceedsMax {alerts}")
    for count, size in ((30, 99), (5, 600_000)):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for number in range(count):
                archive.writestr(str(number), bytes(size + number))
        assert scan(buffer.getvalue() + MARKER) == infected(THREAT)


def test_an_alert_about_a_limit_is_incomplete_and_never_infected(through):
    result = through(f"{LOW_LIMITS}AlertExceedsMax yes")(gzipped(bytes(3 * MIB)))
    assert result.verdict == "incomplete"
    assert "Heuristics.Limits.Exceeded" in result.reason


def test_all_threats_are_reported_where_it_can_read_the_file(through):
    assert through("")(MARKER + SECOND_MARKER) == infected(THREAT, "Test.Second.UNOFFICIAL")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can run clamd as another user")
def test_it_need_not_be_able_to_read_our_files(through):
    scan = through(f"User nobody\n{LOW_LIMITS}AlertExceedsMax yes\nAlertEncrypted yes")
    assert scan(raw_zip(b"secret", b"x" * 18, 0, flags=1) + MARKER) == infected(THREAT)
    assert scan(gzipped(bytes(3 * MIB)) + MARKER) == infected(THREAT)
    assert scan(b"The minutes.") == CLEAN
    assert scan(tarred(MARKER) + tarred(SECOND_MARKER)) == infected(THREAT, "Test.Second.UNOFFICIAL")


def test_where_it_is_refused_open_files_they_are_streamed(through, monkeypatch):
    monkeypatch.setattr(protocol, "scan_descriptor", lambda *_, **__: protocol.Answer(error="No descriptor received."))
    scan = through("StreamMaxLength 1M")
    assert scan(b"The minutes.") == CLEAN
    assert scan(bytes(3 * MIB) + MARKER) == infected(THREAT)
    assert scan(bytes(3 * MIB)).verdict == "incomplete"


def test_one_that_cannot_be_probed_is_refused(through):
    with pytest.raises(StrongroomError, match="ScanArchive"):
        through("ScanArchive no")


def test_the_engine_is_the_one_it_names(tmp_path, monkeypatch):
    with someones_clamd("") as (address, _):
        with scanning(address, tmp_path) as scanner:
            assert f"ClamAV {scanner.engine.version}" == protocol.version(address, seconds=60)
            assert not scanner.engine.definitions.official
        monkeypatch.setattr(protocol, "version", lambda *_, **__: "ClamAV 1.4.3/27182/Sun Feb  4 09:33:24 2024")
        with scanning(address, tmp_path) as scanner:
            definitions = scanner.engine.definitions
    assert (definitions.label, definitions.official) == ("27182/Sun Feb  4 09:33:24 2024", True)
    assert definitions.is_stale(datetime(2024, 2, 13, tzinfo=UTC))


def test_one_that_is_absent_or_stops_is_an_error(tmp_path):
    with pytest.raises(StrongroomError, match="No clamd answers"), scanning(tmp_path / "socket", tmp_path):
        pass
    (tmp_path / "1.txt").write_bytes(b"The minutes.")
    with someones_clamd("") as (address, process), scanning(address, tmp_path) as scanner:
        process.kill()
        process.wait()
        with pytest.raises(StrongroomError, match="has stopped"):
            scanner.scan(tmp_path / "1.txt")
