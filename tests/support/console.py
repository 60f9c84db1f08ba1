"""The console of a site, served on loopback, and a script's way of using it."""

import socket
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import httpx
import uvicorn

from strongroom.registry.files import Files
from strongroom.standards.ocfl.layout import object_path
from strongroom.web.access import TokenGate, User
from strongroom.web.app import create_app
from strongroom.web.catalogue import FIRST_PARTS, load_section
from strongroom.web.local import LocalBackend
from strongroom.web.rendering import link

ADMINISTRATOR, READER = "administrator-token", "reader-token"
_USERS = {ADMINISTRATOR: User("archivist", True), READER: User("reading-room", False)}
PATIENCE = 300
SECTIONS = [load_section(name) for name in FIRST_PARTS]


class Console:
    pause = 0.05

    def __init__(self, site, app, url):
        self.site, self.app, self.url = site, app, url
        self.stranger, self.admin, self.reader = self.client(), self.client(ADMINISTRATOR), self.client(READER)

    def client(self, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=PATIENCE, trust_env=False, verify=False)

    def get(self, path, **query):
        answer = self.admin.get(f"/api{path}", params=query)
        assert answer.status_code == 200, answer.text
        for route in (route for section in SECTIONS for route in section.router.routes):
            if "GET" in route.methods and route.path_regex.match(f"/api{path}"):
                (route.response_model or route.responses[200]["model"]).model_validate_json(answer.content)
        return answer.json()

    def html(self, path, **query):
        answer = self.admin.get(path, params=query)
        assert answer.status_code == 200, answer.text
        return answer.text

    def act(self, path, expect="done", **body):
        """Does it, and follows what it started to the end."""
        answer = self.admin.post(f"/api{path}", json=body)
        assert answer.status_code in (200, 202), answer.text
        acted = answer.json()
        acted["activity"] = self.follow(acted["activity"])
        assert acted["activity"]["state"] == expect, acted
        return acted

    def follow(self, activity):
        deadline = time.monotonic() + PATIENCE
        while activity["state"] == "running" and time.monotonic() < deadline:
            time.sleep(self.pause)
            activity = self.get(f"/activity/{activity['id']}")
        return activity

    def upload(self, deposit, files, **options):
        uploads = link("api", "deposits", deposit, "uploads")
        for path, content in files.items():
            file = {"path": path, "size": len(content), **options}
            begun = self.admin.post(uploads, json=file).raise_for_status().json()
            upload, size = {"file": file, "upload": begun["upload"]}, begun["part_size"]
            for number in range(begun["parts"], 0, -1):
                address = self.admin.post(f"{uploads}/part", json=upload | {"number": number}).json()
                self.send_part(address, content[(number - 1) * size : number * size])
            if begun["upload"]:
                self.admin.post(f"{uploads}/finish", json=upload).raise_for_status()

    def send_part(self, address, content):
        self.admin.put(address["url"], content=content).raise_for_status()

    def deposit(self, id_, files, then="preserve", expect="done"):
        self.act("/deposits", id=id_)
        self.upload(id_, files)
        return self.act(link("deposits", id_, then), expect)

    def file(self, group, path):
        return Files(self.site.services.registry.table).at_path(group, path)

    def damage(self, group, path):
        stored = self.site.home / "archive" / object_path(group) / self.file(group, path).key
        content = stored.read_bytes()
        stored.unlink()
        stored.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
        return stored


@contextmanager
def open_console(site, backend=None):
    def open_runner(progress):
        runner = site.runner()
        runner.services = replace(runner.services, progress=progress)
        return runner

    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        app = create_app(backend or LocalBackend(open_runner), TokenGate(port, _USERS))
        settings = uvicorn.Config(
            app, log_config=None, lifespan="off", timeout_graceful_shutdown=5, timeout_keep_alive=600
        )
        server = uvicorn.Server(settings)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        console = Console(site, app, f"http://127.0.0.1:{port}")
        try:
            yield console
        finally:
            for client in (console.stranger, console.admin, console.reader):
                client.close()
            server.should_exit = True
            thread.join()
