"""Ways to fill an archive, and to open and judge the packages that are made from it."""

import hashlib
import io
import json
import shutil
from dataclasses import replace
from uuid import uuid4

import bagit

from strongroom.archive.commit import COPIES, Copy, Member
from strongroom.archive.index import index_group
from strongroom.model.description import File, Folder, Source, file_id, in_tree_order
from strongroom.model.events import Event, detail_of
from strongroom.model.ids import now
from strongroom.model.paths import parents
from strongroom.standards.mets.own_writer import write_mets
from strongroom.standards.ocfl.layout import object_path
from strongroom.storage.origins import Origin
from tests.support.judges import untar, valid_mets
from tests.support.samples import write_tree
from tests.support.sites import S3Site


def preserve(site, group, files, *, scan=False):
    if isinstance(site, S3Site):
        site.upload(group, files)
        assert site.unattended(group, preserve=True, scan=scan).status == "preserved"
    else:
        source = write_tree(site.folder / f"source-{uuid4().hex[:8]}", files)
        answer = site("ingest", source, "--id", group, *([] if scan else ["--no-scan"]))
        assert answer["status"] == "preserved", answer


def add_derivative(site, group_id, source_path, path, content):
    """A new version, as a conversion makes it."""
    services = site.services
    group = services.archive.group(group_id)
    described = group.head.description
    source = next(file for file in described.files if file.path == source_path)
    sha256 = hashlib.sha256(content).hexdigest()
    derivative = File(
        id=file_id(group_id, path, sha256),
        path=path,
        size=len(content),
        sha256=sha256,
        source=Source(id=source.id, sha256=source.sha256),
        events=(Event(id=str(uuid4()), type="validation", time=now(), detail=detail_of(against=source.sha256)),),
    )
    folders = {each: Folder(path=each) for each in parents(path)} | {each.path: each for each in described.folders}
    files = sorted([*described.files, derivative], key=in_tree_order)
    mets = io.BytesIO()
    write_mets(replace(described, files=files, folders=sorted(folders.values(), key=in_tree_order)), mets)

    members = [Member(path=each.path, size=each.size, sha256=each.sha256) for each in described.files]
    members += (Member(path=each.path, size=each.size, sha256=each.sha256) for each in described.outputs)
    for name, data in {path: content, described.path: mets.getvalue()}.items():
        origin = Origin(area="work", key=f"made/{uuid4()}")
        services.work.put(origin.key, data)
        digests = {each: hashlib.new(each, data).hexdigest() for each in ("sha256", "md5")}
        members.append(Member(path=name, size=len(data), origin=origin, **digests))
    inventory = group.inventory.with_version(members, created=now(), message="Conversion", user="tester")
    plan = services.committer.claim(group.inventory, inventory, members, f"plans/{uuid4()}", (100, 1 << 30))
    if not services.archive.store.renames:
        for copy in json.loads(services.work.read(f"{plan}/{COPIES}")):
            services.committer.copy(Copy(**copy))
    services.committer.finish(plan)
    index_group(services.registry, services.archive.group(group_id))


def content_key(site, group_id, path):
    group = site.services.archive.group(group_id)
    return f"{object_path(group_id)}/{group.content_key(group.head.state[path])}"


def create(site, type_, *options):
    answer = site("package", "create", "--type", type_, "--name", "Letters", *options)
    assert answer.code == 0, answer
    return answer["id"]


def built(site, type_, *options):
    id_ = create(site, type_, *options)
    answer = site("package", "build", id_)
    assert (answer.code, answer["status"]) == (0, "complete"), answer
    return id_


def exported(site, id_, kind="zip"):
    file = site.folder / f"{uuid4().hex[:8]}.{kind}"
    answer = site("package", "export", id_, "--format", kind, "--output", file)
    assert answer.code == 0, answer
    return file


def valid_bag(file):
    """Unpacks it, and lets bagit-python and the METS schema judge it."""
    target = file.with_name(f"unpacked-{uuid4().hex[:8]}")
    (shutil.unpack_archive if file.suffix == ".zip" else untar)(file, target)
    (root,) = target.iterdir()
    bag = bagit.Bag(str(root))
    bag.validate()
    assert bag.version_info == (1, 0)
    valid_mets(root / bag.info["METS-File"])
    return root


def payload(root):
    """The bytes of each file under data/, but for the METS."""
    mets = root / bagit.Bag(str(root)).info["METS-File"]
    files = (file for file in (root / "data").rglob("*") if file.is_file() and file != mets)
    return {file.relative_to(root / "data").as_posix(): file.read_bytes() for file in files}


def events(site, id_):
    return [(event["type"], event["outcome"]) for event in site("package", "show", id_)["events"]]


def digests(site, group):
    """By path, without what an ingest adds to a bag."""
    added = ("metadata/__bagit", "metadata/earlier-mets/")
    return {path: file["sha256"] for path, file in site("show", group).files.items() if not path.startswith(added)}
