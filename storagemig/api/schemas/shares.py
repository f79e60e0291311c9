"""Requests about shares, their rules, snapshots and replicas."""

from storagemig.actions.access import ACCESS_TYPES
from storagemig.api.schemas.parts import (
    BOOLEAN,
    LABEL_ALIASES,
    LABELS,
    METADATA,
    NAME,
    REFERENCE,
    SECONDS,
    SIZE,
    Schema,
    choice,
    fields,
    optional,
    wrapped,
)
from storagemig.states.replication import ReplicaState
from storagemig.states.shares import Status

_PROTOCOL = choice(["NFS", "CIFS"])
_PATH: Schema = {"type": "string", "minLength": 1, "maxLength": 4095}
_SHARE = {
    **LABELS,
    "share_type": optional(NAME),
    "share_network_id": optional(NAME),
    "is_public": optional(BOOLEAN),
    "metadata": optional(METADATA),
}

CREATE = wrapped(
    "share",
    fields(
        {"share_proto": _PROTOCOL},
        aliases={**LABEL_ALIASES, "volume_type": "share_type"},
        size=optional(SIZE),
        availability_zone=optional(NAME),
        snapshot_id=optional(NAME),
        share_group_id=optional(NAME),
        more=_SHARE,
    ),
    status=422,
)
MANAGE = wrapped(
    "share",
    fields(
        {"export_path": _PATH, "service_host": REFERENCE},
        aliases={**LABEL_ALIASES, "share_proto": "protocol"},
        protocol=_PROTOCOL,
        share_server_id=optional(NAME),
        more=_SHARE,
    ),
    status=422,
)
UPDATE = wrapped("share", fields(aliases=LABEL_ALIASES, is_public=BOOLEAN, more=LABELS), status=422)
RESIZE = fields({"new_size": SIZE}, force=BOOLEAN)
RESET_STATUS = fields({"status": choice(Status)})
REVERT = fields({"snapshot_id": REFERENCE})

SET_METADATA = wrapped("metadata", METADATA)
SET_ONE_KEY = wrapped("meta", {**METADATA, "minProperties": 1, "maxProperties": 1}, "metadata")

ALLOW = fields(
    {"access_type": choice(ACCESS_TYPES), "access_to": REFERENCE},
    access_level=optional(choice(["rw", "ro"])),
    metadata=optional(METADATA),
)
DENY = fields({"access_id": REFERENCE})

CREATE_SNAPSHOT = wrapped(
    "snapshot",
    fields(
        {"share_id": REFERENCE},
        aliases={**LABEL_ALIASES, "share-id": "share_id"},
        metadata=optional(METADATA),
        more=LABELS,
    ),
    status=422,
)
UPDATE_SNAPSHOT = wrapped("snapshot", fields(aliases=LABEL_ALIASES, more=LABELS), status=422)

CREATE_REPLICA = wrapped(
    "share_replica",
    fields(
        aliases={"share-id": "share_id"},
        share_id=REFERENCE,
        availability_zone=optional(NAME),
        share_network_id=optional(NAME),
    ),
    status=422,
)
PROMOTE = fields(quiesce_wait_time=optional(SECONDS))
RESET_REPLICA_STATE = fields({"replica_state": choice(ReplicaState)})
