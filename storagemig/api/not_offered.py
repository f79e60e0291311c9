"""What Manila has and storagemig lacks, so that a request for it gets a 404 that says so."""

from collections.abc import Sequence

from storagemig.errors import NotFound

COLLECTIONS = {
    "share-groups": "share groups",
    "share-group-types": "share groups",
    "share-group-snapshots": "share groups",
    "share-backups": "share backups",
    "security-services": "security services",
    "share-transfers": "share transfers",
    "resource-locks": "resource locks",
    "snapshot-instances": "snapshot instances",
    "quota-class-sets": "quota classes",
    "os-quota-class-sets": "quota classes",
    "qos-types": "QoS types",
    "extensions": "API extensions",
}
_PARTS = {
    "shares": dict.fromkeys(["soft_delete", "restore"], "a recycle bin"),
    "share-networks": {"action": "security services, or other actions on share networks"},
    "share-servers": dict.fromkeys(["manage", "unmanage"], "managing of share servers"),
    "snapshots": {
        **dict.fromkeys(["manage", "unmanage"], "managing of snapshots"),
        **dict.fromkeys(
            ["export-locations", "access-list", "allow_access", "deny_access"],
            "mountable snapshots",
        ),
    },
}
"""Actions and path segments, by collection."""


def refuse(segments: Sequence[str], action: str | None = None) -> None:
    """For a request that no route takes. Returns if Manila would not take it either."""
    collection, *rest = segments or [""]
    parts = _PARTS.get(collection, {})
    lacking = [parts[word] for word in (*rest, action) if word and word in parts]
    if what := COLLECTIONS.get(collection) or next(iter(lacking), None):
        raise NotFound(f"storagemig does not have {what}.", code="not_offered")
