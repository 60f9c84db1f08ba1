"""The `strongroom` command. Commands import what they need when they run, so that help is quick."""

import atexit
import errno
import gc
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from strongroom import __version__
from strongroom.cli.catalogue import LazyGroup
from strongroom.cli.options import COULD_NOT_RUN, Place
from strongroom.model.errors import StrongroomError
from strongroom.model.paths import printable
from strongroom.model.tuning import tune_for_batches

app = typer.Typer(
    cls=LazyGroup,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"strongroom {__version__}")
        raise typer.Exit


@app.callback()
def _place(
    context: typer.Context,
    home: Annotated[
        Path, typer.Option(envvar="STRONGROOM_HOME", metavar="DIR", help="Where the archive and its registry are kept.")
    ] = Path("~/.strongroom"),
    stack: Annotated[str | None, typer.Option(metavar="NAME", help="Act on this deployed stack instead.")] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Digital preservation: identify, scan, describe in METS and PREMIS, and keep as OCFL.

    Exit 0: done. Exit 1: the content needs a person. Exit 2: it could not run.
    """
    context.obj = Place(home, stack)


def main() -> None:
    tune_for_batches()
    atexit.register(gc.freeze)  # or the interpreter would look through every object for cycles before it ends
    # Leaving by an exception lets a run stop its tools and clear its copies.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="strongroom")
    except StrongroomError as cause:
        _stop(str(cause))
    except OSError as cause:
        _stop(_explained(cause))
    except Exception as cause:  # noqa: BLE001
        if type(cause).__module__.startswith("botocore"):
            _stop(f"AWS could not do it: {cause} Check your login, region and permissions.")
        # Python's own exit code for a crash is 1, which would say that the content is at fault.
        sys.excepthook(type(cause), cause, cause.__traceback__)
        _stop("This is a fault in Strongroom. Please report it, with the lines above.")


def _explained(cause: OSError) -> str:
    where = os.fsdecode(cause.filename) if isinstance(cause.filename, str | bytes | Path) else None
    if cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        at = f" at {where}" if where else ""
        return f"The disk is full{at} ({cause.strerror}). Free some space, or use another disk, then run this again."
    if cause.errno in (errno.EACCES, errno.EPERM):
        return f"{where or 'A file'} cannot be opened: {cause.strerror}. Give this user access, then run this again."
    return f"{where or 'A file'} cannot be used: {cause.strerror or cause}. Check it and its disk, then run this again."


def _stop(message: str) -> NoReturn:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(COULD_NOT_RUN)
