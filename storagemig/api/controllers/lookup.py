"""Finds what belongs to a share, for a caller who may see that share."""

from typing import TypeVar

from storagemig.api.call import Call
from storagemig.db import rows, shares
from storagemig.db.models.shares import Instance, Rule, Share
from storagemig.errors import Forbidden, NotFound

Part = TypeVar("Part", Instance, Rule)


def readable_share(call: Call, reference: str | None = None) -> Share:
    """One of the caller's shares, or a public one."""
    reference = call.path["id"] if reference is None else reference
    share = shares.by_id(call.session, reference)
    if share and (share.is_public or call.scope in (None, share.project_id)):
        return share
    return call.find(Share, reference)


def share(call: Call, reference: str | None = None) -> Share:
    found = readable_share(call, reference)
    if call.scope not in (None, found.project_id):
        raise Forbidden(f"Share {found.id} is public, but only its own project may change it.")
    return found


def part(call: Call, model: type[Part], reference: str | None = None) -> Part:
    reference = call.path["id"] if reference is None else reference
    found = rows.get(call.session, model, reference)
    if not found.share or call.scope not in (None, found.share.project_id):
        raise rows.missing(model, reference)
    return found


def replica(call: Call) -> Instance:
    try:
        if (found := part(call, Instance)).replica_state:
            return found
    except NotFound:
        pass
    raise NotFound(f"Share replica {call.path['id']} could not be found.")
