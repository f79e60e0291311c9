from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from storagemig.api.app import make_app
from storagemig.client import Client
from storagemig.client.object_pools import Layout
from tests import waiting
from tests.functional.shares import ShareTest

LATENCY = "storagemig_request_duration_seconds"


class Case(ShareTest):
    def samples(self):
        families = text_string_to_metric_families(self.api.get("/metrics").raw.decode())
        return [sample for family in families for sample in family.samples]

    def values(self, name, **labels):
        return [
            sample.value
            for sample in self.samples()
            if sample.name == f"storagemig_{name}" and labels.items() <= sample.labels.items()
        ]


class MigrationMetricsTest(Case):
    backends = "files"
    only = ("alpha", "beta")

    def test_jobs_bytes_and_outages_follow_a_migration(self):
        share = self.share()
        server = self.server_path(share)
        Path(self.export_path(share), "file").write_bytes(b"x" * 5000)
        self.finish_phase1(server)
        waiting.until(lambda: self.values("migration_progress_ratio") == [1])
        self.assertEqual([0], self.values("outage_seconds_gcount", kind="migrate"))
        self.complete(server)
        progress = self.api.act(server, "migration_get_progress")
        self.assertEqual([5000], self.values("moved_bytes", kind="migrate"))
        self.assertEqual([1], self.values("jobs", kind="migrate", state="succeeded"))
        self.assertEqual([0], self.values("jobs", kind="migrate", state="failed"))
        self.assertEqual([1], self.values("outage_seconds_bucket", kind="migrate", le="300.0"))
        [seconds] = self.values("outage_seconds_gsum", kind="migrate")
        self.assertAlmostEqual(progress["outage"], seconds)


class MetricsTest(Case):
    only = ("alpha", "beta", "gamma", "delta", "objects")

    def test_a_scraper_needs_an_administrators_token(self):
        anyone = self.api.as_user(None)
        anyone.get("/metrics", expect=401)
        self.api.as_user("ann:lab").get("/metrics", expect=403)
        headers = {
            "Authorization": "Bearer admin",
            "Accept": "application/openmetrics-text;version=1.0.0",
        }
        self.assertIn(b"# EOF\n", anyone.get("/metrics", headers=headers).raw)

    def test_replica_lag_under_an_awkward_name(self):
        name = 'we"b\\} 1'
        replica = self.replica(self.replicated_share(name=name))
        self.assertEqual([replica["lag_seconds"]], self.values("replica_lag_seconds", share=name))
        self.assertEqual([1], self.values("replica_in_sync", replica_id=replica["id"]))

    def test_pool_progress(self):
        with Client(self.cloud.url, self.cloud.token) as client:
            pools, migrations = client.object_pools, client.pool_migrations
            pools.wait(pools.create("a", Layout.replicated(3), pg_num=8).id, 60)
            for number in range(20):
                pools.put_object("a", str(number), b"x")
            migrations.start("a", "b", Layout.erasure(4, 2), objects_per_second=1)
            waiting.until(lambda: sum(self.values("pool_migration_pgs", pool="a")) == 8)
            self.assertLess(self.values("pool_migration_progress_ratio", pool="a")[0], 1)
            migrations.set_controls("a", objects_per_second=None)
            migrations.wait_completed("a", 60)
        self.assertEqual([20], self.values("moved_bytes", kind="migrate_object_pool"))

    def test_latency_is_kept_by_route_and_not_by_path(self):
        for name in "ab":
            self.api.get(f"/shares/{name}", expect=404)
            self.api.get(f"/{name}", expect=404)
        counts = {
            (sample.labels["route"], sample.labels["status"]): sample.value
            for sample in self.samples()
            if sample.name == f"{LATENCY}_count"
        }
        self.assertEqual({("GET /shares/{id}", "404"): 2, ("none", "404"): 2}, counts)

    def test_another_api_gives_the_same_answer_but_for_latency(self):
        def stored():
            return [sample for sample in self.samples() if not sample.name.startswith(LATENCY)]

        self.migrate(self.server_path(self.share()))
        self.cloud.settle()
        first = stored()
        self.cloud.app = make_app(self.cloud.runtime)
        self.assertEqual(first, stored())
        self.assertEqual([1], self.values("service_up", host="local@alpha"))
