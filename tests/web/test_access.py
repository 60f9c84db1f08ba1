"""Who gets in."""

import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import httpx
import pytest

from strongroom.web.access import csrf_token
from tests.support.console import ADMINISTRATOR, READER, SECTIONS

OPEN = {("GET", "/sign-in"), ("GET", "/signed-in")}


def routes(console):
    """From the app itself, so that a new route is walked without being listed here."""
    own = [route for route in console.app.routes if getattr(route, "methods", None)]
    declared = [*own, *(route for section in SECTIONS for route in section.router.routes)]
    found = {(method, route.path) for route in declared for method in route.methods - {"HEAD"}}
    described = console.app.openapi()["paths"]
    assert {(method.upper(), path) for path, methods in described.items() for method in methods} <= found
    assert len(found) > 100
    return sorted(found)


def filled(path):
    return re.sub(r"\{\w+\}", "1", path)


def signed_in(console, token):
    client = console.client()
    assert client.get("/sign-in", params={"token": token}).status_code == 303
    return client


def everything_stored(site):
    with closing(sqlite3.connect(site.home / "registry.sqlite")) as database:
        rows = database.execute("SELECT pk, sk, data FROM items").fetchall()
    return rows, {path: path.read_bytes() for path in (site.home / "deposits").rglob("*") if path.is_file()}


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer"}])
def test_no_route_is_open(console, headers):
    for method, path in routes(console):
        answer = console.stranger.request(method, filled(path), headers=headers)
        is_sent_to_sign_in = answer.status_code == 303 and answer.headers["location"].startswith("/sign-in?")
        assert answer.status_code in ((401, 404) if (method, path) in OPEN else (401,)) or is_sent_to_sign_in, path
        assert "set-cookie" not in answer.headers
        assert "default-src 'none'" in answer.headers["content-security-policy"]


def test_a_reader_changes_nothing_through_any_route(console):
    console.act("/deposits", id="1")
    console.upload("1", {"objects/a.txt": b"a"})
    before, csrf = everything_stored(console.site), csrf_token(READER)
    for client in (console.reader, signed_in(console, READER)):
        for method, path in set(routes(console)) - OPEN - {("POST", "/sign-out")}:
            if method == "GET":
                assert client.get(filled(path)).status_code in (200, 404), path
            else:
                answer = client.request(method, filled(path), data={"csrf": csrf}, headers={"X-CSRF-Token": csrf})
                assert (answer.status_code, "Only an administrator" in answer.text) == (403, True), path
    assert everything_stored(console.site) == before
    assert re.findall('<form[^>]* action="([^"]*)"', console.reader.get("/deposits/1").text) == ["/sign-out"]


def test_a_cookie_alone_changes_nothing(console):
    browser, wrong = signed_in(console, ADMINISTRATOR), csrf_token(READER)
    for method, path in routes(console):
        if method != "GET":
            assert browser.request(method, filled(path)).status_code == 403, path
            answer = browser.request(method, filled(path), data={"csrf": wrong}, headers={"X-CSRF-Token": wrong})
            assert answer.status_code == 403, path
    form = {"csrf": re.search('name="csrf" value="(\\w+)"', browser.get("/deposits").text)[1], "id": "letters"}
    assert browser.post("/deposits", data=form, headers={"Origin": "http://127.0.0.1:1"}).status_code == 403
    assert browser.post("/deposits", data=form, headers={"Origin": console.url}).status_code == 303
    assert [each["id"] for each in console.get("/deposits")["deposits"]] == ["letters"]


def test_whatever_a_page_can_do_the_api_can(console):
    described = console.get("/openapi.json")["paths"]
    for method, path in routes(console):
        if not path.startswith(("/api/", "/sign")):
            assert method.lower() in described["/api/status" if path == "/" else f"/api{path}"], path


def test_every_action_explains_bad_input(console):
    for method, path in routes(console):
        if method == "POST" and path.startswith("/api/") and "{" in path:
            answer = console.admin.post(filled(path), json={})
            assert answer.status_code in (400, 404, 422), (path, answer.text)
            assert answer.json()["error"]
    assert console.admin.post("/api/deposits", json={"tempalte": "bagit"}).status_code == 422
    assert console.admin.post("/api/deposits", content=b" " * (2**20 + 1)).status_code == 413


def test_another_host_name_is_refused(console):
    assert console.admin.get("/", headers={"Host": "archive.example"}).status_code == 400


def test_serve_prints_a_link_that_signs_in(tmp_path):
    command = [sys.executable, "-m", "strongroom", "--home", tmp_path / "home", "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/sign-in\?token=[\w-]{43}", url)
            with httpx.Client(follow_redirects=True, timeout=120, trust_env=False) as browser:
                assert browser.get(url[:-1]).status_code == 401
                answer = browser.get(url)
            assert "Nothing is preserved yet" in answer.text
            assert "Nothing needs a person" not in answer.text
            assert "HttpOnly" in answer.history[0].headers["set-cookie"]
        finally:
            server.terminate()
