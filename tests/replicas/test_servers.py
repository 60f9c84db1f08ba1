"""Each kind of target, against a real server or its emulator."""

import shutil
from types import SimpleNamespace

import pytest

from strongroom.replicas.places import Places
from tests.support.judges import assert_valid_ocfl
from tests.support.keeping import LETTER, contents, failures, preserve, stored
from tests.support.replica_servers import SERVERS, new_key, ssh_server

pytestmark = pytest.mark.slow
AWKWARD = {
    "letter.txt": b"Dear archivist",
    "a b/[1] $(x) 'é' 100%#;.txt": b"awkward",
    "empty": b"",
    "全角\uff1a.txt": b"w",
}


@pytest.mark.parametrize("kind", SERVERS)
def test_a_target_is_filled_audited_mended_restored_from_and_purged(site, tmp_path, monkeypatch, kind):
    (folder := tmp_path / "server").mkdir()
    with SERVERS[kind](folder) as (arguments, secret):
        if secret:
            monkeypatch.setenv("REPLICA_SECRET", secret)
            arguments += ["--secret", "env:REPLICA_SECRET"]
        assert site("targets", "add", "far", *arguments)["error"] is None
        # Google's emulator does not escape the link that it gives for a download.
        files = {name.replace("%#;", "") if kind == "gcs" else name: data for name, data in AWKWARD.items()}
        assert not [each for _, each in preserve(site, files=files).problems("warning") if "replicated" in each]

        with Places(site.services) as places:
            assert contents(places.root("far")) == contents(site.services.archive.store)
            places.folder("far", "papers").put(LETTER, b"Dear archivisT")
        stored(site).put("v1/content/objects/empty", b"!")
        assert failures(site("fixity", "--all", "--auto-repair")) == [
            ("archive", "v1/content/objects/empty", "mismatch", True),
            ("far", LETTER, "mismatch", True),
        ]
        if secret:
            assert not any(
                secret.encode()[-30:] in each.read_bytes() for each in site.home.rglob("*") if each.is_file()
            )

        shutil.rmtree(site.home)
        assert site("rebuild", "--from", *arguments)["problems"] == []
        assert_valid_ocfl(site.archive_folder())

        assert site("delete", "papers", "--reason", "Test", "--confirm", "papers", "--grace-days", "0").code == 0
        assert site("purge")["purged"] == ["papers"]
        with Places(site.services) as places:
            assert set(places.root("far").children()) == {"0=ocfl_1.1", "ocfl_layout.json", "extensions/"}
    assert site("targets", "test", "far").code == 2


@pytest.mark.parametrize("scheme", ["sftp", "rsync+ssh"])
def test_a_server_with_another_key_is_sent_nothing(site, tmp_path, monkeypatch, scheme):
    (folder := tmp_path / "server").mkdir()
    with ssh_server(folder, scheme) as (arguments, secret):
        monkeypatch.setenv("REPLICA_SECRET", secret)
        other = new_key(tmp_path / "other")[1]
        answer = site("targets", "add", "far", arguments[0], "--host-key", other, "--secret", "env:REPLICA_SECRET")
    assert "key" in answer["error"].lower() or "IDENTIFICATION" in answer["error"]
    assert not (folder / "the replica").exists()


@pytest.mark.parametrize(
    ("says", "cause"),
    [
        ("rclone v1.60.1-DEV", "is rclone 1.60."),
        ("rclone v1.9", "is rclone 1.9."),
        ("", "did not give rclone's version"),
    ],
)
def test_an_rclone_that_will_not_do_is_named_and_its_target_is_not_called_sound(
    site, tmp_path, monkeypatch, says, cause
):
    (folder := tmp_path / "server").mkdir()
    with ssh_server(folder, "sftp") as (arguments, secret):
        monkeypatch.setenv("REPLICA_SECRET", secret)
        assert site("targets", "add", "far", *arguments, "--secret", "env:REPLICA_SECRET")["error"] is None
        preserve(site)
        (other := tmp_path / "rclone").write_text(f"#!/bin/sh\necho {says}\n")
        other.chmod(0o755)
        monkeypatch.setattr("strongroom.tools.rclone.sysconfig", SimpleNamespace(get_path=lambda _: tmp_path))
        for command in (("targets", "test", "far"), ("fixity", "--all")):
            answer = site(*command)
            assert answer.code
            assert f"{other} {cause}" in answer.out
            assert "1.63 or later" in answer.out
