"""The Lambda's handler, given API Gateway's events, on moto. moto answers the presigned URLs too."""

import asyncio
import base64
import json
import re
import time
from unittest import mock
from urllib.parse import parse_qs, unquote, urlencode, urlsplit

import boto3
import pytest
import requests
from joserfc import jwt
from joserfc.jwk import OctKey

from strongroom.ingest.job import Job
from strongroom.registry.records import Request
from strongroom.runners.aws.executions import Executions
from strongroom.runners.aws.wiring import VARIABLE, Wiring
from strongroom.web import aws
from strongroom.web.access import csrf_token
from strongroom.web.rendering import link
from strongroom.web.uploads import PART_BYTES
from tests.support.console import SECTIONS
from tests.support.issuer import CLIENT, new_key, open_issuer

HOST, ACCOUNT = "console.example", "123456789012"


@pytest.fixture(scope="module")
def issuer():
    with open_issuer() as opened:
        yield opened


@pytest.fixture(autouse=True)
def machines(s3_site, issuer, monkeypatch):
    buckets = {name: f"{name}-{s3_site.name}" for name in ("deposits", "work", "archive", "quarantine")}
    prefix = f"arn:aws:states:us-east-1:{ACCOUNT}:stateMachine:test-"
    wiring = Wiring(stack="test", definitions=buckets["work"], table=s3_site.name, topic="", machines=prefix, **buckets)
    settings = {aws.URL: f"https://{HOST}", aws.ISSUER: issuer.url, aws.HOSTED: issuer.url, aws.CLIENTS: CLIENT}
    for name, value in (settings | {VARIABLE: wiring.model_dump_json()}).items():
        monkeypatch.setenv(name, value)
    client = boto3.client("stepfunctions")
    definition = json.dumps({"StartAt": "settle", "States": {"settle": {"Type": "Succeed"}}})
    for name in ("ingest", "fixity"):
        client.create_state_machine(
            name=f"test-{name}", definition=definition, roleArn=f"arn:aws:iam::{ACCOUNT}:role/r"
        )
    aws._adapter.cache_clear()
    loop = asyncio.new_event_loop()  # Mangum takes the thread's, which other tests may have closed
    asyncio.set_event_loop(loop)
    yield client
    asyncio.set_event_loop(None)
    loop.close()


def call(method, url, token=None, body=None, cookies=()):
    path, _, query = url.partition("?")
    headers = {"host": HOST, "x-forwarded-proto": "https"} | ({"authorization": f"Bearer {token}"} if token else {})
    if isinstance(body, dict):
        body, headers["content-type"] = json.dumps(body), "application/json"
    event = {
        "version": "2.0",
        "routeKey": "$default",
        "rawPath": path,
        "rawQueryString": query,
        "headers": headers,
        "requestContext": {"http": {"method": method, "path": unquote(path), "sourceIp": "127.0.0.1"}},
        "body": body and base64.b64encode(body.encode()).decode(),
        "isBase64Encoded": bool(body),
    }
    return aws.handler(event | ({"cookies": list(cookies)} if cookies else {}), None)


def api(token, method, path, body=None, status=200):
    answer = call(method, f"/api{path}", token, body)
    assert answer["statusCode"] == status, answer["body"]
    return json.loads(answer["body"])


def cookies_of(answer):
    return [each.partition(";")[0] for each in answer["cookies"] if "Max-Age=0" not in each]


def test_only_the_pools_own_unexpired_tokens_get_in(issuer):
    genuine = issuer.token()
    claims = genuine.split(".")[1]
    refused = {
        "none": None,
        "rubbish": "a.b.c",
        "expired": issuer.token(exp=int(time.time()) - 60),
        "endless": issuer.token(exp=None),
        "another pool": issuer.token(iss=f"{issuer.url}/other"),
        "another client": issuer.token(client_id="other"),
        "no use": issuer.token(token_use=None),
        "another key": issuer.token(key=new_key()),
        "an unknown key": issuer.token(key=new_key("second")),
        "unsigned": base64.urlsafe_b64encode(b'{"alg":"none","kid":"first"}').decode().rstrip("=") + f".{claims}.",
        "a shared secret": jwt.encode({"alg": "HS256", "kid": "first"}, {"iss": issuer.url}, OctKey.generate_key(256)),
        "promoted": ".".join([*genuine.split(".")[:2], issuer.token("readers").split(".")[2]]),
    }
    statuses = {name: call("GET", "/api/deposits", token)["statusCode"] for name, token in refused.items()}
    assert statuses == dict.fromkeys(refused, 401)
    api(issuer.token("visitors"), "GET", "/deposits", status=403)
    api(issuer.token("readers"), "POST", "/deposits", {}, status=403)
    assert api(issuer.token("readers"), "GET", "/deposits")["deposits"] == []
    assert api(genuine, "POST", "/deposits", {})["activity"]["user"] == "archivist"


@pytest.mark.parametrize(("wanted", "reached"), [("/fixity?after=0", "/fixity?after=0"), ("//other.example", "/")])
def test_signing_in_with_the_code_flow(issuer, wanted, reached):
    assert call("GET", "/fixity")["headers"]["location"] == "/sign-in?next=%2Ffixity"
    begun = call("GET", f"/sign-in?{urlencode({'next': wanted})}")
    back = issuer.authorize(begun["headers"]["location"])
    url, flow = f"/signed-in?{urlencode(back)}", cookies_of(begun)
    assert call("GET", url)["statusCode"] == 401
    assert call("GET", f"/signed-in?{urlencode(back | {'state': 'other'})}", cookies=flow)["statusCode"] == 401
    ended = call("GET", url, cookies=flow)
    assert ended["headers"]["location"] == reached
    assert all("Secure" in each for each in ended["cookies"])
    assert call("GET", url, cookies=flow)["statusCode"] == 401

    session = cookies_of(ended)
    assert "archivist@example.org" in call("GET", "/deposits", cookies=session)["body"]
    assert call("POST", "/deposits", body="id=d", cookies=session)["statusCode"] == 403
    csrf = f"csrf={csrf_token(session[0].partition('=')[2])}"
    assert call("POST", "/deposits", body=f"id=d&{csrf}", cookies=session)["statusCode"] == 303
    left = call("POST", "/sign-out", body=csrf, cookies=session)
    assert (left["headers"]["location"].startswith(f"{issuer.url}/logout?"), cookies_of(left)) == (True, [])


def test_files_go_straight_to_s3_and_come_straight_back(issuer, s3_site):
    token, id_, files = issuer.token(), "a%20b c", {"objects/a b+é.txt": b"a", "objects/big.bin": bytes(PART_BYTES + 1)}
    api(token, "POST", "/deposits", {"id": id_})
    uploads = link("deposits", id_, "uploads")
    for path, content in files.items():
        file = {"path": path, "size": len(content), "modified_ms": 1_000_000_000_000}
        begun = api(token, "POST", uploads, file)
        upload = {"file": file, "upload": begun["upload"]}
        for number in range(begun["parts"], 0, -1):
            api(token, "POST", f"{uploads}/finish", upload, status=400)
            address = api(token, "POST", f"{uploads}/part", upload | {"number": number})
            assert "content-length" in parse_qs(urlsplit(address["url"]).query)["X-Amz-SignedHeaders"][0]
            part = content[(number - 1) * PART_BYTES : number * PART_BYTES]
            requests.put(address["url"], part, headers=address["headers"]).raise_for_status()
        api(token, "POST", f"{uploads}/finish", upload)
        assert api(token, "POST", uploads, file)["upload"] is None
        api(token, "POST", uploads, file | {"size": 7}, status=409)

    assert s3_site.unattended(id_, preserve=True, scan=False).status == "preserved"
    assert [each["path"] for each in api(token, "GET", link("deposits", id_))["files"]] == list(files)
    small = api(token, "GET", link("groups", id_))["files"][0]
    location = call("GET", f"/files/{small['id']}/download", token)["headers"]["location"]
    assert requests.get(location).content == b"a"
    assert parse_qs(urlsplit(location).query)["response-content-disposition"][0].startswith("attachment;")
    assert b"New version" in requests.get(call("GET", "/events.csv", token)["headers"]["location"]).content

    routes = (route for section in SECTIONS for route in section.router.routes if "GET" in route.methods)
    for path in (route.path for route in routes if not re.search(r"^/api/|\{|csv", route.path)):
        assert call("GET", path, token)["statusCode"] == 200, path
    policy = call("GET", "/static/upload.js")["headers"]["content-security-policy"]
    assert urlsplit(address["url"]).netloc in re.search("connect-src[^;]*", policy)[0]


def test_long_work_is_an_execution_that_is_started_and_followed(issuer, machines):
    token = issuer.token()
    api(token, "POST", "/deposits", {"id": "d"})
    started = api(token, "POST", "/deposits/d/preserve", status=202)["activity"]
    request = Request.model_validate_json(machines.describe_execution(executionArn=started["worker"])["input"])
    assert (request.deposit, request.preserve, request.user) == ("d", True, "archivist")
    assert api(token, "GET", "/deposits/d")["status"] == "running"
    api(token, "POST", "/deposits/d/analyse", {}, status=409)

    # moto does not run state machines.
    described = machines.describe_execution(executionArn=started["worker"])
    output = Job(request=request, holder=started["worker"], status="held").model_dump_json()
    with mock.patch.object(Executions, "describe", return_value=described | {"status": "SUCCEEDED", "output": output}):
        assert api(token, "GET", f"/activity/{started['id']}")["state"] == "needs a person"

    audit = api(token, "POST", "/fixity/audit", {"all": True}, status=202)["activity"]
    machines.stop_execution(executionArn=audit["worker"])
    assert api(token, "GET", f"/activity/{audit['id']}")["state"] == "failed"
    assert "Audit failed" in call("GET", "/", token)["body"]
    assert 'has no "virus-scan" workflow' in api(token, "POST", "/viruses/scan", {}, status=400)["error"]
