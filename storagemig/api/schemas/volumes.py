"""Requests about volumes. A Kubernetes storage class's spellings are accepted too."""

from storagemig.api.schemas.parts import (
    BOOLEAN,
    LABELS,
    NAME,
    REFERENCE,
    Schema,
    choice,
    fields,
    optional,
    wrapped,
)

MAX_SIZE_GB = 65536
ACCESS_MODES = {"rwo": "rwo", "rwx": "rwx", "ReadWriteOnce": "rwo", "ReadWriteMany": "rwx"}

_PARAMETERS: dict[str, Schema] = {
    "access_mode": optional(choice(ACCESS_MODES)),
    "volume_mode": optional(choice(["block", "filesystem"])),
    "migratable": optional(BOOLEAN),
    "number_of_replicas": optional({"type": "integer", "minimum": 1, "maximum": 20}),
    "stale_replica_timeout": optional({"type": "integer", "minimum": 0, "maximum": 10**7}),
    "from_backup": optional(
        {"type": "string", "pattern": "^$", "description": "empty, because there are no backups"}
    ),
}
_SPELLINGS = {
    "accessMode": "access_mode",
    "volumeMode": "volume_mode",
    "numberOfReplicas": "number_of_replicas",
    "staleReplicaTimeout": "stale_replica_timeout",
    "fromBackup": "from_backup",
}

CREATE = wrapped(
    "volume",
    fields(
        {"size": {"type": "integer", "minimum": 1, "maximum": MAX_SIZE_GB}},
        aliases=_SPELLINGS,
        closed=True,
        more={**LABELS, **_PARAMETERS},
        parameters=optional(fields(aliases=_SPELLINGS, closed=True, more=_PARAMETERS)),
    ),
)

_HOST = {"hostId": "host_id"}
ATTACH = fields({"host_id": REFERENCE}, aliases=_HOST, closed=True, maintenance=optional(BOOLEAN))
# Closed, because a misspelt host_id would otherwise detach every node.
DETACH = fields(aliases=_HOST, closed=True, host_id=optional(NAME))
