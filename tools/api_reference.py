"""Rewrite the route reference in docs/api.md from the route table: python -m tools.api_reference"""

import collections
from pathlib import Path

from storagemig.api.routes import ROUTES
from storagemig.api.routing import ADMIN, ANYONE, MEMBER, READER, Route
from storagemig.api.schemas.parts import Body
from storagemig.api.vocabulary import NEWEST_MINOR

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
MARK = "<!-- The rest is generated: python -m tools.api_reference -->\n"
_WHO = {ADMIN: "admin", MEMBER: "member", READER: "reader", ANYONE: "anyone"}
_HEADING = "| Request | Fields | Status | Who | Policy | Under `/v2` |\n|---|---|---|---|---|---|"


def current() -> str:
    by_collection = collections.defaultdict(list)
    for route in ROUTES:
        # The names from before microversion 2.7 would double the tables.
        if route.until > 6 and not route.path.startswith("/v2"):
            name = "Without a token" if route.who == ANYONE else route.path.split("/")[1]
            by_collection[name].append(_row(route))
    tables = [
        "\n".join([f"\n### {name}\n", _HEADING, *rows]) for name, rows in by_collection.items()
    ]
    return PAGE.read_text().partition(MARK)[0] + MARK + "\n".join(tables) + "\n"


def _row(route: Route) -> str:
    request = f"`{route.action}`" if route.action else f"`{route.request.replace('*', '')}`"
    policy = "" if route.who == ANYONE else f"`{route.policy}`"
    cells = request, _fields(route), str(route.status), _WHO[route.who], policy, _versions(route)
    return f"| {' | '.join(cells)} |"


def _fields(route: Route) -> str:
    body = route.body
    schema = body.schema if isinstance(body, Body) else body or {}
    required = schema.get("required", ())
    names = ", ".join(
        f"**{name}**" if name in required else name for name in schema.get("properties", ())
    )
    if isinstance(body, Body):
        wrapper = f"`{body.wrappers[0]}`: " if body.wrappers else ""
        return wrapper + (names or "any keys")
    return "raw bytes" if route.raw else names


def _versions(route: Route) -> str:
    if route.own:
        return "no"
    span = f"from 2.{route.since}" if route.since else "yes"
    if route.until < NEWEST_MINOR:
        span += f" to 2.{route.until}"
    if route.experimental_until >= NEWEST_MINOR:
        return f"{span}, experimental"
    if route.experimental_until >= 0:
        return f"{span}, experimental to 2.{route.experimental_until}"
    return span


if __name__ == "__main__":
    PAGE.write_text(current())
