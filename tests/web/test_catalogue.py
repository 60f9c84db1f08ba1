import pkgutil
import subprocess
import sys

import pytest

from strongroom.web import sections
from strongroom.web.catalogue import FIRST_PARTS, load_section, sections_for
from tests.support.samples import PROJECT


def test_every_section_is_listed():
    assert set(FIRST_PARTS) == {module.name for module in pkgutil.iter_modules(sections.__path__)}


@pytest.mark.parametrize("name", FIRST_PARTS)
def test_a_request_for_any_route_loads_its_section(name):
    paths = [route.path for route in load_section(name).router.routes]
    assert [path for path in paths if name not in sections_for(path)] == []
    assert {path.removeprefix("/api").split("/")[1] for path in paths} == set(FIRST_PARTS[name])


def test_a_cold_start_loads_no_section_no_job_of_care_and_no_reader_of_deposits():
    listing = "import sys, functions.console; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", listing], cwd=PROJECT, capture_output=True, text=True, check=True)
    modules = loaded.stdout.split()
    assert "strongroom.web.app" in modules
    slow = ("fixity.care", ".cares", "deposits.listing")
    assert [name for name in modules if ".web.sections." in name or name.endswith(slow)] == []
