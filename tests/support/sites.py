"""A Strongroom to try things on, through its command line: in a folder, or on moto's S3 and DynamoDB."""

import io
import json
import os
import signal
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, replace
from functools import cache
from unittest import mock
from uuid import uuid4

import boto3
import botocore.session
from moto import mock_aws
from moto.dynamodb.models.dynamo_type import DynamoType
from moto.s3 import urls as s3_urls
from moto.s3.models import S3Backend

from strongroom.archive.archive import Archive
from strongroom.cli.app import main
from strongroom.ingest.copy import Copy, copy
from strongroom.model import paths
from strongroom.registry.dynamodb import INDEX, INDEX_KEY, KEY, DynamoTable
from strongroom.registry.leases import TableLeases
from strongroom.registry.records import Request
from strongroom.registry.registry import Registry
from strongroom.runners.embedded import EmbeddedRunner
from strongroom.services import Settings, Tools
from strongroom.storage.s3 import S3Store

# moto would import its routes again for each request, in case the environment has changed.
S3Backend._url_module = s3_urls
# Each new session would parse the services' models again.
botocore.session.create_loader = cache(botocore.session.create_loader)
# moto sorts the whole table for each query, and tries five other types before it takes a key for a string.
_cast = DynamoType.cast_value.fget
DynamoType.cast_value = property(lambda self: self.value if self.type == "S" else _cast(self))


@dataclass
class Answer:
    code: int
    out: str
    err: str

    def __getitem__(self, field):
        assert self.out, self.err
        return json.loads(self.out)[field]

    @property
    def files(self):
        return {file["path"]: file for file in self["files"]}

    def problems(self, severity):
        return [(each["path"], each["message"]) for each in self["problems"] if each["severity"] == severity]


def run_command(*arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", newline="") for _ in range(2))
    argv = ["strongroom", *map(os.fsdecode, arguments)]
    code = 0
    with (
        mock.patch.object(sys, "argv", argv),
        mock.patch.object(signal, "signal"),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stopped:
            code = stopped.code
    out.seek(0), err.seek(0)
    return Answer(code, out.read(), err.read())


class Site:
    def __init__(self, folder, definitions):
        self.folder, self.home, self.definitions = folder, folder / "home", definitions
        self.settings = Settings(quiet_seconds=0)

    def runner(self, home=None, tools=None, progress=None):
        return EmbeddedRunner(self.home, tools=tools or Tools(self.definitions), settings=self.settings)

    @property
    def services(self):
        runner = self.runner()
        with runner.holding("set-up"):
            return runner.services

    def text(self, *arguments):
        with (
            mock.patch("strongroom.runners.embedded.EmbeddedRunner", self.runner),
            mock.patch.dict(os.environ, STRONGROOM_DEFINITIONS=str(self.definitions)),
        ):
            return run_command(*arguments)

    def __call__(self, *arguments):
        return self.text(*arguments, "--json")

    def upload(self, deposit, files):
        """Writes {path: bytes} into a working area; a path that ends in a slash is a folder."""
        store = self.services.deposits
        for path, content in files.items():
            key = f"{deposit}/{path}" if deposit else path
            store.make_folder(key[:-1]) if key.endswith("/") else store.put(key, content)

    def unattended(self, deposit, **options):
        """What an upload event, or a rerun from the console, starts."""
        return self.runner().run(Request(deposit=deposit, **options))

    def export(self, group, *options):
        target = self.folder / f"export-{uuid4().hex[:8]}"
        answer = self("export", group, target, *options)
        assert answer.code == 0, answer
        return target

    def archive_folder(self):
        return self.home / "archive"

    @property
    def notices(self):
        log = self.home / "notices.log"
        return log.read_text().replace("\n    ", " | ").splitlines() if log.exists() else []


class _S3Runner(EmbeddedRunner):
    """Follows the steps as the state machine does, on the stores that the stack has."""

    def _step(self, job):
        if job.next != "copy":
            return super()._step(job)
        for item in json.loads(self.services.work.read(job.copies_key)):
            batch = Copy(**item)
            while not batch.done:
                batch = copy(self.services, batch)
        return job.but(next="preserve")

    def _drop_unfinished_runs(self, deposit, **options):
        """The stack leaves a failed run as it is."""


class S3Site(Site):
    def __init__(self, folder, definitions, clients=None):
        super().__init__(folder, definitions)
        self.s3, self.dynamodb = clients or (boto3.client("s3"), boto3.client("dynamodb"))
        self.name = uuid4().hex[:8]
        self.stores = {name: new_bucket(self.s3, f"{name}-{self.name}") for name in _BUCKETS}
        self.table = new_table(self.dynamodb, self.name)
        self.overrides = {}

    def runner(self, home=None, tools=None, progress=None):
        runner = _S3Runner(self.home, tools=tools or Tools(self.definitions), settings=self.settings)
        parts = {
            "archive": Archive(self.stores["archive"]),
            "deposits": self.stores["deposits"].within("deposits"),
            "work": self.stores["work"],
            "quarantine": self.stores["quarantine"],
            "registry": Registry(self.table),
            "leases": TableLeases(self.table),
        }
        runner.services = replace(runner.services, **(parts | self.overrides))
        return runner

    def archive_folder(self):
        store, target = self.stores["archive"], self.folder / f"archive-{uuid4().hex[:8]}"
        for entry in store.list():
            file = target / os.fsdecode(paths.to_bytes(entry.key))
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(store.read(entry.key))
        return target


_BUCKETS = ("archive", "deposits", "work", "quarantine")


def new_bucket(client, name):
    client.create_bucket(Bucket=name)
    if not name.startswith("work"):
        client.put_bucket_versioning(Bucket=name, VersioningConfiguration={"Status": "Enabled"})
    return S3Store(client, name)


def new_table(client, name):
    def schema(key):
        return [{"AttributeName": each, "KeyType": kind} for each, kind in zip(key, ("HASH", "RANGE"), strict=True)]

    client.create_table(
        TableName=name,
        BillingMode="PAY_PER_REQUEST",
        KeySchema=schema(KEY),
        AttributeDefinitions=[{"AttributeName": each, "AttributeType": "S"} for each in (*KEY, *INDEX_KEY)],
        GlobalSecondaryIndexes=[
            {"IndexName": INDEX, "KeySchema": schema(INDEX_KEY), "Projection": {"ProjectionType": "ALL"}}
        ],
    )
    return DynamoTable(client, name)


@contextmanager
def open_site(kind, folder, definitions):
    if kind == "folder":
        yield Site(folder, definitions)
    else:
        with mock_aws():
            yield S3Site(folder, definitions)
