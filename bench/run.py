"""Measures each row of docs/performance.md beside its peer.

usage: python -m bench.run [ingest] [official] [many] [large] [fixity] [audit] [start]
"""

import compileall
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import boto3

from bench import slow_s3, workloads
from bench.measure import STRONGROOM, Cost, Row, faster, medians, strongroom, timed
from strongroom.archive.archive import Archive
from strongroom.archive.stored import headers_of
from strongroom.fixity.auditor import audit
from strongroom.model.limits import GIB, MIB
from strongroom.registry.holdings import ARCHIVE, Holdings
from strongroom.runners.aws.cloud import CONFIG
from strongroom.runners.embedded import EmbeddedRunner
from strongroom.standards.ocfl.layout import object_path
from strongroom.storage.parallel import cores
from strongroom.storage.s3 import S3Store
from strongroom.tools.programs import find_program

PROJECT = Path(__file__).resolve().parents[1]
BIN = Path(sys.executable).parent
CLAMD_SETTINGS = (
    "AlertExceedsMax yes\nMaxFileSize 2047M\nMaxScanSize 4000M\nMaxFiles 0\nMaxScanTime 0\nForeground yes\n"
)


def _deposit(folder: Path, files: int, mean_kib: int) -> Path:
    workloads.deposit(folder / f"d{files}", files, mean_kib)
    return folder / f"d{files}"


def _definitions(folder: Path, *, full: bool = False) -> Path:
    workloads.definitions(folder / "definitions", full)
    return folder / "definitions"


def _brunnhilde(folder: Path, source: Path, definitions: Path) -> Cost:
    """With the same Siegfried engine, and a clamscan that loads the same definitions."""
    (shims := folder / "shims").mkdir(exist_ok=True)
    shutil.rmtree(folder / "out", ignore_errors=True)
    command = [str(find_program("clamscan")), "-d", str(definitions)]
    clamscan = f"import os, sys; os.execv({command[0]!r}, {command!r} + sys.argv[1:])"
    for name, code in (("clamscan", clamscan), ("sf", (PROJECT / "bench/sf").read_text())):
        (shims / name).write_text(f"#!{sys.executable}\n{code}\n")
        (shims / name).chmod(0o755)
    peers = PROJECT / ".tools/peers/bin"
    reports = (peers / "python", peers / "brunnhilde.py", "-l", "--hash", "sha256", source / "objects", folder / "out")
    return timed(*reports, environment={"PATH": f"{shims}{os.pathsep}{os.environ['PATH']}"})


def ingest(folder: Path) -> Iterator[Row]:
    source, definitions = _deposit(folder, 2000, 384), _definitions(folder)

    def one_round(number: int) -> tuple[Cost, Cost, Cost]:
        ingesting = (folder / f"home{number}", "ingest", source, "--definitions", definitions)
        peer, first = _brunnhilde(folder, source, definitions), strongroom(*ingesting)
        next(source.rglob("*.txt")).write_text(f"Changed in round {number}.\n")
        return peer, first, strongroom(*ingesting)

    peer, first, again = medians(5, one_round)
    yield faster("Ingest 2,000 files, 490 MB; against Brunnhilde's reports alone", first, peer, 1.4)
    yield faster("The same with one file changed; against the first ingest", again, first, 5)
    size = next(folder.glob("home0/archive/*/*/*/*/v1/content/mets.xml")).stat().st_size / 2000 / 1000
    yield Row("METS size", f"{size:.2f} KB a file", "", "", "3.5", size <= 3.5)


def official(folder: Path) -> Iterator[Row]:
    source, definitions = _deposit(folder, 2000, 384), _definitions(folder, full=True)
    peer = _brunnhilde(folder, source, definitions)
    cold = strongroom(folder / "cold", "ingest", source, "--definitions", definitions)
    yield faster("That ingest with 8.7 million signatures, cold; against Brunnhilde", cold, peer, 1.4)
    with _clamd(folder, definitions) as address:
        warm = strongroom(folder / "warm", "ingest", source, "--clamd", address)
    yield faster("The same with a running `clamd`", warm, peer, 2.5)


@contextmanager
def _clamd(folder: Path, definitions: Path) -> Iterator[Path]:
    address, settings = folder / "clamd.ctl", folder / "clamd.conf"
    settings.write_text(f"LocalSocket {address}\nDatabaseDirectory {definitions}\n{CLAMD_SETTINGS}")
    with subprocess.Popen([find_program("clamd"), "-c", settings], stdout=subprocess.DEVNULL) as daemon:
        try:
            while daemon.poll() is None and not _answers(address):
                time.sleep(0.2)
            yield address
        finally:
            daemon.kill()


def _answers(address: Path) -> bool:
    with suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
        connection.connect(str(address))
        connection.sendall(b"zPING\0")
        return connection.recv(16).startswith(b"PONG")
    return False


def many(folder: Path) -> Iterator[Row]:
    definitions = _definitions(folder)
    few, lots = (
        strongroom(folder / f"home{files}", "ingest", _deposit(folder, files, 1), "--definitions", definitions)
        for files in (10_000, 100_000)
    )
    ratio = lots.seconds / few.seconds
    work = "Ingest 100,000 small files; against 10,000"
    yield Row(work, f"{lots.seconds:.0f} s", f"{few.seconds:.0f} s", f"{ratio:.1f} times the time", "12", ratio <= 12)
    yield Row("Its memory", f"{lots.mib:.0f} MiB", f"{few.mib:.0f} MiB", "", "1,024 MiB", lots.mib < 1024)


def _large_files(source: Path, files: int, size: int) -> Path:
    source.mkdir()
    for number in range(files):
        with (source / f"{number}.bin").open("wb") as out:
            for _ in range(size // MIB):
                out.write(os.urandom(MIB))
    return source


def large(folder: Path) -> Iterator[Row]:
    definitions, peaks = _definitions(folder), []
    for gib in (1, 10):
        here = folder / str(gib)
        here.mkdir()
        ingesting = ("ingest", _large_files(here / "film", 1, gib * GIB), "--definitions", definitions)
        commands: tuple[tuple[str | Path, ...], ...] = (
            ingesting,
            ("fixity", "--all"),
            ("export", "film", here / "out"),
        )
        peaks.append([strongroom(here / "home", *command).mib for command in commands])
        shutil.rmtree(here)
    for work, small, big in zip(("ingest", "fixity", "export"), *peaks, strict=True):
        yield Row(
            f"Memory, {work} of one 10 GiB file; against 1 GiB",
            f"{big:.0f} MiB",
            f"{small:.0f} MiB",
            "",
            "the same",
            big <= small * 1.1,
        )


def fixity(folder: Path) -> Iterator[Row]:
    source, home = _large_files(folder / "films", 8, 477 * MIB), folder / "large"
    strongroom(home, "ingest", source, "--no-scan")
    (listing := folder / "list").write_bytes(b"\0".join(map(bytes, home.glob("archive/**/*.bin"))))
    openssl = ("xargs", "-0", "-a", listing, "-n", "1", "-P", str(cores()), "openssl", "dgst", "-sha256")
    ours, peer = medians(5, lambda _: (strongroom(home, "fixity", "--all"), timed(*openssl)))
    yield faster("Fixity of 4 GB in 8 files; against `openssl dgst` on all cores", ours, peer, 0.8)

    source, home = _deposit(folder, 20_000, 1), folder / "small"
    strongroom(home, "ingest", source, "--no-scan")
    timed(BIN / "bagit.py", "--sha256", "--quiet", source)
    bagit = (BIN / "bagit.py", "--validate", "--processes", "2", "--quiet", source)
    ours, peer = medians(5, lambda _: (strongroom(home, "fixity", "--all"), timed(*bagit)))
    yield faster("Fixity of 20,000 small files; against `bagit.py --validate`", ours, peer, 1)


def quick_audit(folder: Path) -> Iterator[Row]:
    home, sample = folder / "home", 500
    strongroom(home, "ingest", _deposit(folder, 20_000, 1), "--no-scan", "--id", "g")
    services = EmbeddedRunner(home).services
    group = services.archive.group("g")
    files = group.head.description.files
    holdings = Holdings(services.registry.table).get_many((ARCHIVE, "g", group.content_key(f.sha256)) for f in files)
    objects = {
        "/archive/0=ocfl_1.1": {"Content-Length": "9", "ETag": '"x"', "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"}
    }
    for each in holdings.values():
        stated = {f"x-amz-meta-{k}": v for k, v in headers_of(each, services.settings.institution).items()}
        facts = {"Content-Length": str(each.size), "ETag": f'"{each.md5}"'}
        objects[f"/archive/{object_path('g')}/{each.key}"] = objects["/archive/0=ocfl_1.1"] | stated | facts
    with slow_s3.serve(objects, 0.02) as address:
        login = {"aws_access_key_id": "bench", "aws_secret_access_key": "bench", "region_name": "us-east-1"}

        def one_round(_: int) -> tuple[Cost, Cost]:
            client = boto3.Session(**login).client("s3", endpoint_url=address, config=CONFIG)  # type: ignore[arg-type]
            began = time.perf_counter()
            for key in list(objects)[:sample]:
                client.head_object(Bucket="archive", Key=key.removeprefix("/archive/"))
            peer = Cost((time.perf_counter() - began) * len(files) / sample, 0)
            began = time.perf_counter()
            rows = audit(
                replace(services, archive=Archive(S3Store(client, "archive"))), [f.id for f in files], full=False
            )
            if sum(row["CheckPassed"] for row in rows) != len(files):
                sys.exit("The quick audit did not pass every file.")
            return Cost(time.perf_counter() - began, 0), peer

        ours, peer = medians(3, one_round)
    yield faster(f"Quick audit of 20,000 objects at 20 ms; against one at a time ({sample} timed)", ours, peer, 15)


def start(folder: Path) -> Iterator[Row]:
    handlers = [file.stem for file in (PROJECT / "functions").glob("[!_]*.py")]
    modules = ["boto3", *(f"functions.{name}" for name in handlers)]
    commands = [(STRONGROOM, "--help"), *((sys.executable, "-c", f"import {module}") for module in modules)]
    costs = medians(5, lambda _: [timed(*each, environment={"PYTHONPATH": str(PROJECT)}) for each in commands])
    for_help, peer, *others = (cost.seconds for cost in costs)
    imports = dict(zip(handlers, others, strict=True))
    console, name = imports.pop("console"), max(imports, key=imports.__getitem__)
    for work, seconds, most in (
        ("`strongroom --help`", for_help, 1.5),
        ("Importing the console's handler", console, 3),
        (f"Importing the slowest of the {len(imports)} other handlers (`{name}`)", imports[name], 3),
    ):
        ratio = seconds / peer
        yield Row(
            f"{work}; against `import boto3`",
            f"{seconds:.2f} s",
            f"{peer:.2f} s",
            f"{ratio:.2f} times the time",
            f"{most:g}",
            ratio <= most,
        )


PARTS: dict[str, Callable[[Path], Iterator[Row]]] = {
    "ingest": ingest,
    "official": official,
    "many": many,
    "large": large,
    "fixity": fixity,
    "audit": quick_audit,
    "start": start,
}


def main(names: list[str]) -> None:
    if not set(names) <= PARTS.keys():
        sys.exit(__doc__)
    compileall.compile_dir(PROJECT / "layers", quiet=1)  # as an installed package is, and the peers are
    compileall.compile_dir(PROJECT / "functions", quiet=1)
    print("| work | Strongroom | peer | result | target | |\n|---|---|---|---|---|---|")
    for name in names or PARTS:
        with tempfile.TemporaryDirectory(prefix="bench-") as folder:
            for row in PARTS[name](Path(folder)):
                print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
