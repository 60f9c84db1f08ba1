"""The stack, deployed by the real `cdk` on MiniStack on loopback.

with deployed_stack(folder) as stack:
    stack.upload("letters", make_bag({"a.txt": b"a"}))
    stack.settled("letters")
    stack.cli("show", "letters").json
"""

import json
import os
import platform
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from unittest import mock

import boto3

from infra.config import HOUSEKEEPING
from strongroom.model.ids import slug
from strongroom.runners.aws.cloud import Cloud
from strongroom.runners.aws.stack import find_wiring
from strongroom.schedules.presets import STACK_DEFAULTS
from tests.support.emulator_tasks import TaskRunner
from tests.support.mirror import serve_mirror
from tests.support.samples import PROJECT

NAME = "Test"
REPLICA = "test-replica"  # a bucket that the stack may use, once a test has made it
BIN = Path(sys.executable).parent
PATIENCE = 300  # seconds; only a failing test waits this long


def eventually(check, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := check()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.25)
    return found


@dataclass(frozen=True)
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.out, self.err
        return json.loads(self.out)


class Stack:
    """`cloud` has the stack's services and clients, for a test to look at or meddle with."""

    def __init__(self, folder, environment, tasks):
        self.folder, self.environment, self.tasks = folder, environment, tasks
        self.mirror, self._clients = folder / "mirror", {}
        self.template = json.loads((folder / "cdk.out" / f"{NAME}.template.json").read_text())
        with self.connected():
            self.cloud = Cloud(find_wiring(NAME))
            assert self.cloud.sns  # made while it points at the emulator
        self.services, self.wiring = self.cloud.services, self.cloud.wiring
        self.states, self._sqs = self.client("stepfunctions"), self.client("sqs")
        self._inbox = self._sqs.create_queue(QueueName="inbox")["QueueUrl"]
        arn = self._sqs.get_queue_attributes(QueueUrl=self._inbox, AttributeNames=["QueueArn"])["Attributes"]
        self.cloud.sns.subscribe(TopicArn=self.wiring.topic, Protocol="sqs", Endpoint=arn["QueueArn"])
        self._notices = []

    def connected(self):
        """Within this block, a client made in this process reaches the emulator, and never with a real login."""
        return mock.patch.dict(os.environ, self.environment, clear=True)

    def client(self, service):
        if service not in self._clients:
            with self.connected():
                self._clients[service] = boto3.Session().client(service)
        return self._clients[service]

    @cached_property
    def physical_ids(self):
        pages = self.client("cloudformation").get_paginator("list_stack_resources").paginate(StackName=NAME)
        found = (each for page in pages for each in page["StackResourceSummaries"])
        return {each["LogicalResourceId"]: each["PhysicalResourceId"] for each in found}

    @cached_property
    def outputs(self):
        (described,) = self.client("cloudformation").describe_stacks(StackName=NAME)["Stacks"]
        return {each["OutputKey"]: each["OutputValue"] for each in described["Outputs"]}

    def physical_id(self, prefix):
        (found,) = [physical for logical, physical in self.physical_ids.items() if logical[:-8] == prefix]
        return found

    def cli(self, *arguments, as_json=True, role="Administrator"):
        command = [BIN / "strongroom", "--stack", NAME, *map(str, arguments), *(["--json"] * as_json)]
        environment = self.environment | {"CALLS_AS": self.physical_id(f"People{role}")}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=PATIENCE, check=False)
        return Ran(done.returncode, done.stdout, done.stderr)

    def put(self, key, content):
        self.services.deposits.put(key, content)

    def upload(self, deposit, files):
        for path, content in files.items():
            self.put(f"{deposit}/{path}", content)

    def start(self, workflow, request):
        """As the console does: with no lease, and under any name."""
        machine = self.wiring.machine(workflow)
        return self.states.start_execution(stateMachineArn=machine, input=json.dumps(request))["executionArn"]

    def ended(self, execution):
        eventually(lambda: self.cloud.executions.describe(execution)["status"] != "RUNNING", execution)
        return self.cloud.executions.describe(execution)

    def executions(self, deposit=None, workflow="ingest"):
        """Oldest first. A deposit's are those that the stack or a command started."""
        pages = self.states.get_paginator("list_executions").paginate(stateMachineArn=self.wiring.machine(workflow))
        found = sorted((each for page in pages for each in page["executions"]), key=lambda each: each["startDate"])
        return [each["executionArn"] for each in found if deposit is None or each["name"].startswith(slug(deposit))]

    def states_of(self, execution):
        pages = self.states.get_paginator("get_execution_history").paginate(executionArn=execution)
        entered = (event.get("stateEnteredEventDetails") for page in pages for event in page["events"])
        return [details["name"] for details in entered if details]

    def drain_uploads(self):
        def is_empty():
            counts = self._sqs.get_queue_attributes(QueueUrl=self.physical_id("UploadsQueue"), AttributeNames=["All"])
            names = ("ApproximateNumberOfMessages", "ApproximateNumberOfMessagesNotVisible")
            return not any(int(counts["Attributes"][name]) for name in names)

        eventually(is_empty, "the upload events to be dealt with")

    def settled(self, deposit, *, executions=1):
        """Waits for so many executions, and for all that follows from them. Returns the state that each ended in."""
        eventually(lambda: len(self.executions(deposit)) >= executions, f"{executions} executions of {deposit}")
        while True:
            found = self.executions(deposit)
            for execution in found:
                self.finished(execution)
            self.drain_uploads()
            if self.executions(deposit) == found:
                return [self.states_of(execution)[-1] for execution in found]

    def finished(self, execution):
        """Waits until the finish function has dealt with its end."""
        self.ended(execution)
        eventually(lambda: self.logged("The execution ended", execution=execution), f"the end of {execution}")

    def log_lines(self, pattern=""):
        pages = self.client("logs").get_paginator("filter_log_events")
        for page in pages.paginate(logGroupName=self.physical_id("FunctionsLogs"), filterPattern=pattern):
            for line in (line for event in page["events"] for line in event["message"].splitlines()):
                with suppress(ValueError):
                    yield json.loads(line)

    def logged(self, message, **fields):
        wanted = {"message": message, **fields}.items()
        return [line for line in self.log_lines(f'"{message}"') if wanted <= line.items()]

    def notices(self, about):
        while messages := self._sqs.receive_message(QueueUrl=self._inbox, MaxNumberOfMessages=10).get("Messages"):
            for message in messages:
                self._notices.append(json.loads(message["Body"]))
                self._sqs.delete_message(QueueUrl=self._inbox, ReceiptHandle=message["ReceiptHandle"])
        return [each["Message"] for each in self._notices if about in each["Subject"]]

    def download_archive(self, folder):
        store = self.services.archive.store
        for entry in store.list():
            (folder / entry.key).parent.mkdir(parents=True, exist_ok=True)
            (folder / entry.key).write_bytes(store.read(entry.key))
        return folder


@contextmanager
def deployed_stack(folder, **library):
    """`library` has fields of Settings. No task runs until `stack.tasks.resume()`, the first update's included."""
    (folder / "hooks").mkdir()
    shutil.copy(Path(__file__).with_name("emulator_recorder.py"), folder / "hooks" / "sitecustomize.py")
    with _emulator(folder) as environment, serve_mirror(folder / "mirror") as mirror:
        settings = {
            "name": NAME,
            "python": f"{sys.version_info.major}.{sys.version_info.minor}",
            "architecture": "arm64" if platform.machine() in ("arm64", "aarch64") else "x86_64",
            "scanner_image": "strongroom-scanner",
            "converter_image": "strongroom-converter",
            "target_buckets": REPLICA,
            "mirror": mirror,
            "schedules": json.dumps(dict.fromkeys((*STACK_DEFAULTS, *HOUSEKEEPING), "off")),
            "library": json.dumps(library),
        }
        if sys.platform == "darwin":
            settings["layer_platform"] = f"{platform.machine().replace('arm64', 'aarch64')}-apple-darwin"
        context = [part for name, value in settings.items() for part in ("-c", f"{name}={value}")]
        assembly = str(folder / "cdk.out")
        cdk(environment, "synth", "--quiet", "--app", f"{sys.executable} -m infra.app", "--output", assembly, *context)
        environment = environment | {"PYTHONPATH": f"{environment['PYTHONPATH']}{os.pathsep}{_image(folder)}"}
        cdk(environment, "bootstrap", "--app", assembly)
        cdk(environment, "deploy", "--app", assembly, "--require-approval", "never")
        with TaskRunner(folder, environment) as tasks:
            yield Stack(folder, environment, tasks)


def _image(folder):
    """Tasks and commands run the library that was deployed, even if the checkout is edited meanwhile."""
    (library,) = folder.glob("cdk.out/asset.*/python/strongroom")
    shutil.copytree(library, folder / "image" / "strongroom", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(PROJECT / "containers", folder / "image" / "containers")
    return folder / "image"


def cdk(environment, *arguments):
    environment = {name: value for name, value in environment.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        [PROJECT / ".tools/cdk/node_modules/.bin/cdk", *arguments],
        cwd=PROJECT,
        env=environment,
        capture_output=True,
        text=True,
        timeout=900,
        check=False,
    )
    assert done.returncode == 0, f"cdk {arguments[0]} failed:\n{done.stdout[-3000:]}\n{done.stderr[-6000:]}"


@contextmanager
def _emulator(folder):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (folder / "calls").mkdir()
    (folder / "tmp").mkdir()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("AWS_", "STRONGROOM_"))}
    environment |= {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
        "CDK_DISABLE_CLI_TELEMETRY": "true",
        "CDK_DISABLE_VERSION_CHECK": "true",
        "CDK_NOTICES": "false",
        "CDK_HOME": str(folder / "cdk-home"),
        "PYTHONPATH": str(folder / "hooks"),
        "CALLS_FOLDER": str(folder / "calls"),
    }
    own = {
        "GATEWAY_PORT": str(port),
        "BIND_HOST": "127.0.0.1",
        "MINISTACK_HOST": "127.0.0.1",
        "DOCKER_HOST": f"unix://{folder}/no-docker",
        "LAMBDA_WARM_TTL_SECONDS": "7200",  # each cold start unzips the layer again
        "SFN_WAIT_SCALE": "0.2",
        "TMPDIR": str(folder / "tmp"),
    }
    with (folder / "emulator.log").open("wb") as log:
        command = [PROJECT / ".tools" / "emulator" / "bin" / "python", "-m", "ministack"]
        process = subprocess.Popen(command, cwd=folder, env=environment | own, stdout=log, stderr=log, process_group=0)

    def is_listening():
        assert process.poll() is None, (folder / "emulator.log").read_text()
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    try:
        eventually(is_listening, "the emulator")
        yield environment
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # its Lambdas too
        process.wait()
        shutil.rmtree(folder / "tmp", ignore_errors=True)
