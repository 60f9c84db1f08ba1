"""Says what a deploy lacks, before anything is built. It takes the arguments that `cdk` will get."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise

import boto3
from botocore.exceptions import BotoCoreError, ClientError

from infra.config import PROJECT

_IMAGES = ("scanner_image", "converter_image")


def lacks(arguments: Sequence[str]) -> Iterator[str]:
    if not (shutil.which("node") and shutil.which("npm")):
        yield "Node.js or npm is not installed, and the CDK needs both. Use your system's package manager."
    context = json.loads((PROJECT / "cdk.json").read_text())["context"]
    unset = [name for name in _IMAGES if name not in context and not any(f"{name}=" in each for each in arguments)]
    if unset and not _runs(os.environ.get("CDK_DOCKER", "docker")):
        ready = " ".join(f"-c {name}=..." for name in unset)
        yield f'Docker is not running, and building an image needs it. Start it, or pass ARGS="{ready}".'
    try:
        session = boto3.Session(profile_name=dict(pairwise(arguments)).get("--profile"))
        if not (session.region_name or os.environ.get("AWS_REGION")):
            yield "No AWS region is chosen. Set AWS_DEFAULT_REGION, or give your profile one."
        session.client("sts").get_caller_identity()
    except (BotoCoreError, ClientError) as cause:
        yield f"You are not logged in to AWS ({cause}). Log in, and set AWS_PROFILE if you use one."


def _runs(docker: str) -> bool:
    return (
        bool(shutil.which(docker)) and not subprocess.run([docker, "info"], capture_output=True, check=False).returncode
    )


if __name__ == "__main__":
    sys.exit("\n".join(lacks(sys.argv[1:])) or 0)
