"""The pecan application."""

import time
from typing import Any

import msgspec
import pecan
import webob
from oslo_log import log
from oslo_middleware import http_proxy_to_wsgi, request_id
from pecan import core, hooks

from storagemig.api import auth, dispatch
from storagemig.api.call import Call
from storagemig.api.metrics import RequestLatency
from storagemig.api.vocabulary import VERSION_HEADER
from storagemig.db.database import is_conflict, is_outage
from storagemig.drivers.base import DriverError, TryAgain
from storagemig.errors import Conflict, Refusal, Unavailable
from storagemig.runtime import Runtime

LOG = log.getLogger(__name__)

_MAX_MESSAGE = 1000
_FAULT_NAMES = {
    400: "badRequest",
    401: "unauthorized",
    403: "forbidden",
    404: "itemNotFound",
    405: "badMethod",
    409: "conflictingRequest",
    413: "overLimit",
    503: "serviceUnavailable",
}


def json_response(body: Any, status: int = 200) -> webob.Response:
    return webob.Response(msgspec.json.encode(body), status, content_type="application/json")


class RoutingHook(hooks.PecanHook):  # type: ignore[misc]
    """Finds the route, the caller and the arguments, before pecan looks at the request."""

    def __init__(self, dispatcher: dispatch.Dispatcher) -> None:
        self._dispatcher = dispatcher

    def on_route(self, state: Any) -> None:
        state.request.environ["storagemig.began"] = time.perf_counter()
        state.request.context["prepared"] = self._dispatcher.prepare(state.request)


class FaultHook(hooks.PecanHook):  # type: ignore[misc]
    """Answers every error as Manila wraps it."""

    def on_error(self, state: Any, error: Exception) -> webob.Response:
        refusal = _as_refusal(error)
        call: Call | None = state.request.environ.get("storagemig.call")
        status = (
            call.vocabulary.statuses.get(refusal.code, refusal.status) if call else refusal.status
        )
        fault: dict[str, Any] = {"code": status, "message": _one_line(str(refusal))}
        if status == 413:
            fault["retryAfter"] = "0"
        response = json_response({_FAULT_NAMES.get(status, "computeFault"): fault}, status)
        response.headers["X-Storagemig-Error-Code"] = refusal.code
        if isinstance(refusal, dispatch.MethodNotAllowed):
            response.headers["Allow"] = ", ".join(refusal.allowed)
        if status == 401:
            response.headers["WWW-Authenticate"] = 'Bearer realm="storagemig"'
        return response


def _one_line(message: str) -> str:
    """A message may quote whatever the caller sent."""
    line = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in message)
    half = _MAX_MESSAGE // 2
    return line if len(line) <= _MAX_MESSAGE else f"{line[:half]}...{line[-half:]}"


def _as_refusal(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, TryAgain):
        return Unavailable(f"The request needs {error}; try again.")
    if isinstance(error, DriverError):
        return Conflict(str(error), code="driver")
    if is_conflict(error):
        return Conflict("Another request changed the same resource at the same time; try again.")
    if is_outage(error):
        LOG.warning("The database is not available: %s", error)
        return Unavailable("The database is not available; try again.")
    LOG.error("The request failed", exc_info=error)
    failure = Refusal(
        "The request failed unexpectedly; the service's log says why.", code="internal"
    )
    failure.status = 500
    return failure


class AnswerHook(hooks.PecanHook):  # type: ignore[misc]
    """Echoes the microversion, and logs the request."""

    def after(self, state: Any) -> None:
        request, response = state.request, state.response
        call: Call | None = request.environ.get("storagemig.call")
        if call and call.vocabulary.is_manila:
            response.headers[VERSION_HEADER] = f"2.{call.version}"
            response.headers["Vary"] = VERSION_HEADER
        response.headers["X-Content-Type-Options"] = "nosniff"
        # Clients poll, so successful reads would drown everything else.
        route = request.environ.get("storagemig.route")
        is_read = request.method == "GET" or (route and route.action == "migration_get_progress")
        is_routine = is_read and response.status_code < 400
        seconds = time.perf_counter() - request.environ["storagemig.began"]
        (LOG.debug if is_routine else LOG.info)(
            "%s %r %d in %.3f s",
            request.method,
            request.environ.get("PATH_INFO", "")[:300],
            response.status_code,
            seconds,
        )


class RootController:
    def __init__(self, dispatcher: dispatch.Dispatcher) -> None:
        self._dispatcher = dispatcher

    @pecan.expose(content_type=None)  # type: ignore[untyped-decorator]
    def answer(self, request: Any, response: Any) -> webob.Response:
        route, call = request.context["prepared"]
        answer = self._dispatcher.run(route, call)
        if isinstance(answer, webob.Response):
            return answer
        if answer is None:
            return webob.Response(status=route.status, content_type="application/json")
        return json_response(answer, route.status)


class _Application(core.ExplicitPecan):  # type: ignore[misc]
    def find_controller(self, state: Any) -> tuple[Any, list[Any], dict[str, Any]]:
        # pecan's own search would decode the path twice, and read bodies of any size.
        self.handle_hooks(self.hooks, "on_route", state)
        state.controller = self.root.answer
        return state.controller, [state.request, state.response], {}

    def _handle_empty_response_body(self, state: Any) -> None:
        """Manila answers some requests with an empty 200, which pecan would make a 204."""


def make_app(runtime: Runtime) -> Any:
    conf, dispatcher = runtime.conf, dispatch.Dispatcher(runtime)
    app: Any = _Application(
        RootController(dispatcher), hooks=[RoutingHook(dispatcher), FaultHook(), AnswerHook()]
    )
    app = RequestLatency(app)
    if conf.api.auth == "keystone":
        app = auth.behind_keystone(app, conf)
    app = _RequestId(app, conf)
    return http_proxy_to_wsgi.HTTPProxyToWSGI(app, conf)


class _RequestId(request_id.RequestId):
    compat_headers = ["x-compute-request-id"]  # noqa: RUF012
