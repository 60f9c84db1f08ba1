import gc
import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

from strongroom.storage.parallel import cores
from tests.support.samples import CORPUS, PROJECT, write_definitions
from tests.support.sites import open_site
from tests.support.temporary import prefer_memory

_SITES = {"site", "s3_site", "any_site"}
_COSTLY = {"s3_site", "corpus", "synthesize"}
_QUICK_IN_FULL = tuple(
    f"tests/{each}"
    for each in ("ingest/test_ingest.py", "ingest/test_viruses.py", "cli/", "model/", "registry/", "storage/")
)

# The emulator starts a Python for each Lambda and task, which would each compile boto3 and the library again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
for name in [name for name in os.environ if name.startswith(("AWS_", "STRONGROOM_"))]:
    del os.environ[name]
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_REGION="us-east-1",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    AWS_EC2_METADATA_DISABLED="true",
    CDK_DISABLE_CLI_TELEMETRY="true",
    CDK_DISABLE_VERSION_CHECK="true",
    CDK_NOTICES="false",
    JSII_SILENCE_WARNING_DEPRECATED_NODE_VERSION="1",
)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    if not CORPUS.is_dir():
        pytest.skip("the public test corpus is not at ../shared/corpus")
    return CORPUS


@pytest.fixture(scope="session")
def definitions(tmp_path_factory):
    """ClamAV definitions that know only the harmless marker."""
    return write_definitions(tmp_path_factory.mktemp("definitions"))


@pytest.fixture
def site(tmp_path, definitions):
    """An embedded Strongroom."""
    with open_site("folder", tmp_path, definitions) as opened:
        yield opened


@pytest.fixture
def s3_site(tmp_path, definitions):
    """The same steps, on the stores and the table that the stack has."""
    with open_site("s3", tmp_path, definitions) as opened:
        yield opened


@pytest.fixture(params=["site", "s3_site"])
def any_site(request):
    return request.getfixturevalue(request.param)


def pytest_configure(config):
    prefer_memory()
    config.addinivalue_line("markers", "quick: what `make test-quick` runs; tests/conftest.py chooses them")


def pytest_xdist_auto_num_workers(config):
    """The full run waits much for the emulator and the disk. A quick one would only spend longer collecting."""
    return cores() + (config.option.markexpr != "quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes a whole file, or a whole folder that shares a stack. The longest work starts first."""
    _mark_quick(items)
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group_of(item)))
    slow = {_group_of(item) for item in items if item.get_closest_marker("slow")}
    runs = Counter(_group_of(item) for item in items if _SITES & set(item.fixturenames))
    items.sort(key=lambda item: ((group := _group_of(item)) != "stack", group not in slow, -runs[group]))


def pytest_collection_finish():
    gc.freeze()  # spares each later collection, and each fork, a walk through every module


def _group_of(item):
    folder = item.path.parent.name
    return folder if folder in ("stack", "infra") else str(item.path.relative_to(PROJECT))


def _mark_quick(items):
    """All of the main job and of what it stands on, and the first test in every other folder that can be quick."""
    sampled = set()
    for item in items:
        if item.get_closest_marker("slow") or _COSTLY & {*item.fixturenames, _site_of(item)}:
            continue
        if item.nodeid.startswith(_QUICK_IN_FULL) or item.path.parent not in sampled:
            item.add_marker(pytest.mark.quick)
            sampled.add(item.path.parent)


def _site_of(item):
    return item.callspec.params.get("any_site") if hasattr(item, "callspec") else None
