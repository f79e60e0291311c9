"""A test case with short ways to make shares and move them."""

import itertools

from tests.functional.cloud import CloudTest

ALPHA, BETA, GAMMA, DELTA = (f"local@{name}" for name in ("alpha", "beta", "gamma", "delta"))
FEATURES = dict.fromkeys(
    ["snapshot_support", "create_share_from_snapshot_support", "revert_to_snapshot_support"], "True"
)
_numbers = itertools.count()


def order(host=BETA, **more):
    demands = {"writable": True, "nondisruptive": False, "preserve_snapshots": True}
    return {"host": host, **demands, **more}


class ShareHelpers:
    """Needs ``self.api``. Each helper waits, and returns the resource as the API shows it."""

    _network = None

    def share_type(self, with_servers=False, **specs):
        specs = {"driver_handles_share_servers": str(with_servers), **FEATURES, **specs}
        body = {"share_type": {"name": f"type-{next(_numbers)}", "extra_specs": specs}}
        return self.api.as_user("admin:admin").post("/types", body).value["id"]

    def network(self, api=None, **fields):
        return (api or self.api).post("/share-networks", {"share_network": fields}).value["id"]

    def request_share(self, api=None, expect=None, **fields):
        """On a share server in az1, unless the fields say otherwise."""
        if "share_type" not in fields and "share_network_id" not in fields:
            self._network = self._network or self.network()
            fields["share_network_id"] = self.network(api) if api else self._network
        body = {"share_proto": "NFS", "size": 1, "availability_zone": "az1", **fields}
        return (api or self.api).post("/shares", {"share": body}, expect)

    def share(self, api=None, **fields):
        share_id = self.request_share(api, **fields).value["id"]
        return (api or self.api).wait(f"/shares/{share_id}", status="available")

    def replicated_share(self, style="readable", **fields):
        return self.share(share_type=self.share_type(replication_type=style), **fields)

    def snapshot(self, share, api=None, **fields):
        api = api or self.api
        made = api.post("/snapshots", {"snapshot": {"share_id": share["id"], **fields}}).value
        return api.wait(f"/snapshots/{made['id']}", status="available")

    def allow(self, share, access_to="10.0.0.0/24", **fields):
        fields = {"access_type": "ip", "access_to": access_to, **fields}
        rule = self.api.act(f"/shares/{share['id']}", "allow_access", **fields).value
        return self.api.wait(f"/share-access-rules/{rule['id']}", state="active")

    def replica(self, share, zone="az2", state="in_sync", api=None):
        api = api or self.api
        body = {"share_replica": {"share_id": share["id"], "availability_zone": zone}}
        made = api.post("/share-replicas", body).value
        return api.wait(f"/share-replicas/{made['id']}", status="available", replica_state=state)

    def replicas(self, share):
        return self.api.get(f"/share-replicas/detail?share_id={share['id']}&sort_dir=asc").value

    def promote(self, replica):
        path = f"/share-replicas/{replica['id']}"
        self.api.act(path, "promote")
        return self.api.wait(path, status="available", replica_state="active")

    def revert(self, share, snapshot):
        self.api.act(f"/shares/{share['id']}", "revert", snapshot_id=snapshot["id"])
        return self.api.wait(f"/shares/{share['id']}", status="available")

    def shown(self, share):
        return self.api.get(f"/shares/{share['id']}").value

    def export_path(self, share):
        locations = self.api.get(f"/shares/{share['id']}/export_locations").value
        return next(location["path"] for location in locations if location["preferred"])

    def server_path(self, share):
        return f"/share-servers/{self.shown(share)['share_server_id']}"

    def finish_phase1(self, server, **fields):
        self.api.act(server, "migration_start", **order(**fields))
        return self.api.wait(server, task_state="server_migrating_phase1_done")

    def complete(self, server, **fields):
        """Return the path of the server that took over."""
        new_id = self.api.act(server, "migration_complete", **fields)["destination_share_server_id"]
        self.api.wait(f"/share-servers/{new_id}", task_state="server_migration_completed")
        return f"/share-servers/{new_id}"

    def migrate(self, server, **fields):
        self.finish_phase1(server, **fields)
        return self.complete(server)

    def lift_quotas(self, project="admin"):
        names = "shares", "gigabytes", "snapshots", "share_replicas", "share_networks"
        self.api.put(f"/quota-sets/{project}", {"quota_set": dict.fromkeys(names, -1)})


class ShareTest(ShareHelpers, CloudTest):
    pass
