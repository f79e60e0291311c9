"""What a route is, and how a request finds one."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from storagemig.api.schemas.parts import Body, Schema

ADMIN = "rule:context_is_admin"
MEMBER = "rule:context_is_admin or rule:project_member"
READER = "rule:context_is_admin or rule:project_reader"
ANYONE = "@"
"""Served without a token."""

_RENAMING = 7


@dataclass(frozen=True)
class Route:
    request: str
    """``GET /shares/{id}``, or ``POST /shares/{id}/action extend`` for one action."""
    handler: Callable[[Any], Any]
    """Takes a ``Call``, and returns JSON, a ``webob.Response``, or None for an empty body."""
    policy: str
    who: str
    """The policy's default rule."""
    _: KW_ONLY
    body: Body | Schema | None = None
    """A ``Body``, or for an action the schema of its arguments."""
    query: Schema | None = None
    status: int = 200
    since: int = 0
    until: int = 1 << 30
    experimental_until: int = -1
    """These three are minor versions, and count only under /v2."""
    own: bool = False
    """storagemig's own, and so only at the root."""
    transaction: bool = True
    """False for a handler that calls another service, and so opens its own."""
    raw: bool = False
    """The handler reads the body itself, with ``Call.read_body``."""

    @property
    def method(self) -> str:
        return self.request.split()[0]

    @property
    def path(self) -> str:
        return self.request.split()[1]

    @property
    def action(self) -> str | None:
        return next(iter(self.request.split()[2:]), None)


def renamed(route: Route, old: str) -> tuple[Route, Route]:
    """A route that had another action or first path segment before microversion 2.7."""
    new = route.action or route.path.split("/")[1]
    before, _, after = (
        route.request.rpartition(new) if route.action else route.request.partition(new)
    )
    return (
        dataclasses.replace(route, since=_RENAMING),
        dataclasses.replace(route, request=before + old + after, until=_RENAMING - 1),
    )


@dataclass
class _Node:
    children: dict[str, "_Node"] = field(default_factory=dict)
    routes: list[Route] = field(default_factory=list)


class Router:
    """A path's ``{name}`` matches one segment, and a final ``{name*}`` all the rest."""

    def __init__(self, routes: Iterable[Route]) -> None:
        self._root = _Node()
        for route in routes:
            node = self._root
            for part in filter(None, route.path.split("/")):
                key = ("{*}" if part.endswith("*}") else "{}") if part[0] == "{" else f"/{part}"
                node = node.children.setdefault(key, _Node())
            node.routes.append(route)

    def serves(self, first_segment: str) -> bool:
        return f"/{first_segment}" in self._root.children

    def match(self, segments: Sequence[str]) -> list[Route]:
        """The routes, of any method, at this path. Literal segments win over names."""
        return self._descend(self._root, segments)

    def _descend(self, node: _Node, segments: Sequence[str]) -> list[Route]:
        if not segments or list(segments) == [""]:
            return node.routes
        found = []
        for key in f"/{segments[0]}", "{}":
            if segments[0] and key in node.children:
                found += self._descend(node.children[key], segments[1:])
        return found + (node.children["{*}"].routes if "{*}" in node.children else [])


def path_arguments(route: Route, segments: Sequence[str]) -> dict[str, str]:
    return {
        part.strip("{*}"): "/".join(segments[index:]) if part.endswith("*}") else segments[index]
        for index, part in enumerate(filter(None, route.path.split("/")))
        if part[0] == "{"
    }
