"""What, in an analysed deposit, a person must decide or should know."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from strongroom.archive.archive import Group
from strongroom.deposits.next_version import Removals
from strongroom.deposits.runs import Hold
from strongroom.model import words
from strongroom.model.description import File
from strongroom.model.problems import Problem, warning
from strongroom.storage.parallel import for_each_file
from strongroom.storage.store import Changed, Cold, Missing


def virus_holds(files: Iterable[File], *, hold_incomplete: bool) -> Iterator[Hold]:
    for file in files:
        virus = file.virus
        about = {"path": file.path, "sha256": file.sha256}
        for threat in virus.threats:
            yield Hold(kind="threat", **about, finding=threat, message=f"A virus check found {threat} in it.")
        if hold_incomplete and virus.verdict == "incomplete":
            yield Hold(kind="incomplete", **about, finding=f"incomplete: {virus.reason}", message=_not_in_full(file))


def drop_holds(lost: Collection[str], head: Iterable[File], removals: Removals) -> Iterator[Hold]:
    for file in head:
        if file.path in lost and not file.source and not removals.of(file.path, file.sha256):
            message = "The latest version has this file, but the deposit does not, so the next version would lose it."
            yield Hold(kind="drop", path=file.path, sha256=file.sha256, finding="dropped", message=message)


def damage_warnings(group: Group, sent: Sequence[File]) -> Iterator[Problem]:
    """Bytes that the group holds already are not stored again, and the depositor may now throw theirs away."""

    def if_damaged(sha256: str) -> str | None:
        try:
            group.store.verify(group.content_key(sha256), sha256)
        except Cold:
            return None
        except (Changed, Missing):
            return sha256
        return None

    sizes = {file.sha256: file.size for file in sent if group.inventory.content_path(file.sha256)}
    damaged = set(for_each_file(if_damaged, sizes, sizes.__getitem__, on_disk=group.store.renames))
    for file in sent:
        if file.sha256 in damaged:
            yield warning(
                file.path,
                f"KEEP YOUR COPY: the archive's, {group.store.location(group.content_key(file.sha256))}, is damaged or "
                "missing. Run `strongroom fixity --auto-repair`, or put your copy in its place.",
            )


def virus_warnings(files: Sequence[File], holds: Iterable[Hold]) -> Iterator[Problem]:
    held = {hold.path for hold in holds if hold.kind in ("threat", "incomplete")}
    unscanned = 0
    for file in files:
        verdict = file.virus.verdict
        unscanned += verdict == "unscanned"
        if verdict == "incomplete" and file.path not in held:
            yield warning(file.path, _not_in_full(file))
        elif verdict == "infected" and file.path not in held:
            yield warning(file.path, f"A virus check found {', '.join(file.virus.threats)}, and a person released it.")
    if unscanned:
        yield warning(
            None,
            f"Strongroom has not scanned {words.count(unscanned, 'file')} for viruses. "
            "`strongroom virus-scan` scans what was preserved like this.",
        )


def _not_in_full(file: File) -> str:
    return f"It was not scanned in full: {(file.virus.reason or '').rstrip('.')}."
