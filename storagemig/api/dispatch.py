"""Takes a request from its URL to its handler: vocabulary, caller, route, policy and schemas."""

import functools
import re
import time
from collections.abc import Sequence
from typing import Any

import webob
from oslo_context.context import RequestContext

from storagemig.api import not_offered, parsing, vocabulary
from storagemig.api.auth import Authenticator
from storagemig.api.call import Call
from storagemig.api.policy import Policy
from storagemig.api.routes import ROUTES
from storagemig.api.routing import ANYONE, Route, Router, path_arguments
from storagemig.api.schemas.parts import Body, validate
from storagemig.api.vocabulary import EXPERIMENTAL_HEADER, VERSION_HEADER
from storagemig.db.database import Deadlock
from storagemig.errors import Invalid, NotFound, Refusal
from storagemig.runtime import Runtime

_ABOVE_ANY_VERSION = 1 << 20
_DEADLOCK_TRIES = 8


class MethodNotAllowed(Refusal):
    status = 405
    default_code = "method_not_allowed"

    def __init__(self, method: str, allowed: Sequence[str]) -> None:
        super().__init__(f"{method} is not allowed here; use {' or '.join(allowed)}.")
        self.allowed = allowed


def _refusal(status: int, message: str) -> Refusal:
    refusal = Refusal(message)
    refusal.status = status
    return refusal


class Dispatcher:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._router = Router(ROUTES)
        self._authenticator = Authenticator(runtime.conf)
        self._policy = Policy(runtime.conf)

    def prepare(self, request: webob.Request) -> tuple[Route, Call]:
        """Everything that can refuse a request before its handler runs."""
        caller = RequestContext(
            request_id=request.environ.get("openstack.request_id"),
            global_request_id=request.environ.get("openstack.global_request_id"),
        )
        segments = parsing.segments(request)
        call = Call(
            self._runtime,
            request,
            caller,
            vocabulary.SPECS,
            _ABOVE_ANY_VERSION,
            request.application_url,
            functools.partial(self._policy.allows, caller=caller),
        )
        request.environ["storagemig.call"] = call
        if segments[:1] == ["v2"] and len(segments) > 1:
            segments = self._enter_v2(call, segments[1:])
        routes = [route for route in self._router.match(segments) if self._offers(call, route)]
        if not caller.user_id and not any(route.who == ANYONE for route in routes):
            self._identify(call)
        route, arguments = self._choose(call, routes, segments)
        request.environ["storagemig.route"] = route
        if route.who != ANYONE:
            call.require(route.policy)
        call.path = path_arguments(route, segments)
        call.query = validate(parsing.query(request), route.query or {}, "query")
        call.body = self._body(call, route, arguments)
        return route, call

    def run(self, route: Route, call: Call) -> Any:
        db = self._runtime.db
        if not route.transaction:
            return route.handler(call)
        if route.method == "GET":
            with db.read() as call.session:
                return route.handler(call)
        for attempt in range(1, _DEADLOCK_TRIES):
            try:
                with db.write() as call.session:
                    return route.handler(call)
            except Deadlock:
                time.sleep(0.005 * attempt)
        with db.write() as call.session:
            return route.handler(call)

    def _identify(self, call: Call) -> None:
        for name, value in self._authenticator.identify(call.request).items():
            setattr(call.caller, name, value)
        call.caller.is_admin = call.allows("context_is_admin")

    def _enter_v2(self, call: Call, segments: list[str]) -> list[str]:
        call.vocabulary, call.version = vocabulary.MANILA, 0
        call.base_url += "/v2"
        self._identify(call)
        call.version = _microversion(call.request)
        first, rest = segments[0], segments[1:]
        if first and not self._router.serves(first) and first not in not_offered.COLLECTIONS:
            if first == call.caller.project_id:
                call.base_url += f"/{parsing.quote(first)}"
                segments = rest
            elif rest and self._router.serves(rest[0]):
                raise Invalid(f"The URL names project {first}, but the token is for another.")
        if not any(segments):
            return ["v2", "versions"]
        if not segments[-1]:
            raise NotFound("The URL ends in a slash, where an id belongs.", code="no_such_route")
        return segments

    def _offers(self, call: Call, route: Route) -> bool:
        return not (route.own and call.vocabulary.is_manila)

    def _choose(self, call: Call, routes: list[Route], segments: list[str]) -> tuple[Route, Any]:
        """The route, and for an action its arguments."""
        method = "GET" if call.request.method == "HEAD" else call.request.method
        if not routes:
            not_offered.refuse(segments)
            raise NotFound(f"There is nothing at /{'/'.join(segments)}.", code="no_such_route")
        if not (matching := [route for route in routes if route.method == method]):
            not_offered.refuse(segments)
            raise MethodNotAllowed(method, sorted({route.method for route in routes}))
        arguments = None
        if matching[0].action:
            body = parsing.json_body(call.request, call.conf.api.max_body_size)
            if len(body) != 1:
                raise Invalid("The request's body must name exactly one action.")
            [(action, arguments)] = body.items()
            known = ", ".join(sorted({route.action or "" for route in matching}))
            if not (matching := [route for route in matching if route.action == action]):
                not_offered.refuse(segments, action)
                raise Invalid(f"There is no such action: {action[:100]}; choose from {known}.")
        _check_version(call, matching[0])
        return matching[0], arguments

    def _body(self, call: Call, route: Route, arguments: Any) -> Any:
        if route.body is None:
            return {}
        if not isinstance(route.body, Body):
            return validate({} if arguments is None else arguments, route.body, route.action or "")
        body, wrappers = (
            parsing.json_body(call.request, call.conf.api.max_body_size),
            route.body.wrappers,
        )
        if not wrappers:
            return validate(body, route.body.schema, "body")
        for wrapper in wrappers:
            if isinstance(body.get(wrapper), dict):
                return validate(body[wrapper], route.body.schema, wrapper)
        raise _refusal(
            route.body.unwrapped_status, f'The body must be {{"{wrappers[0]}": {{...}}}}.'
        )


def _microversion(request: webob.Request) -> int:
    asked = request.headers.get(VERSION_HEADER, "2.0")
    if not (match := re.fullmatch(r"([1-9][0-9]{0,8})\.(0|[1-9][0-9]{0,8})", asked.strip())):
        raise Invalid(f"{VERSION_HEADER} must be a version such as 2.{vocabulary.NEWEST_MINOR}.")
    if match[1] != "2" or int(match[2]) > vocabulary.NEWEST_MINOR:
        raise _refusal(
            406, f"Version {asked} is not served; use 2.0 to 2.{vocabulary.NEWEST_MINOR}."
        )
    return int(match[2])


def _check_version(call: Call, route: Route) -> None:
    if not call.vocabulary.is_manila:
        return
    if call.version < route.since:
        raise NotFound(f"{route.request} needs {VERSION_HEADER} 2.{route.since} or later.")
    if call.version > route.until:
        raise NotFound(f"{route.request} exists only up to version 2.{route.until}.")
    opted_in = call.request.headers.get(EXPERIMENTAL_HEADER, "").strip().lower() == "true"
    if call.version <= route.experimental_until and not opted_in:
        raise NotFound(f"{route.request} needs the header {EXPERIMENTAL_HEADER}: True.")
