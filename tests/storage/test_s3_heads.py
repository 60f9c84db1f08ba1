"""The quick HEAD beside boto3's own, against a server that checks each signature."""

import base64
import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import boto3
import pytest
from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.config import Config
from botocore.credentials import Credentials
from botocore.exceptions import ClientError

from strongroom.storage.s3 import S3Store

LOGIN = ("key", "secret", "token")
PLAIN = {"Content-Length": "9", "ETag": '"abc"', "X-Amz-Meta-Bag": "a%20b", "x-amz-meta-sha256": "00"}
SHA256 = base64.b64encode(bytes(range(32))).decode()
KINDS = [
    {},
    {"x-amz-version-id": "7", "x-amz-checksum-sha256": SHA256},
    {"ETag": '"abc-2"', "x-amz-checksum-sha256": SHA256, "x-amz-checksum-type": "COMPOSITE"},
    {"x-amz-checksum-crc64nvme": "AAAAAAAAAAE=", "x-amz-meta-crc64nvme": "0000000000000001"},
    {"x-amz-server-side-encryption": "aws:kms"},
    {"x-amz-storage-class": "DEEP_ARCHIVE"},
    {"x-amz-storage-class": "GLACIER", "x-amz-restore": 'ongoing-request="false"'},
    {"x-amz-archive-status": "ARCHIVE_ACCESS"},
]
NAMES = ["é 100%.txt", "a+b=c&d?e#f", "~tilde/../dots//x", "%2F;'\"<>", "日本語"]


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_HEAD(self):
        bucket = self.server
        self.path = self.path.removeprefix(f"http://{self.headers['Host']}")  # as a proxy is asked
        bucket.askers.append("boto3" if "Boto3" in self.headers.get("User-Agent", "") else "quick")
        found = bucket.objects.get(unquote(self.path).removeprefix("/archive/top/"))
        status = 403 if not self.is_signed() else 200 if found else 404
        status = bucket.faults.pop() if bucket.faults else status
        if status == "cut":
            self.close_connection = True
            return
        self.send_response(status)
        for name, value in (found if status == 200 else {"Content-Length": "0"}).items():
            self.send_header(name, value)
        self.end_headers()

    def is_signed(self):
        names, signature = re.search("SignedHeaders=(.*), Signature=(.*)", self.headers["Authorization"]).groups()
        signed = {name: self.headers[name] for name in names.split(";")}
        request = AWSRequest("HEAD", f"http://{self.headers['Host']}{self.path}", headers=signed)
        request.context["timestamp"] = signed["x-amz-date"]
        judge = S3SigV4Auth(Credentials(*LOGIN), "s3", "eu-west-2")
        wanted = judge.signature(judge.string_to_sign(request, judge.canonical_request(request)), request)
        return (signature, signed["x-amz-security-token"], signed["x-amz-checksum-mode"]) == (
            wanted,
            "token",
            "ENABLED",
        )

    def log_message(self, *_):
        pass


@pytest.fixture
def bucket():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.objects, server.faults, server.askers = {"first": PLAIN}, [], []
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        config = Config(retries={"mode": "standard", "max_attempts": 1}, proxies={})
        address = f"http://127.0.0.1:{server.server_port}"
        client = boto3.Session(*LOGIN, region_name="eu-west-2").client("s3", endpoint_url=address, config=config)
        server.plain = S3Store(client, "archive", "top/")
        server.quick = S3Store(client, "archive").for_many_facts().within("top")
        try:
            assert server.quick.facts("first")
            assert server.askers.pop() == "boto3"
            yield server
        finally:
            server.shutdown()
            client.close()


def test_it_finds_what_boto3_finds_with_one_request(bucket):
    bucket.objects = {f"{name}{n}": PLAIN | kind for n, kind in enumerate(KINDS) for name in NAMES}
    found = {key: bucket.quick.facts(key) for key in bucket.objects}
    assert bucket.askers == ["quick"] * len(found)
    assert found == {key: bucket.plain.facts(key) for key in bucket.objects}
    assert {each.is_cold for each in found.values()} == {True, False}


@pytest.mark.parametrize("fault", [503, 403, 301, "cut"])
def test_any_other_answer_is_asked_for_again_by_boto3(bucket, fault):
    bucket.faults = [fault]
    assert bucket.quick.facts("first").size == 9
    assert bucket.askers == ["quick", "boto3"]


def test_a_missing_file_is_missing_and_a_refusal_is_raised(bucket):
    assert bucket.quick.facts("gone") is None
    bucket.faults = [403, 403]
    with pytest.raises(ClientError, match="403"):
        bucket.quick.facts("first")


def test_a_proxy_on_the_endpoints_host_is_not_taken_for_it(bucket):
    config = Config(proxies={"http": f"http://127.0.0.1:{bucket.server_port}"})
    session = boto3.Session(*LOGIN, region_name="eu-west-2")
    with socket.create_server(("127.0.0.1", 0)) as endpoint:
        client = session.client("s3", endpoint_url=f"http://127.0.0.1:{endpoint.getsockname()[1]}", config=config)
        store = S3Store(client, "archive", "top/").for_many_facts()
        assert [store.facts("first").size for _ in range(2)] == [9, 9]
    assert bucket.askers == ["boto3", "boto3"]
