"""A store under a prefix of an S3 bucket."""

import base64
import io
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from decimal import Decimal
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

from botocore.exceptions import ClientError

from strongroom.model import times
from strongroom.model.errors import StrongroomError
from strongroom.model.limits import GIB, MIB
from strongroom.model.paging import pages
from strongroom.model.paths import for_xml
from strongroom.storage import s3_versions
from strongroom.storage.s3_heads import QuickHeads
from strongroom.storage.s3_parts import PartCopy
from strongroom.storage.store import (
    PLAIN_COPY,
    AlreadyStored,
    Changed,
    Cold,
    CopyOptions,
    Data,
    Entry,
    Facts,
    Missing,
    Original,
    Reading,
    Store,
)

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client

MAX_KEY_BYTES = 1024
MAX_SINGLE_COPY = 5 * GIB
PART_BYTES = 16 * MIB
_PARTS_BEFORE_DOUBLING = 1000
_CONFLICT_TRIES = 5
_CRC_HEADER = "crc64nvme"
_ABSENT = ("404", "NoSuchKey", "NoSuchVersion", "NotFound")
_COLD_CLASSES = ("GLACIER", "DEEP_ARCHIVE")
_LOST = ("412", "PreconditionFailed")

T = TypeVar("T")


class S3Store(Store):
    renames = False

    def __init__(self, client: "S3Client", bucket: str, prefix: str = "", heads: QuickHeads | None = None) -> None:
        self._client = client
        self._bucket = bucket
        self._prefix = prefix
        self._heads = heads

    def within(self, folder: str) -> Store:
        return S3Store(self._client, self._bucket, f"{self._prefix}{folder}/", self._heads)

    def for_many_facts(self) -> Store:
        return S3Store(self._client, self._bucket, self._prefix, QuickHeads(self._client, self._bucket))

    def location(self, key: str = "") -> str:
        return f"s3://{self._bucket}/{self._prefix}{key}"

    def can_hold(self, key: str) -> bool:
        # Keys travel in XML, which has no control characters.
        return len(f"{self._prefix}{key}/".encode()) <= MAX_KEY_BYTES and for_xml(key) == key

    def has_open_uploads(self) -> bool:
        return bool(self._client.list_multipart_uploads(Bucket=self._bucket, Prefix=self._prefix).get("Uploads"))

    def list(self) -> Iterator[Entry]:
        listing = self._client.get_paginator("list_object_versions").paginate(Bucket=self._bucket, Prefix=self._prefix)
        for item in chain.from_iterable(page.get("Versions", ()) for page in listing):
            key = item["Key"].removeprefix(self._prefix)
            if not item["IsLatest"] or not (key or item["Size"]):
                continue
            modified = times.from_datetime(item["LastModified"])
            if key.endswith("/") and not item["Size"]:
                yield Entry(key[:-1], "folder", modified_ns=modified)
            else:
                yield Entry(key, "file", item["Size"], modified, _pin(item))

    def children(self) -> Iterator[str]:
        listing = self._client.get_paginator("list_objects_v2")
        for page in listing.paginate(Bucket=self._bucket, Prefix=self._prefix, Delimiter="/"):
            found = [each["Prefix"] for each in page.get("CommonPrefixes", ())]
            found += [each["Key"] for each in page.get("Contents", ())]
            yield from filter(None, (key.removeprefix(self._prefix) for key in found))

    def stat(self, key: str) -> Entry | None:
        try:
            head = self._client.head_object(**self._at(key))
        except ClientError as error:
            if _code(error) in _ABSENT:
                return None
            raise
        return Entry(key, "file", head["ContentLength"], times.from_datetime(head["LastModified"]), _pin(head))

    def facts(self, key: str) -> Facts | None:
        try:
            with self._explained(key, lost=Changed):
                head = self._head(key)
        except Missing:
            return None
        etag, headers = head["ETag"].strip('"'), {name.lower(): value for name, value in head["Metadata"].items()}
        is_md5 = "-" not in etag and "kms" not in head.get("ServerSideEncryption", "")
        sha256 = _hex(head.get("ChecksumSHA256")) if head.get("ChecksumType") != "COMPOSITE" else None
        if sha256 is None and _CRC_HEADER in headers and _hex(head.get("ChecksumCRC64NVME")) == headers[_CRC_HEADER]:
            sha256 = headers.get("sha256")  # both digests were taken from the same bytes, as they were scanned
        is_cold = head.get("StorageClass") in _COLD_CLASSES or "ArchiveStatus" in head
        is_thawed = 'ongoing-request="false"' in head.get("Restore", "")
        md5 = etag if is_md5 else None
        return Facts(head["ContentLength"], _pin(head), etag, md5, sha256, headers, is_cold and not is_thawed)

    def open(self, key: str, pin: str | None = None) -> Reading:
        return self.open_from(key, pin or "", 0)

    def open_from(self, key: str, pin: str, offset: int) -> Reading:
        etag, _, version = pin.partition(" ")
        which = {"VersionId": version} if version else {"IfMatch": etag} if etag else {}
        which |= {"Range": f"bytes={offset}-"} if offset else {}
        with self._explained(key, lost=Changed):
            found = self._client.get_object(**self._at(key), **which)  # type: ignore[arg-type]
        return Reading(_Body(found["Body"]), pin=_pin(found), modified_ns=_modified(found))

    def put(self, key: str, data: Data) -> str:
        return self._upload(key, data, {})

    def create(self, key: str, data: Data) -> str:
        return self.write(key, data, over=None, headers={})

    def replace(self, key: str, data: Data, pin: str) -> str:
        return self.write(key, data, over=pin, headers={})

    def write(self, key: str, data: Data, *, over: str | None, headers: Mapping[str, str]) -> str:
        if over is None:
            with self._explained(key, lost=AlreadyStored):
                return self._upload(key, data, {"IfNoneMatch": "*"}, headers)
        with self._explained(key, lost=Changed, absent=Changed):
            return self._upload(key, data, {"IfMatch": over.partition(" ")[0]}, headers)

    def copies_in_parts(self, size: int) -> bool:
        return size > MAX_SINGLE_COPY

    def copy(self, key: str, original: Original, options: CopyOptions = PLAIN_COPY) -> None:
        metadata = dict(options.headers)
        if original.modified_ns is not None:
            metadata["mtime"] = f"{Decimal(original.modified_ns) / times.SECOND:f}"
        checksum = None
        try:
            with self._explained(key, lost=AlreadyStored):
                if not isinstance(original.store, S3Store):
                    with original.store.open(original.key, original.pin) as content:
                        self._upload(key, content, {"IfNoneMatch": "*"}, metadata)
                elif not self.copies_in_parts(original.size):
                    checksum = self._copy_whole(key, original.store._source(original), metadata)
                elif self.stat(key) is None:
                    if crc := original.crc64nvme or original.store._stated_crc(original):
                        metadata |= {"sha256": original.sha256, _CRC_HEADER: crc}
                    copy = PartCopy(self._client, self._at(key), original.store._source(original), original.size, crc)
                    copy.run(metadata, options.has_time)
        except AlreadyStored:
            # S3 gives the same answer when it is the original that has changed.
            if self.stat(key) is None:
                raise Changed(f"{original.store.location(original.key)} has changed. Run this again.") from None
        if _hex(checksum) != original.sha256:
            self.verify(key, original.sha256)

    def verify(self, key: str, sha256: str) -> None:
        """By S3's own checksum where it has one of the whole object; otherwise the object is read back."""
        facts = self.facts(key)
        found = (facts and facts.sha256) or self.hash(key)[0]
        if found != sha256:
            raise Changed(f"{self.location(key)} has SHA-256 {found}, where {sha256} was expected.")

    def make_folder(self, key: str) -> None:
        self.put(f"{key}/", b"")

    def delete(self, key: str, pin: str) -> None:
        if (current := self.stat(key)) and current.pin == pin:
            with suppress(Changed, Missing), self._explained(key, lost=Changed):
                self._client.delete_object(**self._at(key), IfMatch=pin.partition(" ")[0])

    def delete_folder(self, key: str = "") -> None:
        if (marker := self.stat(f"{key}/" if key else "")) and not marker.size:
            self._client.delete_object(**self._at(marker.key))

    def clear(self) -> None:
        keys = [self._prefix + entry.key + ("/" if entry.kind == "folder" else "") for entry in self.list()]
        for batch in pages(keys, 1000):
            answer = self._client.delete_objects(Bucket=self._bucket, Delete={"Objects": [{"Key": k} for k in batch]})
            if errors := answer.get("Errors"):
                raise StrongroomError(f"{self.location()} could not be cleared: {errors[0].get('Message')}")

    def retention(self) -> str | None:
        return s3_versions.retention(self._client, self._bucket, self._prefix)

    def purge(self, folder: str) -> None:
        s3_versions.purge(self._client, self._bucket, f"{self._prefix}{folder}/")

    def assemble(self, folder: str) -> AbstractContextManager[Store]:
        return nullcontext(self.within(folder))

    def _at(self, key: str) -> dict[str, Any]:
        return {"Bucket": self._bucket, "Key": self._prefix + key}

    def _head(self, key: str) -> Mapping[str, Any]:
        if self._heads:
            return self._heads.head(self._prefix + key)
        return self._client.head_object(**self._at(key), ChecksumMode="ENABLED")

    def _source(self, original: Original) -> dict[str, Any]:
        etag, _, version = (original.pin or "").partition(" ")
        if version:
            return {"CopySource": {**self._at(original.key), "VersionId": version}}
        return {"CopySource": self._at(original.key)} | ({"CopySourceIfMatch": etag} if etag else {})

    def _stated_crc(self, original: Original) -> str | None:
        stated = self._client.head_object(**self._source(original)["CopySource"])["Metadata"]
        return stated.get(_CRC_HEADER) if stated.get("sha256") == original.sha256 else None

    def _copy_whole(self, key: str, source: dict[str, Any], metadata: Mapping[str, str]) -> str | None:
        options = {**self._at(key), **source, "Metadata": metadata, "MetadataDirective": "REPLACE"}
        options |= {"TaggingDirective": "REPLACE", "ChecksumAlgorithm": "SHA256", "IfNoneMatch": "*"}
        answer = _despite_conflicts(lambda: self._client.copy_object(**options))
        return answer["CopyObjectResult"].get("ChecksumSHA256")

    def _upload(self, key: str, data: Data, condition: dict[str, Any], metadata: Mapping[str, str] = {}) -> str:
        stream = io.BytesIO(data) if isinstance(data, bytes) else data
        first = stream.read(PART_BYTES)
        if len(first) < PART_BYTES:
            options = {**self._at(key), **condition, "Metadata": metadata, "ChecksumAlgorithm": "SHA256"}
            return _pin(_despite_conflicts(lambda: self._client.put_object(**options, Body=first)))

        begun = self._client.create_multipart_upload(**self._at(key), Metadata=metadata, ChecksumAlgorithm="CRC32")
        upload = {**self._at(key), "UploadId": begun["UploadId"]}
        parts: list[Any] = []
        try:
            block = first
            while block:
                number = len(parts) + 1
                sent = self._client.upload_part(**upload, PartNumber=number, Body=block, ChecksumAlgorithm="CRC32")
                parts.append({"PartNumber": number} | {k: v for k, v in sent.items() if k in ("ETag", "ChecksumCRC32")})
                # The size is not known ahead, and an upload holds 10,000 parts.
                block = stream.read(PART_BYTES << number // _PARTS_BEFORE_DOUBLING)
            return _pin(self._client.complete_multipart_upload(**upload, **condition, MultipartUpload={"Parts": parts}))
        except BaseException:
            self._client.abort_multipart_upload(**upload)
            raise

    @contextmanager
    def _explained(
        self, key: str, *, lost: type[StrongroomError], absent: type[StrongroomError] = Missing
    ) -> Iterator[None]:
        try:
            yield
        except ClientError as error:
            if _code(error) in _ABSENT:
                raise absent(f"{self.location(key)}, or what it is copied from, is not there.") from error
            if _code(error) == "InvalidObjectState":
                raise Cold(f"{self.location(key)} is in cold storage. Restore it in S3 to read it.") from error
            if _code(error) in _LOST:
                raise lost(f"{self.location(key)} was written by someone else meanwhile. Run this again.") from error
            raise


class _Body(io.RawIOBase):
    """botocore's stream, which raises if it ends short of its length."""

    def __init__(self, body: Any) -> None:
        self._body = body

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._body.read(len(buffer))
        buffer[: len(block)] = block
        return len(block)

    def close(self) -> None:
        self._body.close()
        super().close()


def _despite_conflicts(write: Callable[[], T]) -> T:
    for attempt in range(_CONFLICT_TRIES):
        try:
            return write()
        except ClientError as error:
            if _code(error) != "ConditionalRequestConflict":
                raise
            time.sleep(0.05 * 2**attempt)
    return write()


def _code(error: ClientError) -> str:
    return error.response.get("Error", {}).get("Code", "")


def _pin(item: Mapping[str, Any]) -> str:
    version = item.get("VersionId")
    return f"{item['ETag']} {version}" if version and version != "null" else str(item["ETag"])


def _hex(checksum: str | None) -> str | None:
    """None for a multipart checksum, which is a digest of digests."""
    return base64.b64decode(checksum).hex() if checksum and "-" not in checksum else None


def _modified(answer: Mapping[str, Any]) -> int:
    """The `mtime` header that rclone and our own uploader set, or else the time of the upload."""
    try:
        seconds = Decimal(answer["Metadata"]["mtime"])
        if abs(seconds) < 10**11:
            return int(seconds * times.SECOND)
    except (KeyError, ArithmeticError):
        pass
    return times.from_datetime(answer["LastModified"])
