import os
import platform
import subprocess
import sys

import pytest

from infra.config import Config
from strongroom.model.limits import MIB
from tests.support.samples import PROJECT

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="the layer holds Linux wheels")]
IMPORT_EVERY_HANDLER = """
import importlib, pkgutil, sys
*sys.path[:0], web = sys.argv[1:]
import boto3, functions
for module in pkgutil.iter_modules(functions.__path__):
    if not module.name.startswith("_") and module.name != "console":
        assert callable(importlib.import_module(f"functions.{module.name}").handler)
        print(module.name)
sys.path.insert(0, web)
assert callable(importlib.import_module("functions.console").handler)
from strongroom.web.catalogue import FIRST_PARTS, load_section
assert all(load_section(name).router.routes for name in FIRST_PARTS)
from strongroom.web.rendering import _environment
assert _environment().get_template("layout.html")
boto3.client("scheduler", region_name="us-east-1")
copy = boto3.client("s3").meta.service_model.operation_model("CopyObject")
assert "IfNoneMatch" in copy.input_shape.members
"""


def test_handlers_need_nothing_outside_the_layer_and_no_setting_to_be_imported(tmp_path):
    from infra.layer import build_layer, build_web_layer  # loads all of CDK, which a quick run does not need

    architecture = "arm64" if platform.machine() == "aarch64" else "x86_64"
    config = Config(python="{}.{}".format(*sys.version_info), architecture=architecture)
    library, web = tmp_path / "library", tmp_path / "web"
    build_layer(library, config)
    build_web_layer(web, config)
    command = [
        sys.executable,
        "-I",
        "-S",
        "-B",
        "-c",
        IMPORT_EVERY_HANDLER,
        library / "python",
        PROJECT,
        web / "python",
    ]
    done = subprocess.run(command, env=os.environ, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert {"settle", "copy", "finish", "care_summarise"} <= set(done.stdout.split())
    assert sum(file.stat().st_size for file in library.rglob("*")) < 100 * MIB
    assert sum(file.stat().st_size for file in web.rglob("*")) < 100 * MIB
