"""An object's inventory."""

import json
import re
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Protocol, Self

from strongroom.model.digests import sha256_of
from strongroom.model.errors import UnreadableDocument
from strongroom.standards.ocfl.layout import ContentPaths
from strongroom.standards.ocfl.soundness import require_sound

INVENTORY = "inventory.json"
SIDECAR = "inventory.json.sha256"
_TYPE = "https://ocfl.io/1.1/spec/#inventory"
_found_sound: deque[str] = deque(maxlen=8)  # by digest: each step of a run reads the same inventory again


class Content(Protocol):
    @property
    def path(self) -> str: ...
    @property
    def sha256(self) -> str: ...
    @property
    def md5(self) -> str | None:
        """Needed only for what the object does not hold yet."""


@dataclass(frozen=True)
class Inventory:
    """Wraps the JSON as it is, so that earlier versions are written again exactly."""

    document: dict[str, Any]

    @classmethod
    def empty(cls, id_: str) -> Self:
        basis = {"id": id_, "type": _TYPE, "digestAlgorithm": "sha256", "head": "v0"}
        return cls({**basis, "manifest": {}, "versions": {}, "fixity": {"md5": {}}})

    @classmethod
    def parse(cls, data: bytes, name: str) -> Self:
        """Reads anyone's inventory. No path in one that it returns leads outside the object."""
        try:
            document = json.loads(data)
            if (digest := sha256_of(data)) not in _found_sound.copy():
                require_sound(document)
                _found_sound.append(digest)
        except KeyError as cause:
            raise UnreadableDocument(f"{name} is not a valid OCFL inventory: it lacks {cause}.") from cause
        except (ValueError, TypeError, AttributeError, RecursionError) as cause:
            raise UnreadableDocument(f"{name} is not a valid OCFL inventory: {cause}.") from cause
        return cls(document)

    @property
    def algorithm(self) -> str:
        """Ours is always SHA-256. Where this module says `sha256`, another's object may have SHA-512."""
        return str(self.document["digestAlgorithm"])

    @property
    def id(self) -> str:
        return str(self.document["id"])

    @property
    def head(self) -> str:
        return str(self.document["head"])

    @property
    def next_version(self) -> str:
        return f"v{int(self.head[1:]) + 1}"

    @property
    def versions(self) -> list[str]:
        return sorted(self.document["versions"], key=lambda name: int(name[1:]))

    def created(self, version: str) -> datetime:
        return datetime.fromisoformat(self.document["versions"][version]["created"])

    def state(self, version: str) -> dict[str, str]:
        """Logical path -> SHA-256."""
        return {path: digest for digest, each in self.document["versions"][version]["state"].items() for path in each}

    def content_path(self, sha256: str) -> str | None:
        stored = self.document["manifest"].get(sha256)
        return str(stored[0]) if stored else None

    def md5s(self) -> dict[str, str]:
        """Content path -> MD5."""
        return {path: md5 for md5, each in self.document.get("fixity", {}).get("md5", {}).items() for path in each}

    def as_of(self, version: str) -> Self:
        """The inventory as `with_version` left it when this version was the latest."""
        kept = self.versions[: self.versions.index(version) + 1]

        def held(block: dict[str, list[str]]) -> dict[str, list[str]]:
            found = {key: [path for path in each if path.partition("/")[0] in kept] for key, each in block.items()}
            return {key: each for key, each in found.items() if each}

        earlier = {
            "head": version,
            "manifest": held(self.document["manifest"]),
            "versions": {name: self.document["versions"][name] for name in kept},
            "fixity": {name: held(block) for name, block in self.document.get("fixity", {}).items()},
        }
        return type(self)(self.document | earlier)

    def with_version(self, contents: Iterable[Content], *, created: datetime, message: str, user: str) -> Self:
        version = self.next_version
        manifest = dict(self.document["manifest"])
        fixity = dict(self.document.get("fixity", {}))
        md5s = fixity["md5"] = dict(fixity.get("md5", {}))
        state: defaultdict[str, list[str]] = defaultdict(list)
        names = ContentPaths()
        for content in contents:
            state[content.sha256].append(content.path)
            if content.sha256 not in manifest:
                if content.md5 is None:
                    raise ValueError(f"{content.path!r} is new, but has no MD5")
                stored = f"{version}/content/{names.choose(content.path, content.sha256)}"
                manifest[content.sha256] = [stored]
                md5s[content.md5] = [*md5s.get(content.md5, ()), stored]
        block = {
            "created": f"{created.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
            "message": message,
            "user": {"name": user},
            "state": state,
        }
        versions = {**self.document["versions"], version: block}
        return type(self)(
            {**self.document, "head": version, "manifest": manifest, "versions": versions, "fixity": fixity}
        )

    def to_bytes(self) -> bytes:
        return json.dumps(self.document, ensure_ascii=False, indent=1).encode() + b"\n"


def sidecar_of(inventory: bytes) -> bytes:
    return sidecar_for(sha256_of(inventory))


def sidecar_for(sha256: str) -> bytes:
    return f"{sha256}  {INVENTORY}\n".encode()


def stated_digest(sidecar: bytes) -> str | None:
    """None if it is no sidecar."""
    found = re.fullmatch(rb"([0-9a-fA-F]{64}|[0-9a-fA-F]{128})[ \t]+inventory\.json\s*", sidecar)
    return found[1].decode().lower() if found else None
