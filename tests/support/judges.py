"""Other people's validators, and ways to look at what we wrote without our own readers."""

import json
import os
import subprocess
from functools import cache

import pytest
from lxml import etree

from tests.support.samples import CORPUS, PROJECT

NAMESPACES = {"m": "http://www.loc.gov/METS/", "p": "http://www.loc.gov/premis/v3", "x": "http://www.w3.org/1999/xlink"}
_VALIDATE_ROOTS = """
import json, sys, ocfl
faults = {}
for path in sys.argv[1:]:
    root = ocfl.StorageRoot(root=path)
    if not root.validate(validate_objects=True, check_digests=True) or root.good_objects != root.num_objects:
        faults[path] = f"{root.log} {root.errors}"
    elif not root.num_objects:
        faults[path] = "it has no object"
print(json.dumps(faults))
"""


def assert_valid_ocfl(*roots):
    command = [PROJECT / ".tools/ocfl/bin/python", "-c", _VALIDATE_ROOTS, *roots]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {}


def untar(file, target):
    """By the system's tar: Debian 12's Python has no extraction filters, and later ones warn without one."""
    target.mkdir(exist_ok=True)
    subprocess.run(["tar", "--extract", "--no-same-owner", "--file", file, "--directory", target], check=True)


@cache
def _schema():
    if not CORPUS.is_dir():
        pytest.skip("the public test corpus is not at ../shared/corpus")
    return etree.XMLSchema(etree.parse(CORPUS / "schemas/mets-premis.xsd"))


def valid_mets(source):
    document = etree.parse(source, etree.XMLParser(huge_tree=True))
    _schema().assertValid(document)
    return document


def events_in(mets, path=None):
    """A file's PREMIS events, or the group's, as {element name: text}. Several notes are joined."""
    where = ".//p:originalName = $path" if path else "not(m:techMD)"
    found = []
    for event in etree.parse(mets).xpath(f"m:amdSec[{where}]//p:event", namespaces=NAMESPACES, path=path or ""):
        values = {etree.QName(each).localname: each.text for each in event.iter() if each.text}
        values["notes"] = " ".join(event.xpath(".//p:eventOutcomeDetailNote/text()", namespaces=NAMESPACES))
        found.append(values)
    return found


def outcomes_in(mets, path=None):
    return [(event["eventType"], event["eventOutcome"]) for event in events_in(mets, path)]


def snapshot(root, *, times=True):
    """Every file's bytes and every folder, with their modification times, by the bytes of their paths."""
    found = {}
    for folder, folders, files in os.walk(os.fsencode(root)):
        for name in (*folders, *files):
            path = os.path.join(folder, name)
            with open(path if name in files else os.devnull, "rb") as content:
                facts = (content.read() if name in files else None, os.stat(path).st_mtime_ns if times else None)
            found[os.path.relpath(path, os.fsencode(root))] = facts
    return found
