"""Turns what a page found into HTML. Every value is escaped, and shown without control characters."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlencode

from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from strongroom import __version__
from strongroom.model import words
from strongroom.model.paths import printable

if TYPE_CHECKING:
    from jinja2 import Environment

HERE = Path(__file__).parent
_LONG_DIGEST = re.compile("(sha256:[0-9a-f]{12})[0-9a-f]{52}")  # in the label of unofficial definitions
_TITLES = {
    401: "Please sign in",
    403: "Not allowed",
    404: "Not found",
    500: "Something went wrong",
    503: "Not just now",
}


def link(*parts: object, **query: object) -> str:
    """An address in the console. Any id may be a part."""
    given = urlencode({name: value for name, value in query.items() if value not in (None, "", False)})
    return "/" + "/".join(quote(str(part), safe="") for part in parts) + (given and f"?{given}")


def is_api(request: Request) -> bool:
    return bool(request.scope["path"].startswith("/api/"))


def render(request: Request, template: str, found: Mapping[str, Any], status: int = 200) -> Response:
    state = request.scope.get("state", {})
    frame = {"user": state.get("user"), "csrf": state.get("csrf", ""), "here": request.scope["path"], "notice": None}
    frame["query"] = {name: value for name, value in request.query_params.items() if name != "done"}
    return HTMLResponse(_environment().get_template(template).render({**frame, **found}), status)


def refusal(request: Request, status: int, message: str) -> Response:
    if is_api(request):
        return JSONResponse({"error": message}, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None)
    return render(
        request, "error.html", {"title": _TITLES.get(status, "That was not done"), "message": message}, status
    )


def _same_page(path: str, query: Mapping[str, str], /, **changes: str | None) -> str:
    given = urlencode({name: value for name, value in {**query, **changes}.items() if value})
    return quote(path) + (given and f"?{given}")


def _as_text(value: Any) -> Any:
    if value is None:
        return ""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _when(time: datetime | str | None) -> str:
    if not time:
        return "never"
    exact = datetime.fromisoformat(time) if isinstance(time, str) else time
    return f"{exact.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def _quoted_as_code(text: str) -> Markup:
    """Messages are shared with the command line, and put commands between backticks."""
    parts = _LONG_DIGEST.sub(r"\1", printable(" ".join(text.splitlines()))).split("`")
    if len(parts) % 2 == 0:
        return Markup.escape("`".join(parts))
    return Markup().join(Markup("<code>{}</code>").format(part) if n % 2 else part for n, part in enumerate(parts))


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined  # the API does without it

    environment = Environment(
        loader=FileSystemLoader(HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"link": link, "same_page": _same_page, "release": __version__}
    environment.filters |= {
        "size": words.size,
        "counted": words.count,
        "number": "{:,}".format,
        "paired": zip,
        "when": _when,
        "message": _quoted_as_code,
    }
    return environment
