"""HEAD requests by the thousand, at a third of the processor time that boto3 takes for each.

boto3 makes the first. The rest go where that one went, with its signer and over its connections. Any answer but a
plain 200 is left to boto3, which asks again, and retries, follows a redirect or raises as it always does.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlsplit

from botocore.awsrequest import AWSRequest
from urllib3 import HTTPConnectionPool
from urllib3.connection import port_by_scheme
from urllib3.exceptions import HTTPError

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client

_METADATA = "x-amz-meta-"
_ROUTE = "StrongroomRoute"


@dataclass(frozen=True)
class _Route:
    url: str
    signer: Callable[[], Any]  # asked each time, as credentials expire
    pool: HTTPConnectionPool


class QuickHeads:
    """For one bucket. Safe in any thread."""

    def __init__(self, client: "S3Client", bucket: str) -> None:
        self._ask_boto3 = partial(client.head_object, Bucket=bucket, ChecksumMode="ENABLED")
        self._route: _Route | None = None
        shape: Any = client.meta.service_model.operation_model("HeadObject").output_shape
        self._fields = {
            member.serialization["name"].lower(): name
            for name, member in shape.members.items()
            if member.type_name == "string"
        }
        client.meta.events.register("before-sign.s3.HeadObject", _note_signing, unique_id=f"{_ROUTE}-signing")
        client.meta.events.register("after-call.s3.HeadObject", _note_route, unique_id=_ROUTE)

    def head(self, key: str) -> Mapping[str, Any]:
        """What `head_object` gives, with checksums, of its text fields, `ContentLength` and `Metadata`."""
        quoted = quote(key, safe="/~")
        if self._route and (found := self._ask(self._route, quoted)):
            return found
        answer: Any = self._ask_boto3(Key=key)
        if (route := answer.get(_ROUTE)) and route.url.endswith(f"/{quoted}"):
            self._route = _Route(route.url.removesuffix(quoted), route.signer, route.pool)
        return dict(answer)

    def _ask(self, route: _Route, quoted: str) -> dict[str, Any] | None:
        request = AWSRequest("HEAD", route.url + quoted, headers={"x-amz-checksum-mode": "ENABLED"})
        route.signer().add_auth(request)
        with suppress(HTTPError, OSError, KeyError, ValueError):
            path, signed = urlsplit(route.url).path + quoted, dict(request.headers.items())
            answer = route.pool.urlopen("HEAD", path, headers=signed, retries=False, redirect=False)
            if answer.status == 200:
                return self._parsed({name.lower(): value for name, value in answer.headers.itermerged()})
        return None

    def _parsed(self, headers: Mapping[str, str]) -> dict[str, Any]:
        return {self._fields[name]: value for name, value in headers.items() if name in self._fields} | {
            "ContentLength": int(headers["content-length"]),
            "Metadata": {name.removeprefix(_METADATA): v for name, v in headers.items() if name.startswith(_METADATA)},
        }


def _note_signing(request: Any, request_signer: Any, signature_version: str, region_name: str, **_: Any) -> None:
    if signature_version == "s3v4":
        signing = request.context.get("signing", {})
        name, region = signing.get("signing_name", "s3"), signing.get("region", region_name)
        request.context[_ROUTE] = partial(request_signer.get_auth_instance, name, region, signature_version)


def _note_route(http_response: Any, parsed: dict[str, Any], context: Mapping[str, Any], **_: Any) -> None:
    # The pool has boto3's certificates, tunnel and timeouts. Without it, every request is boto3's.
    pool = getattr(http_response.raw, "_pool", None)
    asked = urlsplit(http_response.url)
    port = asked.port or port_by_scheme[asked.scheme]
    if _ROUTE in context and pool and (pool.host, pool.port) == (asked.hostname, port):  # and not a proxy's
        parsed[_ROUTE] = _Route(http_response.url, context[_ROUTE], pool)
