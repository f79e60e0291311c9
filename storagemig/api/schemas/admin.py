"""Requests about share types, networks, quotas and services."""

from storagemig.api.schemas.parts import (
    BOOLEAN,
    LABELS,
    MAX_GB,
    NAME,
    REFERENCE,
    Body,
    Schema,
    choice,
    fields,
    optional,
    strings,
    wrapped,
)
from storagemig.conf.options import QUOTA
from storagemig.states.shares import ServerStatus

_SPECS: Schema = {**strings(255), "additionalProperties": {**REFERENCE, "x-as-text": True}}
_TYPE_NAME: Schema = {**REFERENCE, "pattern": r"\S", "description": "more than spaces"}
_PUBLIC = {
    "share_type_access:is_public": "is_public",
    "os-share-type-access:is_public": "is_public",
}

CREATE_TYPE = wrapped(
    "share_type",
    fields(
        {"name": _TYPE_NAME},
        aliases=_PUBLIC,
        description=optional(NAME),
        is_public=BOOLEAN,
        extra_specs=_SPECS,
    ),
    "volume_type",
)
UPDATE_TYPE = wrapped(
    "share_type",
    fields(
        aliases=_PUBLIC,
        name=optional(_TYPE_NAME),
        description=optional(NAME),
        is_public=optional(BOOLEAN),
    ),
    "volume_type",
)
SET_SPECS = wrapped("extra_specs", _SPECS)
SET_ONE_SPEC = Body((), {**_SPECS, "minProperties": 1, "maxProperties": 1})
TYPE_ACCESS = fields({"project": REFERENCE})

_NEUTRON = {"neutron_net_id": optional(NAME), "neutron_subnet_id": optional(NAME)}
_SUBNET = {"availability_zone": optional(NAME), **_NEUTRON}
CREATE_NETWORK = wrapped("share_network", fields(more=LABELS | _SUBNET), status=422)
UPDATE_NETWORK = wrapped("share_network", fields(more=LABELS | _NEUTRON), status=422)
CREATE_SUBNET = wrapped("share-network-subnet", fields(more=_SUBNET), "share_network_subnet")

_LIMIT: Schema = {"type": "integer", "minimum": -1, "maximum": MAX_GB}
UNUSED_QUOTAS = ("share_groups", "share_group_snapshots")
"""Manila's clients read and set these, though storagemig has no share groups."""
SET_QUOTAS = wrapped(
    "quota_set",
    fields(
        closed=True,
        force=BOOLEAN,
        tenant_id=NAME,
        more=dict.fromkeys([*(option.name for option in QUOTA), *UNUSED_QUOTAS], _LIMIT),
    ),
)
_MANILAS_OWN = ("manage_starting", "manage_error", "unmanage_starting", "unmanage_error")
RESET_SERVER_STATUS = fields({"status": choice([*ServerStatus, "available", *_MANILAS_OWN])})
SWITCH_SERVICE = Body((), fields({"host": REFERENCE}, binary=NAME, disabled_reason=optional(NAME)))
