"""The metadata of shares, snapshots and access rules."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from storagemig.api.call import Call, Json
from storagemig.api.controllers import lookup
from storagemig.api.controllers.shares import check_relabel
from storagemig.api.views.shares import metadata
from storagemig.db import rows
from storagemig.db.models.shares import (
    Rule,
    RuleTag,
    Share,
    ShareTag,
    Snapshot,
    SnapshotTag,
    Tag,
)
from storagemig.errors import Invalid, NotFound, OverLimit

MAX_KEYS = 128
Owner = Share | Snapshot | Rule


@dataclass(frozen=True)
class Metadata:
    find: Callable[[Call], Owner]
    tag: type[Tag]
    find_to_read: Callable[[Call], Owner] | None = None
    """If more callers may read it than change it."""

    def index(self, call: Call) -> Json:
        return {"metadata": metadata(self._to_read(call).tags)}

    def show(self, call: Call) -> Json:
        key = call.path["key"]
        return {"meta": {key: _existing(self._to_read(call).tags, key).value}}

    def merge(self, call: Call) -> Json:
        return self._set(self._to_change(call), call.body)

    def replace(self, call: Call) -> Json:
        owner = self._to_change(call)
        for key in owner.tags.keys() - call.body.keys():
            del owner.tags[key]
        return self._set(owner, call.body)

    def set_one(self, call: Call) -> Json:
        if call.path["key"] not in call.body:
            raise Invalid("The key in the body is not the one in the URL.")
        self.merge(call)
        return {"meta": call.body}

    def delete(self, call: Call) -> None:
        owner, key = self._to_change(call), call.path["key"]
        _existing(owner.tags, key)
        del owner.tags[key]

    def _to_read(self, call: Call) -> Owner:
        return (self.find_to_read or self.find)(call)

    def _to_change(self, call: Call) -> Owner:
        owner = self.find(call)
        check_relabel(call, owner if isinstance(owner, Share) else owner.share)
        return owner

    def _set(self, owner: Owner, values: dict[str, str]) -> Json:
        tags: dict[str, Any] = owner.tags
        rows.set_tags(tags, self.tag, values)
        if len(tags) > MAX_KEYS:
            raise OverLimit(f"Metadata can have {MAX_KEYS} keys; delete some first.")
        return {"metadata": metadata(tags)}


def _existing(tags: dict[str, Any], key: str) -> Any:
    if key not in tags:
        raise NotFound(f"There is no metadata key {key}.")
    return tags[key]


OF_SHARES = Metadata(lookup.share, ShareTag, lookup.readable_share)
OF_SNAPSHOTS = Metadata(lambda call: call.find(Snapshot), SnapshotTag)
OF_RULES = Metadata(lambda call: lookup.part(call, Rule), RuleTag)
