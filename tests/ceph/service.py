"""Short ways to move ``self.old`` to ``self.new`` through the API."""

from tests.functional.object_pools import REPLICATED, PoolHelpers


def backend_options(cluster):
    return {
        "driver": "ceph",
        "ceph_config_file": cluster.config_file,
        "ceph_failure_domain": "osd",
        "ceph_pass_interval": 0.1,
    }


class CephHelpers(PoolHelpers):
    def manage(self, expect=None, **fields):
        body = {"host": "local@ceph", "native_name": self.old, **fields}
        return self.api.post("/object-pools/manage", {"object_pool": body}, expect)

    def start(self, layout=REPLICATED, **fields):
        self.request_pool(self.new, migrate_from=self.old, layout=layout, **fields)

    def complete(self):
        self.act(self.old, "migration_complete")
        return self.reach(self.old, "completed")

    def migrate(self):
        self.start()
        self.reach(self.old, "phase1_done")
        self.complete()
