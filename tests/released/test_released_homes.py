"""What an earlier release stored opens, whole, in this one."""

from pathlib import Path

import pytest

from tests.released.write_home import FIRST, SECOND
from tests.support.judges import assert_valid_ocfl, outcomes_in, snapshot, untar


@pytest.fixture(params=sorted(Path(__file__).parent.glob("home-*.tar.gz")), ids=lambda file: file.name)
def released(request, site):
    site.settings = site.settings.but(keep_days=100_000)
    untar(request.param, site.folder)
    return site


def test_it_opens_and_passes_its_audit(released):
    assert [(each["id"], each["version"]) for each in released("list")["groups"]] == [
        ("letters", "v2"),
        ("unscanned", "v1"),
    ]
    found = snapshot(released.export("letters"), times=False)
    for path, content in (FIRST | SECOND).items():
        assert found[path.rstrip(b"/")][0] == (None if path.endswith(b"/") else content)
    assert released("show", "letters").files["objects/kept.com"]["released"]
    assert released("show", "unscanned").files["objects/a.txt"]["virus"] == "clean"
    audit = released("fixity", "--all")
    assert (audit.code, audit["failures"], audit["checked"] > 10) == (0, [], True)


def test_its_deposits_go_on(released):
    released.upload("next", {"objects/more.txt": b"More."})
    assert released("deposit", "preserve", "next")["version"] == "v3"
    assert ("unquarantine", "Released") in outcomes_in(released.export("letters") / "mets.xml", "objects/kept.com")
    assert list(released("deposit", "remove", "held", "--reason", "Malware").files) == ["objects/a.txt"]
    assert_valid_ocfl(released.archive_folder())
