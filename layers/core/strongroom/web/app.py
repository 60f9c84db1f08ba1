"""Joins the sections, the way in and the guard into one app."""

import logging
from collections.abc import Iterable
from typing import Any

from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Receive, Scope, Send

from strongroom import __version__
from strongroom.model.errors import DamagedArchive, NotFound, StrongroomError
from strongroom.registry.leases import Locked
from strongroom.registry.table import Conflict
from strongroom.storage.store import AlreadyStored, Cold, Missing
from strongroom.web.access import CALLBACK, SIGN_IN, SIGN_OUT, Gate, Refused
from strongroom.web.backend import Backend
from strongroom.web.catalogue import FIRST_PARTS, load_section, sections_for
from strongroom.web.guard import Guard
from strongroom.web.rendering import HERE, refusal

_LOG = logging.getLogger(__name__)


class _Console(FastAPI):
    def build_middleware_stack(self) -> Any:
        """The guard goes outside everything, so that even a crash is answered with its headers."""
        return Guard(super().build_middleware_stack(), self.state.gate, self.state.backend.storage_origins)

    def load(self, sections: Iterable[str]) -> None:
        for name in sections:
            if not (router := self.state.routers[name]).routes:
                router.include_router(load_section(name).router)

    def openapi(self) -> dict[str, Any]:
        self.load(FIRST_PARTS)
        described = super().openapi()
        described.setdefault("components", {})["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        described["components"]["schemas"]["HTTPValidationError"] = {
            "type": "object",
            "properties": {"error": {"type": "string"}},
            "required": ["error"],
        }
        return described | {"security": [{"token": []}]}


def create_app(backend: Backend, gate: Gate) -> FastAPI:
    app = _Console(
        title="Strongroom",
        version=__version__,
        description="Whatever a page of the console can do. Readers may GET; all else is for administrators.",
        openapi_url="/api/openapi.json",
        docs_url=None,  # those pages load their scripts from a CDN
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.backend, app.state.gate = backend, gate
    app.state.routers = {name: APIRouter() for name in FIRST_PARTS}
    for router in app.state.routers.values():
        app.include_router(router)
    app.add_middleware(_loading_sections)
    app.add_route(SIGN_IN, gate.sign_in)
    app.add_route(CALLBACK, gate.finish_sign_in)
    app.add_route(SIGN_OUT, lambda request: gate.sign_out(), ["POST"])
    app.mount("/static", StaticFiles(directory=HERE / "static"))
    for kind in (StrongroomError, Refused, HTTPException, RequestValidationError, ValidationError, OSError, Exception):
        app.add_exception_handler(kind, _explain)
    return app


def _loading_sections(app: ASGIApp) -> ASGIApp:
    async def load_and_serve(scope: Scope, receive: Receive, send: Send) -> None:
        scope["app"].load(sections_for(scope["path"]))
        await app(scope, receive, send)

    return load_and_serve


def _explain(request: Request, cause: Exception) -> Response:
    status, message = 500, "This is a fault in Strongroom or in what it runs on. The server's log has the cause."
    if isinstance(cause, Refused):
        status, message = cause.status, str(cause)
    elif isinstance(cause, HTTPException):
        status, message = cause.status_code, "There is no such page." if cause.status_code == 404 else cause.detail
    elif isinstance(cause, RequestValidationError) or (isinstance(cause, ValidationError) and request.method != "GET"):
        faults = (f"{'.'.join(map(str, each['loc'][-1:]))}: {each['msg']}." for each in cause.errors())
        status, message = 422, " ".join(faults).encode(errors="replace").decode()
    elif isinstance(cause, StrongroomError):
        is_conflict = isinstance(cause, Locked | Conflict | AlreadyStored | DamagedArchive | Cold | Missing)
        status, message = 404 if isinstance(cause, NotFound) else 409 if is_conflict else 400, str(cause)
    elif isinstance(cause, OSError | ValidationError):
        _LOG.error("A request failed", exc_info=cause)
        message = f"The disk refused: {cause.strerror}." if isinstance(cause, OSError) else message
    return refusal(request, status, message)
