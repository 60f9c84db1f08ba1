import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def tmp_path():
    """The stores are tried on a real disk, even when the other tests' files are in memory."""
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name:
        yield Path(name).resolve()
