"""An OpenAPI description, made from the routes and the schemas that validate their requests."""

import collections
import http
import re
from collections.abc import Iterable, Sequence

from storagemig import __version__
from storagemig.api.call import Call, Json
from storagemig.api.routing import ANYONE, Route
from storagemig.api.schemas.parts import Body, Schema, choice, fields
from storagemig.api.vocabulary import EXPERIMENTAL_HEADER, VERSION_HEADER

_FAULT: Schema = {
    "type": "object",
    "description": "One key, which names the kind of error: badRequest, itemNotFound, ...",
    "additionalProperties": fields({"code": {"type": "integer"}, "message": {"type": "string"}}),
}
_BYTES: Json = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


def describe(call: Call, routes: Iterable[Route]) -> Json:
    """The routes of the call's own vocabulary and microversion."""
    operations = collections.defaultdict(list)
    for route in routes:
        if _is_served(call, route):
            operations[route.path.replace("*}", "}"), route.method.lower()].append(route)
    paths: Json = collections.defaultdict(dict)
    for (path, method), alike in operations.items():
        paths[path][method] = _operation(call, path, alike)
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "storagemig",
            "version": f"2.{call.version}" if call.vocabulary.is_manila else __version__,
            "description": "Booleans and numbers may also be sent as strings, the words of an "
            "enum in any letter case, and a field under any name that x-aliases gives it.",
        },
        "servers": [{"url": call.base_url}],
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "securitySchemes": {
                "token": {"type": "apiKey", "in": "header", "name": "X-Auth-Token"}
            },
            "responses": {"Refusal": {"description": "A refusal", "content": _json(_FAULT)}},
        },
    }


def _is_served(call: Call, route: Route) -> bool:
    if route.path.startswith("/v2"):
        return False
    if not call.vocabulary.is_manila:
        return True
    return not route.own and route.path != "/" and route.since <= call.version <= route.until


def _operation(call: Call, path: str, routes: Sequence[Route]) -> Json:
    """One route, or all the actions of one resource."""
    first = routes[0]
    answers = {
        str(one.status): {"description": http.HTTPStatus(one.status).phrase} for one in routes
    }
    operation: Json = {
        "operationId": re.sub(r"\W+", "_", f"{first.method.lower()} {path}").strip("_"),
        "tags": [path.split("/")[1] or "versions"],
        "parameters": _parameters(call, path, routes),
        "responses": {**answers, "default": {"$ref": "#/components/responses/Refusal"}},
    }
    if first.action:
        content = _json({"oneOf": [_action(route) for route in routes]})
    elif isinstance(first.body, Body):
        content = _json(_wrapped(first.body))
    else:
        content = _BYTES if first.raw else {}
    if content:
        operation["requestBody"] = {"required": True, "content": content}
    if first.who == ANYONE:
        operation["security"] = []
    elif not first.action:
        operation["x-policy"] = first.policy
    return operation


def _parameters(call: Call, path: str, routes: Sequence[Route]) -> list[Json]:
    required: list[tuple[str, str, Schema]] = [
        (name, "path", {"type": "string", "minLength": 1}) for name in re.findall(r"{(\w+)}", path)
    ]
    if call.vocabulary.is_manila:
        required.append((VERSION_HEADER, "header", choice([f"2.{call.version}"])))
        if any(call.version <= route.experimental_until for route in routes):
            required.append((EXPERIMENTAL_HEADER, "header", choice(["True"])))
    query = (routes[0].query or {}).get("properties", {})
    return [
        *(
            {"name": name, "in": place, "required": True, "schema": schema}
            for name, place, schema in required
        ),
        *({"name": name, "in": "query", "schema": schema} for name, schema in query.items()),
    ]


def _action(route: Route) -> Schema:
    arguments = route.body if isinstance(route.body, dict) else {"type": "object"}
    if not arguments.get("required") and not arguments.get("minProperties"):
        arguments = {**arguments, "type": ["object", "null"]}
    action = fields({route.action or "": arguments}, closed=True)
    return {"title": route.action, "x-policy": route.policy, **action}


def _wrapped(body: Body) -> Schema:
    return fields({body.wrappers[0]: body.schema}) if body.wrappers else body.schema


def _json(schema: Schema) -> Json:
    return {"application/json": {"schema": schema}}
