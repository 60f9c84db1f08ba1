"""Templates, synthesized as `cdk` would, but without building the layer."""

import json
import os
from functools import cache
from unittest import mock

import pytest

from tests.support.samples import PROJECT

HARDENED = {
    "network": "isolated",
    "kms_key": "new",
    "object_lock_days": "365",
    "archive_tiers": '{"GLACIER_IR": 90}',
    "email": "archivist@example.org",
    "administrators": "arn:aws:iam::111122223333:role/Keeper",
    "architecture": "arm64",
    "target_buckets": "our-replica,our-other-replica,a-third,a-fourth,a-fifth",
    "target_secrets": "wasabi,arn:aws:secretsmanager:us-east-1:111122223333:secret:sftp-AbCdEf",
    "target_ports": "22",
    "dashboard": "false",
    "console_mfa": "true",
}
FRUGAL = {
    "network": "existing",
    "vpc_id": "vpc-0123456789abcdef0",
    "subnet_ids": "subnet-0123456789abcdef0,subnet-0123456789abcdef1",
    "scanner_storage": "ephemeral",
    "scanner_image": "111122223333.dkr.ecr.us-east-1.amazonaws.com/archive/scanner:1",
    "converter_image": "111122223333.dkr.ecr.us-east-1.amazonaws.com/archive/converter:1",
    "schedules": '{"clear": "off", "virus-scan": "off", "convert": "cron(0 4 ? * SUN *)"}',
}
VARIANTS = {"default": {}, "hardened": HARDENED, "frugal": FRUGAL}


class Template:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "Strongroom.template.json"
        self.resources = json.loads(self.file.read_text())["Resources"]

    def of_type(self, kind):
        """Properties, by logical id without its hash."""
        found = ((name, each) for name, each in self.resources.items() if each["Type"] == f"AWS::{kind}")
        return {name[:-8]: each.get("Properties", {}) | {"Policy": each.get("DeletionPolicy")} for name, each in found}

    def machine(self, workflow):
        """Its definition, with each reference in place of its value."""
        parts = self.of_type("StepFunctions::StateMachine")[f"{workflow}Machine"]["DefinitionString"]["Fn::Join"][1]
        return json.loads("".join(part if isinstance(part, str) else "REFERENCE" for part in parts))


@pytest.fixture(scope="session")
def synthesize(tmp_path_factory):
    """In this process: CDK and its validator take longer to load than a template takes to make."""
    from aws_cdk import App

    from infra import app

    def run(settings, folder=None):
        folder = folder or tmp_path_factory.mktemp("cdk")
        context = json.loads((PROJECT / "cdk.json").read_text())["context"] | {"aws:cdk:bundling-stacks": []} | settings
        with mock.patch.dict(os.environ, CDK_DEFAULT_REGION="us-east-1"):
            app.synthesize(App(outdir=str(folder), context=context))
        return Template(folder)

    return run


@pytest.fixture(scope="session")
def template_of(synthesize):
    return cache(lambda variant: synthesize(VARIANTS[variant]))


@pytest.fixture
def every_template(template_of):
    return [template_of(variant) for variant in VARIANTS]


@pytest.fixture
def template(template_of):
    return template_of("default")


@pytest.fixture(params=VARIANTS)
def any_template(request, template_of):
    return template_of(request.param)
