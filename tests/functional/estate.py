"""One of every resource, all of one project, for tests that try every route."""

from tests import waiting
from tests.functional.shares import BETA, ShareHelpers

OWNER = "alice:web"
CONFIG = {"alpha": {"fail_calls": "delete_retired_copy"}}
"""So that a migration leaves a retired copy."""


class Estate(ShareHelpers):
    """``ids`` goes by collection, and ``values`` by the name of a parameter or a field."""

    def __init__(self, admin):
        self.api, owner = admin, admin.as_user(OWNER)
        network = self.network(owner)
        share = self.share(owner, share_network_id=network, metadata={"key": "value"})
        snapshot = self.snapshot(share, owner, metadata={"key": "value"})
        rule = self.allow(share, metadata={"key": "value"})
        server = self.migrate(self.server_path(share))
        share_type = self.share_type(replication_type="readable")
        replica = self.replica(self.share(owner, share_type=share_type), api=owner)
        self.request_share(owner, share_type=self.share_type(no_such_capability="True"))
        pool = self._made(owner, "object_pool", {"name": "pool", "pg_num": 2}, status="available")
        owner.put(f"/object-pools/{pool}/objects/name", b"data")
        volume = self._made(owner, "volume", {"size": 1, "migratable": True}, state="detached")
        evacuation = self._made(admin, "evacuation", {"host": BETA, "dry_run": True})
        self.ids = {
            "shares": share["id"],
            "share_instances": self._first(admin, f"/shares/{share['id']}/instances"),
            "share-access-rules": rule["id"],
            "snapshots": snapshot["id"],
            "share-replicas": replica["id"],
            "share-servers": server.rpartition("/")[2],
            "share-networks": network,
            "quota-sets": "web",
            "messages": self._first(owner, "/messages"),
            "jobs": self._first(owner, "/jobs"),
            "retired-copies": self._first(admin, "/retired-copies"),
            "evacuations": evacuation,
            "object-pools": pool,
            "volumes": volume,
            "types": share_type,
            "nodes": self._first(admin, "/nodes"),
        }
        self._replica_export = self._first(
            owner, f"/share-replicas/{replica['id']}/export-locations"
        )
        self.values = {
            "export_id": self._first(owner, f"/shares/{share['id']}/export_locations"),
            "subnet_id": self._first(owner, f"/share-networks/{network}/subnets"),
            "key": "key",
            "name": "name",
            "share_id": share["id"],
            "snapshot_id": snapshot["id"],
            "access_id": rule["id"],
            "share_network_id": network,
            "migrate_from": pool,
            "host": "local@alpha",
            "host_id": "n1",
            "access_to": "10.1.0.0/16",
            "availability_zone": "az2",
        }

    def values_for(self, path):
        collection, values = path.split("/")[1].removeprefix("os-"), dict(self.values)
        if collection == "share-replicas":
            values["export_id"] = self._replica_export
        if "{id}" in path:
            values["id"] = self.ids[collection]
        return values

    def _made(self, api, kind, body, **ready):
        path = f"/{kind.replace('_', '-')}s"
        return api.wait(f"{path}/{api.post(path, {kind: body}).value['id']}", **ready)["id"]

    def _first(self, api, path):
        return waiting.until(lambda: api.get(path).value, path)[0]["id"]
