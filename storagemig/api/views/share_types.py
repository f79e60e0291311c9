"""Share types."""

from storagemig.actions import share_types
from storagemig.api.call import Call, Json
from storagemig.db.models.shares import ShareType

_TYPE_SINCE = {"description": 41, "is_default": 46}
_PLAIN_PUBLIC_SINCE = 7


def share_type(call: Call, row: ShareType) -> Json:
    specs = row.specs
    prefix = "share_type_access" if call.version >= _PLAIN_PUBLIC_SINCE else "os-share-type-access"
    view = {
        "id": row.id,
        "name": row.name,
        "description": row.description,
        "extra_specs": extra_specs(call, row),
        "required_extra_specs": {share_types.WITH_SERVERS: specs[share_types.WITH_SERVERS]},
        f"{prefix}:is_public": row.is_public,
        "is_default": row.name == call.conf.default_share_type,
    }
    return call.trimmed(view, _TYPE_SINCE)


def extra_specs(call: Call, row: ShareType) -> dict[str, str]:
    specs = row.specs.items()
    return {key: value for key, value in specs if call.is_admin or key in share_types.PUBLIC_SPECS}
