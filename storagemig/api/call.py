"""One request, as its handler sees it."""

import urllib.parse
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import webob
from oslo_config import cfg
from oslo_context.context import RequestContext

from storagemig.api import parsing
from storagemig.api.vocabulary import Vocabulary
from storagemig.db import rows
from storagemig.db.database import Session
from storagemig.db.listing import Listing, Page
from storagemig.db.models.base import Resource
from storagemig.errors import Forbidden, Invalid, NotFound
from storagemig.runtime import Runtime

R = TypeVar("R", bound=Resource)
Json = dict[str, Any]

PAGING = ("limit", "offset", "sort_key", "sort_dir", "with_count", "all_tenants")
_FILTERS_SINCE = {
    **dict.fromkeys(["export_location_id", "export_location_path"], 35),
    **dict.fromkeys(["name~", "description", "description~"], 36),
}
_PLACEMENT = ("host", "share_server_id", "extra_specs")
"""Only administrators see these, so to filter or sort by them would give them away."""
_PARSED_FILTERS: Mapping[str, Callable[[str, str], Any]] = {
    "metadata": parsing.mapping,
    "extra_specs": parsing.mapping,
    "created_since": parsing.moment,
    "created_before": parsing.moment,
}


@dataclass
class Call:
    runtime: Runtime
    request: webob.Request
    caller: RequestContext
    vocabulary: Vocabulary
    version: int
    """The microversion's minor number. At the root, above any."""
    base_url: str
    allows: Callable[[str], bool]
    """Whether the caller passes a policy."""
    path: dict[str, str] = field(default_factory=dict)
    query: Json = field(default_factory=dict)
    body: Json = field(default_factory=dict)
    """Validated, and without its wrapper."""
    session: Session = field(init=False)
    """A reader for GET, and otherwise a transaction that commits when the handler returns."""

    @property
    def conf(self) -> cfg.ConfigOpts:
        return self.runtime.conf

    @property
    def project_id(self) -> str:
        if not self.caller.project_id:
            raise Forbidden("The token is not scoped to a project.")
        return self.caller.project_id

    @property
    def is_admin(self) -> bool:
        return bool(self.caller.is_admin)

    @property
    def scope(self) -> str | None:
        """The project whose resources the caller may see; None for all."""
        return None if self.is_admin else self.project_id

    def require(self, policy: str) -> None:
        if not self.allows(policy):
            raise Forbidden(f"Policy does not allow you {policy}.")

    def find(self, model: type[R], reference: str | None = None) -> R:
        """A resource by id or name, by default the path's. Another project's is not found."""
        reference = self.path["id"] if reference is None else reference
        return rows.find(self.session, model, reference, self.scope, self.caller.project_id)

    def find_named(self, model: type[R], key: str) -> R | None:
        """The resource that the body names under ``key``. A wrong one makes a bad request."""
        try:
            return self.find(model, self.body[key]) if self.body.get(key) else None
        except NotFound as error:
            raise Invalid(str(error)) from error

    def read_body(self, limit: int) -> bytes:
        return parsing.raw_body(self.request, limit)

    def own_projects(self) -> dict[str, Any]:
        """The filter for the caller's own project, unless an administrator asks for more."""
        if self.is_admin and (self.query.get("all_tenants") or "project_id" in self.query):
            return {}
        return {"project_id": self.project_id}

    def listed(
        self, plural: str, listing: Listing[R], view: Callable[["Call", R], Json], **filters: Any
    ) -> Json:
        """One page of a list. ``filters`` override the query's; one that is None removes it."""
        page = self.page(**filters)
        found = listing.fetch(self.session, page)
        answer: Json = {plural: [view(self, row) for row in found]}
        if self.query.get("with_count"):
            answer["count"] = listing.count(self.session, page)
        if found and len(found) == page.limit:
            answer[f"{plural}_links"] = self.next_page(offset=page.offset + page.limit)
        return answer

    def next_page(self, **position: object) -> list[Json]:
        query = urllib.parse.urlencode({**parsing.query(self.request), **position})
        return [{"rel": "next", "href": f"{self.request.path_url}?{query}"}]

    def page(self, **filters: Any) -> Page:
        query, largest = self.query, self.conf.api.max_page_size
        for key in *query, query.get("sort_key", ""):
            if key.removesuffix("~") in _PLACEMENT and key not in filters:
                self.require("list:by_placement")
        asked = {
            key: _PARSED_FILTERS[key](key, value) if key in _PARSED_FILTERS else value
            for key, value in query.items()
            if key not in PAGING and self.version >= _FILTERS_SINCE.get(key, 0)
        }
        return Page(
            limit=min(query.get("limit") or largest, largest),
            offset=query.get("offset", 0),
            sort_key=query.get("sort_key", "created_at").removeprefix("display_"),
            descending=query.get("sort_dir", "desc") == "desc",
            filters={key: value for key, value in (asked | filters).items() if value is not None},
        )

    def links(self, collection: str, row_id: str) -> list[Json]:
        href = f"{self.base_url}/{collection}/{row_id}"
        return [{"rel": "self", "href": href}, {"rel": "bookmark", "href": href}]

    def trimmed(self, view: Json, since: Mapping[str, int]) -> Json:
        """Drop the fields that came after the request's microversion."""
        for key, version in since.items():
            if self.version < version:
                view.pop(key, None)
        return view

    def relabel(self, row: Resource, *keys: str) -> None:
        """Copy these keys, where the body has them, to the row."""
        for key in keys:
            if key in self.body:
                setattr(row, key, self.body[key])
        self.session.flush()
