import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.samples import PROJECT

pytestmark = pytest.mark.slow
BIN = Path(sys.executable).parent


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_cfn_lint_passes(every_template):
    run(BIN / "cfn-lint", "--regions", "us-east-1", "--template", *(each.file for each in every_template))


def test_cdk_nag_finds_nothing(any_template):
    report = json.loads((any_template.folder / "validation-report.json").read_text())
    assert [each for plugin in report["pluginReports"] for each in plugin["violations"]] == []


def test_cdk_nag_stops_a_stack_with_findings(synthesize, tmp_path, monkeypatch):
    monkeypatch.setattr("infra.nag.accept", lambda *arguments: None)
    with pytest.raises(RuntimeError, match="AwsSolutions-IAM5"):
        synthesize({}, tmp_path)
    report = json.loads((tmp_path / "validation-report.json").read_text())
    (nag,) = [plugin for plugin in report["pluginReports"] if plugin["violations"]]
    assert nag["conclusion"] == "failure"
    assert "AwsSolutions-IAM5" in json.dumps(nag["violations"])


def test_each_suppression_covers_one_resource_and_says_why(template):
    metadata = json.loads((template.folder / "Strongroom.metadata.json").read_text())
    suppressing = 0
    for entries in metadata.values():
        accepted = (pair for each in entries if "acknowledged" in each["type"] for pair in each["data"].items())
        reasons = [reason for rule, reason in accepted if "AwsSolutions" in rule]
        if reasons:
            suppressing += 1
            assert any(each["type"] == "aws:cdk:logicalId" for each in entries)
            assert all(len(reason.split()) > 3 for reason in reasons)
    assert suppressing


def test_the_dockerfile_passes_hadolint_and_copies_only_what_its_context_has(template):
    dockerfile = PROJECT / "containers/Dockerfile"
    run(BIN / "hadolint", dockerfile)
    assets = json.loads((template.folder / "Strongroom.assets.json").read_text())["dockerImages"].values()
    stages = re.findall(r"^FROM base AS (\w+)", dockerfile.read_text(), re.MULTILINE)
    assert sorted(each["source"]["dockerBuildArgs"]["IMAGE"] for each in assets) == sorted(stages)
    context = template.folder / next(iter(assets))["source"]["directory"]
    sources = re.findall(r"^COPY (?!--from)(\S+) ", dockerfile.read_text(), re.MULTILINE)
    assert sources
    assert all((context / source).exists() for source in sources)
    assert not (context / ".venv").exists()
