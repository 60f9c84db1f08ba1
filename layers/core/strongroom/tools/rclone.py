"""Drives one private rclone over its remote control socket, so that a file costs a request and not a login."""

import json
import os
import re
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from io import BufferedIOBase
from pathlib import Path
from typing import Any
from urllib.parse import quote

from strongroom.model import paths
from strongroom.tools.programs import MissingProgram, find_program
from strongroom.tools.remote import Remote, RemoteError, RemoteFile

_GUARDIAN = Path(__file__).parent / "clamav" / "_guardian.py"
_START_SECONDS = 60
# An older one sends a file straight to its final name, so an upload that is cut short would look like a copy.
_OLDEST = (1, 63)
_ADVICE = (
    "SFTP, Azure and Google targets need rclone 1.63 or later. Install it from rclone.org/install, Homebrew, dnf or "
    "conda-forge; the one in Debian 12 and Ubuntu 24.04 is too old."
)
# Nothing else is passed on, so rclone finds no cloud login, and no RCLONE_ setting, that we did not give it.
_PASSED_ON = ("SSH_AUTH_SOCK", "SSL_CERT_FILE", "SSL_CERT_DIR", "HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY")
_FLAGS = ("--rc-no-auth", "--rc-serve", "--config=", "--contimeout=15s", "--low-level-retries=2", "--ignore-times")


def find_rclone() -> Path:
    """One beside this Python comes before the PATH's. Raises MissingProgram, also for one that is too old."""
    program = Path(sysconfig.get_path("scripts")) / "rclone"
    try:
        program = program if program.exists() else find_program("rclone")
    except MissingProgram:
        raise MissingProgram(f"The program rclone is not installed. {_ADVICE}") from None
    said = subprocess.run([program, "version"], capture_output=True, text=True, errors="replace", env={}).stdout
    if not (version := re.match(r"rclone v?(\d+)\.(\d+)", said)):
        raise MissingProgram(f"The program {program} did not give rclone's version. {_ADVICE}")
    if (int(version[1]), int(version[2])) < _OLDEST:
        raise MissingProgram(f"The program {program} is rclone {version[1]}.{version[2]}. {_ADVICE}")
    return program


def obscured(password: str) -> str:
    """rclone takes a password only in this form."""
    done = subprocess.run([find_rclone(), "obscure", "-"], input=password, capture_output=True, text=True, env={})
    if done.returncode:
        raise RemoteError("rclone could not take the password.")
    return done.stdout.strip()


@contextmanager
def open_rclone(settings: Mapping[str, str], root: str) -> Iterator[Remote]:
    """`settings` are those of an rclone remote. They reach it through its environment alone."""
    environment = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
    environment |= {f"RCLONE_CONFIG_TARGET_{name.upper()}": value for name, value in settings.items()}
    # Only this user can enter the folder, and so reach the socket. Its path must be short.
    with tempfile.TemporaryDirectory(prefix="rclone-") as folder, open(f"{folder}/log", "w+") as log:
        address = f"{folder}/socket"
        command = [sys.executable, "-I", "-S", str(_GUARDIAN), str(find_rclone()), "rcd", f"--rc-addr=unix://{address}"]
        environment["HOME"] = folder
        with subprocess.Popen(
            [*command, *_FLAGS], env=environment, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
        ) as guardian:
            try:
                deadline = time.monotonic() + _START_SECONDS
                while not _answers(address):
                    if guardian.poll() is not None or time.monotonic() > deadline:
                        log.seek(0)
                        raise RemoteError(f"rclone did not start: {log.read(500)}")
                    time.sleep(0.02)
                yield _Rclone(address, f"target:{root}")
            finally:
                guardian.terminate()


def _answers(address: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return not probe.connect_ex(address)


class _Absent(RemoteError):
    pass


class _Rclone(Remote):
    def __init__(self, address: str, root: str) -> None:
        self._address = address
        self._root = root

    def stat(self, path: str) -> RemoteFile | None:
        item = self._call("stat", fs=self._root, remote=path, opt={"filesOnly": True, "noMimeType": True})["item"]
        if item and item.get("Tier") == "Archive":
            item = self._call("stat", fs=self._root, remote=path, opt={"filesOnly": True, "showHash": True})["item"]
        return _file(item, path) if item else None

    def list(self, folder: str, *, deep: bool) -> Iterator[RemoteFile]:
        with suppress(_Absent):
            found = self._call("list", fs=self._root, remote=folder, opt={"recurse": deep, "noMimeType": True})
            yield from (_file(each, each["Path"].removeprefix(f"{folder}/")) for each in found["list"])

    @contextmanager
    def read(self, path: str) -> Iterator[BufferedIOBase]:
        with self._connection() as connection:
            connection.request("GET", quote(f"/[{self._root}]/{path}"))
            answer = connection.getresponse()
            if answer.status != 200:
                raise RemoteError(f"rclone could not read {path}: {answer.read(500).decode(errors='replace')}")
            yield answer

    def upload(self, file: Path, path: str) -> None:
        self._call("copyfile", srcFs="/", srcRemote=str(file.absolute())[1:], dstFs=self._root, dstRemote=path)

    def purge(self, folder: str) -> None:
        if any(self.list(folder, deep=False)):
            self._call("purge", fs=self._root, remote=folder)
        for each in (folder, *paths.parents(folder)):
            with suppress(RemoteError):  # it is not empty, or the server has no folders
                self._call("rmdir", fs=self._root, remote=each)

    def _call(self, operation: str, **arguments: Any) -> Any:
        with self._connection() as connection:
            headers = {"Content-Type": "application/json"}
            connection.request("POST", f"/operations/{operation}", json.dumps(arguments), headers)
            answer = connection.getresponse()
            found = json.load(answer)
        if answer.status != 200:
            raise (_Absent if answer.status == 404 else RemoteError)(f"rclone: {found.get('error')}")
        return found

    @contextmanager
    def _connection(self) -> Iterator[HTTPConnection]:
        with closing(HTTPConnection("localhost")) as connection:
            connection.sock = socket.socket(socket.AF_UNIX)
            try:
                connection.sock.connect(self._address)
                yield connection
            except (ConnectionError, HTTPException) as cause:
                raise RemoteError(f"rclone stopped answering: {cause}") from cause


def _file(item: Mapping[str, Any], path: str) -> RemoteFile:
    is_cold = item.get("Tier") == "Archive"
    return RemoteFile(path, item["Size"], item["ModTime"], item["IsDir"], is_cold, item.get("Hashes", {}).get("md5"))
