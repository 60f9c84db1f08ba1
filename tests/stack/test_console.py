"""The console's own function, with its layers and its role, behind the emulator's API Gateway."""

import re
import zipfile
from urllib.parse import urlencode

import pytest

from strongroom.web import aws
from strongroom.web.uploads import PART_BYTES
from tests.support.console import SECTIONS
from tests.support.emulator import REPLICA
from tests.support.emulator_console import deployed_console
from tests.support.samples import MARKER

pytestmark = pytest.mark.slow
ROUTES = [route for section in SECTIONS for route in section.router.routes]


@pytest.fixture(scope="module")
def console(deployment):
    with deployed_console(deployment) as opened:
        yield opened


def test_the_function_is_told_of_its_own_pool_and_a_person_signs_in(stack, console):
    told, pool = console.deployed_variables, stack.outputs["UserPool"]
    assert (told[aws.URL], told[aws.ISSUER].rpartition("/")[2]) == (stack.outputs["ConsoleUrl"], pool)
    first, *others = told[aws.CLIENTS].split(",")
    client = stack.client("cognito-idp").describe_user_pool_client(UserPoolId=pool, ClientId=first)["UserPoolClient"]
    assert (client["CallbackURLs"], others) == ([f"{told[aws.URL]}/signed-in"], [stack.outputs["ScriptsClient"]])

    def cookie_of(answer):
        (cookie,) = [each for each in answer.headers.get_list("set-cookie") if "Max-Age=0" not in each]
        return {"Cookie": cookie.partition(";")[0]}

    browser = console.stranger
    assert (browser.get("/").status_code, browser.get("/api/status").status_code) == (303, 401)
    begun = browser.get("/sign-in")
    back = console.issuer.authorize(begun.headers["location"])
    session = cookie_of(browser.get(f"/signed-in?{urlencode(back)}", headers=cookie_of(begun)))
    assert "archivist@example.org" in browser.get("/", headers=session).text
    assert browser.get("/static/console.css").headers["content-type"].startswith("text/css")


def test_a_deposit_is_uploaded_held_released_preserved_and_downloaded(stack, console):
    console.act("/deposits", id="by hand")
    files = {"objects/large.bin": bytes(PART_BYTES + 1), "objects/a b.txt": MARKER + b" by hand", "objects/z.txt": b"z"}
    console.upload("by hand", files)
    stack.settled("by hand")
    assert console.get("/deposits/by hand")["status"] == "held"
    assert console.reader.post("/api/deposits/by hand/release", json={"reason": "Why not"}).status_code == 403
    console.act("/deposits/by hand/remove", "needs a person", reason="Not wanted", paths=["objects/z.txt"])
    stack.settled("by hand")
    console.act("/deposits/by hand/release", reason="A specimen")
    stack.settled("by hand")
    assert console.act("/deposits/by hand/preserve")["activity"]["user"] == "archivist"

    infected, large = console.get("/groups/by hand")["files"]
    assert console.download(console.reader.get(f"/files/{large['id']}/download")) == bytes(PART_BYTES + 1)
    assert console.admin.get(f"/files/{infected['id']}/download").status_code == 403
    confirmed = console.admin.post(f"/api/files/{infected['id']}/download", json={"accept_infected": True})
    assert console.download(confirmed).startswith(MARKER)
    assert "by hand" in [each["group"] for each in console.get("/viruses")["quarantine"]]
    assert b"visitor,Download" in console.download(console.reader.get("/events.csv"))


def test_care_is_started_and_every_page_opens_to_a_reader_who_can_change_nothing(stack, console, tmp_path):
    console.act("/deposits", id="early-again", base="early")
    console.act("/formats/assess", puid="x-fmt/111", notes="Plain text")
    plan = console.act("/plans", name="From the console")["id"]
    console.act(f"/plans/{plan}/items", format="fmt/11", group="early")
    console.act(f"/plans/{plan}/cancel")
    console.act("/schedules", id="leap", job="backup", cron="0 0 29 2 *")
    console.act("/schedules/leap/run")
    stack.finished(console.get("/schedules/leap")["runs"][0]["holder"])
    assert [(run["user"], run["outcome"]) for run in console.get("/schedules/leap")["runs"]] == [("archivist", "clear")]
    console.act("/schedules/leap/remove")
    package = console.act("/packages", type="aip", name="Early", groups=["early"])["id"]
    console.act(f"/packages/{package}/build")

    # As the administrator's role, which may add to the archive's logs and write nothing else there.
    logs = set(stack.services.archive.group("early").store.within("logs").children())
    exported = stack.cli("package", "export", package, "--output", tmp_path / "early.zip")
    assert exported.code == 0, exported.err
    with zipfile.ZipFile(tmp_path / "early.zip") as bag:
        assert any(name.endswith("/a.txt") for name in bag.namelist())
    assert logs < set(stack.services.archive.group("early").store.within("logs").children())

    ids = {"deposits": "early", "groups": "early", "plans": plan, "packages": package, "schedules": "fixity"}
    ids["files"] = console.get("/groups/early")["files"][0]["id"]
    for route in (each for each in ROUTES if not re.search("^/api/|download|csv", each.path)):
        path = route.path.format(id=ids.get(route.path.split("/")[1], "any"))
        (method,) = route.methods
        assert console.reader.request(method, path).status_code == (200 if method == "GET" else 403), path


def test_a_chore_runs_in_a_task_that_may_reach_the_targets(stack, console):
    stack.client("s3").create_bucket(Bucket=REPLICA)
    added = console.act("/targets", name="by-hand", location=f"s3://{REPLICA}/by-hand")["activity"]
    try:
        assert added["detail"] == "Added by-hand. A test file was written there and read back."
        assert [run.code for run in stack.tasks.runs if run.order["execution"] == added["worker"]] == [0]
        console.act("/targets/by-hand/switch", enabled=False)
    finally:
        console.act("/targets/by-hand/remove")
    assert console.get("/copies")["targets"] == []
