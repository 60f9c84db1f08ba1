import random
import tarfile
import tracemalloc
import zipfile
from functools import partial

import pytest

from strongroom.model.limits import GIB, MIB
from strongroom.packages.export import export_to_file, kept_export
from strongroom.standards.bagit.packing import Item, pack
from tests.support.information_packages import built, payload, preserve, valid_bag

KINDS = ["zip", "tar", "tar.gz"]


def test_memory_does_not_grow_with_a_file(site):
    preserve(site, "film", {"reel.bin": random.Random(1).randbytes(32 * MIB)})
    id_, services = built(site, "aip", "--groups", "film"), site.services
    for kind in KINDS:
        tracemalloc.start()
        try:
            result = export_to_file(services, id_, kind, site.folder / f"film.{kind}", user="tester")
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert peak < 12 * MIB < 32 * MIB < result.export.size


def test_a_kept_export_goes_to_s3_in_parts(s3_site):
    content = random.Random(2).randbytes(17 * MIB)
    preserve(s3_site, "film", {"reel.bin": content})
    s3_site("package", "export", id_ := built(s3_site, "aip", "--groups", "film"))
    export, _ = kept_export(s3_site.services, id_, "zip")
    (s3_site.folder / "film.zip").write_bytes(s3_site.services.work.read(export.key))
    assert payload(valid_bag(s3_site.folder / "film.zip")) == {"objects/reel.bin": content}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_file_and_an_archive_may_be_past_4_gib(tmp_path, kind):
    # Bytes that do not compress, so that the offsets in a zip pass the limit too. Zeros keep gzip quick.
    block, count = random.Random(3).randbytes(MIB) if kind == "zip" else bytes(MIB), 4 * GIB // MIB + 1
    items = [Item("bag/large", 0, count * MIB, [block] * count), Item("bag/after", 0, 4, [b"last"])]
    file = tmp_path / f"bag.{kind}"
    try:
        with file.open("wb") as out:
            out.writelines(pack(items, kind))
        with zipfile.ZipFile(file) if kind == "zip" else tarfile.open(file) as archive:
            open_member = archive.open if kind == "zip" else archive.extractfile
            blocks = iter(partial(open_member("bag/large").read, MIB), b"")
            assert [each == block for each in blocks] == [True] * count
            assert open_member("bag/after").read() == b"last"
    finally:
        file.unlink()
