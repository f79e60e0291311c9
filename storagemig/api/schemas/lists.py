"""The query strings of lists. Any other key that names a column filters by it."""

from storagemig.api.schemas.parts import BOOLEAN, MAX_GB, NAME, Schema, choice, fields

_COUNT: Schema = {"type": "integer", "minimum": 0, "maximum": MAX_GB}

LIST = fields(
    aliases={"share-id": "share_id", "display_name": "name", "display_name~": "name~"},
    limit=_COUNT,
    offset=_COUNT,
    sort_key=NAME,
    sort_dir=choice(["asc", "desc"]),
    with_count=BOOLEAN,
    all_tenants=BOOLEAN,
    project_id=NAME,
    name=NAME,
    status=NAME,
    share_id=NAME,
    size=_COUNT,
    open=BOOLEAN,
    is_soft_deleted=BOOLEAN,
    is_public=choice(["true", "false", "all", "none", "1", "0"]),
    created_since=NAME,
    created_before=NAME,
    metadata={"type": "string"},
    extra_specs={"type": "string"},
)
