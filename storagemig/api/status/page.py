"""The page's own files. They hold no data, so they need no token."""

from importlib import resources

import webob

from storagemig.api.call import Call
from storagemig.errors import NotFound

_SCRIPTS = ("app.js", "board.js", "dom.js", "format.js")
_TYPES = {"style.css": "text/css", **dict.fromkeys(_SCRIPTS, "text/javascript")}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def index(call: Call) -> webob.Response:
    # Its links are relative, so that it works under any prefix, but not after a slash.
    if call.request.path_info.endswith("/"):
        return webob.Response(status=302, location=f"{call.base_url}/status")
    return _file("index.html", "text/html")


def asset(call: Call) -> webob.Response:
    if (name := call.path["name"]) not in _TYPES:
        raise NotFound(f"The status page has no file {name[:100]}.")
    return _file(name, _TYPES[name])


def _file(name: str, content_type: str) -> webob.Response:
    body = resources.files(__package__).joinpath(name).read_bytes()
    response = webob.Response(body, content_type=content_type, charset="utf-8")
    response.headers.update(_HEADERS.items())
    return response
