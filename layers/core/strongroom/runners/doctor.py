"""Tries each thing that an embedded ingest needs, and the optional programs."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from strongroom import __version__
from strongroom.conversion.toolbox import TITLES, tool_states
from strongroom.model import words
from strongroom.model.limits import GIB
from strongroom.registry.registry import Registry
from strongroom.registry.sqlite import SqliteTable
from strongroom.runners.home import Home
from strongroom.runners.runner import Diagnosis, Finding, attempt, judge_definitions
from strongroom.services import Tools
from strongroom.tools.clamav.scanner import open_scanner
from strongroom.tools.programs import find_program
from strongroom.tools.rclone import find_rclone
from strongroom.tools.siegfried import open_identifier


def diagnose_home(home: Home, tools: Callable[[], Tools]) -> Iterator[Diagnosis]:
    yield Diagnosis(name="Strongroom", state="ok", detail=f"{__version__}, on Python {sys.version.split()[0]}")
    yield attempt("Home", lambda: _home(home))
    yield attempt("Siegfried", _siegfried)
    yield attempt("ClamAV", lambda: _clamav(tools()))
    yield _optional("freshclam", partial(find_program, "freshclam"))
    yield _optional("ExifTool", partial(find_program, "exiftool"))
    yield _optional("rclone", find_rclone)
    yield from _converters()


def _converters() -> Iterator[Diagnosis]:
    """Everything but its own conversions works without one."""
    for tool in tool_states():
        if tool.available:
            yield Diagnosis(name=TITLES[tool.name], state="ok", detail=tool.version or "unknown")
        else:
            detail = f"Optional. {(tool.detail or '').removeprefix('Optional. ')}"
            yield Diagnosis(name=TITLES[tool.name], state="warning", detail=detail)


def _optional(name: str, find: Callable[[], Path]) -> Diagnosis:
    found = attempt(name, lambda: ("ok", str(find())))
    return found if found.state == "ok" else found.but(state="warning", detail=f"Optional. {found.detail}")


def _home(home: Home) -> Finding:
    existing = next(folder for folder in (home.root, *home.root.parents) if folder.exists())
    tempfile.TemporaryFile(dir=existing).close()
    groups = sum(1 for _ in Registry(SqliteTable(home.root / "registry.sqlite")).groups())
    free = shutil.disk_usage(existing).free
    detail = f"{home.root}: {words.count(groups, 'group')}, {words.size(free)} free"
    return ("ok", detail) if free > GIB else ("warning", f"{detail}. Free some space.")


def _siegfried() -> Finding:
    with open_identifier(Path(tempfile.gettempdir()), processes=1) as identifier:
        header = identifier.header()
    return "ok", f"{header['siegfried']}, with {header['identifiers'][0]['details']}"


def _clamav(tools: Tools) -> Finding:
    with tempfile.TemporaryDirectory() as folder:
        (sample := Path(folder) / "sample.txt").write_text("An ordinary file.\n")
        with open_scanner(definitions=tools.definitions, clamd=tools.clamd, scratch=Path(folder), threads=1) as scanner:
            result, engine = scanner.scan(sample), scanner.engine
    if result.verdict != "clean":
        return "failed", f"It called a line of plain text {result.verdict}: {result.reason or result.threats}."
    state, detail = judge_definitions(engine.definitions)
    return state, f"{engine.version}, with definitions {detail}"
