"""Requests about object pools."""

from typing import Any

from storagemig.api.schemas.parts import (
    BOOLEAN,
    REFERENCE,
    Schema,
    choice,
    fields,
    optional,
    wrapped,
)
from storagemig.errors import Invalid

DEFAULT_SIZE = 3
DEFAULT_PG_NUM = 16

# A leading dot would let a member claim one of the names that Ceph keeps for itself.
_NAME: Schema = {
    "type": "string",
    "maxLength": 200,
    "pattern": r"^[^./\x00-\x1f\x7f][^/\x00-\x1f\x7f]*$",
    "description": "a name with no slash, no control character and no leading dot",
}
_PG_NUM: Schema = {"type": "integer", "minimum": 1, "maximum": 65536}
_RATE = optional({"type": "number", "minimum": 0.001, "maximum": 10**9})
_LAYOUT = fields(
    {"type": choice(["replicated", "erasure"])},
    closed=True,
    size=optional({"type": "integer", "minimum": 1, "maximum": 10}),
    k=optional({"type": "integer", "minimum": 2, "maximum": 32}),
    m=optional({"type": "integer", "minimum": 1, "maximum": 16}),
)

CREATE = wrapped(
    "object_pool",
    fields(
        {"name": _NAME},
        closed=True,
        layout=optional(_LAYOUT),
        pg_num=optional(_PG_NUM),
        host=optional(REFERENCE),
        migrate_from=optional(REFERENCE),
        objects_per_second=_RATE,
    ),
)
MANAGE = wrapped(
    "object_pool",
    fields(
        {"host": REFERENCE, "native_name": {**REFERENCE, "maxLength": 200}},
        closed=True,
        name=optional(_NAME),
        project_id=optional(REFERENCE),
    ),
)
SNAPSHOT = fields({"name": {**_NAME, "pattern": r"^[^\x00-\x1f\x7f]+$", "description": "a name"}})
SET_PG_NUM = fields({"pg_num": _PG_NUM})
CHECK = fields(
    closed=True, layout=optional(_LAYOUT), pg_num=optional(_PG_NUM), name=optional(_NAME)
)
SET_CONTROLS = fields({"objects_per_second": _RATE}, closed=True)
DELETE_RETIRED = fields(force=BOOLEAN)
PAGE = fields(limit={"type": "integer", "minimum": 1}, marker={"type": "string"})


def layout(asked: dict[str, Any] | None) -> dict[str, Any] | None:
    """A validated layout with exactly the keys of its type."""
    if asked is None:
        return None
    given = {key: value for key, value in asked.items() if value is not None}
    if given["type"] == "replicated":
        if given.keys() & {"k", "m"}:
            raise Invalid("A replicated layout has a size, not k or m.")
        return {"type": "replicated", "size": given.get("size", DEFAULT_SIZE)}
    if given.keys() != {"type", "k", "m"}:
        raise Invalid("An erasure layout needs k data shards and m coding shards, and no size.")
    return given
