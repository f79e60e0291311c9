"""Pools on a real cluster, through the real API. The ``rados`` tool is the witness."""

import random

from tests import waiting
from tests.ceph.base import CephTest, Writer
from tests.ceph.service import CephHelpers, backend_options
from tests.functional.cloud import CloudTest
from tests.functional.object_pools import ERASURE, REPLICATED, path
from tests.functional.test_object_pools import AWKWARD_NAMES

MIB = 1 << 20


class ApiTest(CephHelpers, CloudTest, CephTest):
    only = ("ceph",)

    @property
    def config(self):
        return {
            "ceph": backend_options(self.cluster),
            "migration": {"retired_copy_check_interval": 1},
        }

    def reasons(self, layout=REPLICATED):
        """What the check objects to. A start is refused for the same."""
        verdict = self.act(self.old, "migration_check", layout=layout, name=self.new)
        self.assertEqual((False, False), (verdict["compatible"], verdict["nondisruptive"]))
        reasons = " ".join(verdict["reasons"])
        refusal = self.request_pool(self.new, expect=400, migrate_from=self.old, layout=layout)
        self.assertIn(reasons[:20], refusal.message)
        return reasons


class PoolTest(ApiTest):
    def test_a_created_pool_is_one_that_cephs_own_clients_can_use(self):
        pool = self.create(self.new, layout=ERASURE)
        self.assertEqual((False, self.new), (pool["volatile"], pool["native_name"]))
        objects = {name: name.encode() for name in AWKWARD_NAMES} | {"long": bytes(9000), "no": b""}
        for name, data in objects.items():
            self.api.put(path(self.new, name), data)
        self.assertEqual(b"a/../b", self.cluster.rados("-p", self.new, "get", "a/../b", "-"))
        self.cloud.restart()
        self.assert_serves(self.new, objects)
        names = self.listed(self.new)
        self.api.put(path(self.new, "marker"), b"")
        page = self.api.get(f"{path(self.new)}/objects?marker=long&limit=3").value
        after = [name for name in self.listed(self.new) if name in (*names, "marker")]
        self.assertEqual(after[after.index("long") + 1 :][:3], [found["name"] for found in page])
        self.api.put(path(self.new, "x" * 3000), b"", expect=409)
        self.api.put(path(self.new, "large"), bytes(16 * MIB + 1), expect=413)
        self.api.delete(path(self.new))
        self.api.wait_gone(path(self.new))
        self.assertNotIn(self.new, self.cluster.pool_ids())

    def test_snapshots_keep_what_was_there(self):
        self.manage()
        self.api.put(path(self.old, "x"), b"old")
        self.act(self.old, "snapshot", name="s1")
        self.api.delete(path(self.old, "x"))
        self.assertEqual(b"old", self.api.get(path(self.old, "x") + "?snapshot=s1").raw)
        self.assertEqual([], self.listed(self.old))
        self.assertIn("delete s1 first", self.reasons())
        self.act(self.old, "delete_snapshot", name="s1")
        self.api.get(path(self.old, "x") + "?snapshot=s1", expect=404)
        self.migrate()
        self.assertEqual([], self.names(self.old))

    def test_a_pool_that_is_not_ours_is_neither_taken_over_nor_deleted(self):
        self.fill(1)
        self.request_pool(self.old)
        self.assertIn("manage it", self.api.wait(path(self.old), status="error")["problem"])
        self.api.delete(path(self.old))
        self.api.wait_gone(path(self.old))
        self.manage()
        self.manage(expect=409, name="again")
        self.manage(expect=404, native_name="missing")
        self.act(self.old, "unmanage")
        self.assertEqual(1, len(self.names(self.old)))


class CheckTest(ApiTest):
    def setUp(self):
        super().setUp()
        self.manage()

    def test_omap_cannot_go_to_an_erasure_coded_pool(self):
        self.fill(100)
        self.pool.set_namespace("tenant")
        self.set_omap("index", {"key": b"value"})
        self.assertIn("'index' in namespace 'tenant'", self.reasons(ERASURE))

    def test_nor_can_an_omap_header_without_keys(self):
        self.fill(100)
        self.assertTrue(self.act(self.old, "migration_check", layout=ERASURE)["compatible"])
        self.cluster.rados("-p", self.old, "setomapheader", "index", "a header")
        self.assertIn("objects such as 'index' have", self.reasons(ERASURE))

    def test_a_pool_that_was_renamed_is_refused_before_the_copy(self):
        self.cluster.command("osd pool rename", srcpool=self.old, destpool=f"{self.old}-renamed")
        self.assertIn("rename it back", self.reasons())

    def test_clients_own_snapshots_cannot_be_carried(self):
        self.pool.create_self_managed_snap()
        self.assertIn("snapshots of their own", self.reasons())

    def test_data_tied_to_the_pools_id_cannot_move(self):
        self.pool.write_full("rbd_directory", b"")
        self.pool.application_enable("cephfs")
        reasons = self.reasons()
        self.assertIn("RBD records the pool's id", reasons)
        self.assertIn("CephFS records the pool's id", reasons)

    def test_a_copy_that_would_fill_the_cluster_is_refused(self):
        self.fill(1, size=MIB)
        self.cluster.command("osd set-nearfull-ratio", ratio=0.0001)
        self.addCleanup(self.cluster.command, "osd set-nearfull-ratio", ratio=0.85)
        waiting.until(lambda: self.shown(self.old)["bytes_used"], "Ceph to count the object")
        self.assertIn("add OSDs", self.reasons())

    def test_a_taken_name_and_a_layout_wider_than_the_cluster_are_refused(self):
        self.cluster.create_pool(self.new, pg_num=1).close()
        reasons = self.reasons({"type": "erasure", "k": 4, "m": 2})
        self.assertIn(f"already has a pool named {self.new}", reasons)
        self.assertIn("needs 6 failure domains", reasons)


class MigrationTest(ApiTest):
    def setUp(self):
        super().setUp()
        self.manage()
        self.ids = self.cluster.pool_ids()

    def add_unusual_objects(self):
        """Return how the ``rados`` tool reaches each."""
        self.pool.write_full("large", random.Random(0).randbytes(20 * MIB + 1))
        self.pool.write_full("empty", b"")
        self.pool.set_xattr("empty", "binary", bytes(range(256)))
        self.cluster.rados("-p", self.old, "create", b"not-utf-8-\xff")
        with self.cluster.open(self.old) as pool:
            pool.set_namespace("tenant")
            pool.write_full("object-1", b"in a namespace")
            pool.set_locator_key("anchor")
            pool.write_full("located", b"with a locator")
        return [
            ("large",),
            ("empty",),
            ("object-1", "-N", "tenant"),
            ("located", "-N", "tenant", "--object-locator", "anchor"),
        ]

    def move_under_a_writer(self, layout):
        self.fill(300)
        unusual = self.add_unusual_objects()
        self.pool.application_enable("photos")
        with Writer(self.cluster, self.old, names=400) as writer:
            self.start(layout, objects_per_second=500)
            self.reach(self.old, "phase1_done")
            seen = writer.writes
            waiting.until(lambda: writer.writes > seen + 20, "writes after phase 1")
        self.complete()

        ids = self.cluster.pool_ids()
        self.assertEqual(self.ids[self.old], ids[self.new])
        self.assertNotIn(ids[self.old], self.ids.values())
        self.assert_same(self.old, self.new)
        for where in unusual:
            new, old = (self.cluster.rados("-p", p, "stat2", *where) for p in (self.old, self.new))
            self.assertEqual(old.partition(b" mtime ")[2], new.partition(b" mtime ")[2])
        self.assertEqual(
            ["photos"], list(self.cluster.command("osd pool application get", pool=self.old))
        )
        self.assertEqual(
            (layout, self.old), tuple(map(self.shown(self.new).get, ("layout", "native_name")))
        )

    def test_everything_arrives_in_a_replicated_pool_under_a_writer(self):
        self.set_omap("index", {f"key-{number}": b"\0%d" % number for number in range(2500)})
        self.cluster.rados("-p", self.old, "setomapheader", "index", "a header")
        self.cluster.rados("-p", self.old, "setomapheader", "only-a-header", "another")
        self.move_under_a_writer({"type": "replicated", "size": 3})
        self.assertEqual(
            2500, len(self.cluster.rados("-p", self.old, "listomapkeys", "index").split())
        )

    def test_everything_arrives_in_an_erasure_coded_pool_under_a_writer(self):
        self.move_under_a_writer(ERASURE)

    def test_a_client_that_still_writes_stops_the_cut_over(self):
        self.fill(20)
        self.start()
        self.reach(self.old, "phase1_done")
        with Writer(self.cluster, self.old, names=1, deletes=False):
            self.act(self.old, "migration_complete")
            problem = self.reach(self.old, "phase1_done")["problem"]
        self.assertIn("'object-0' changed during the cut-over", problem)
        self.assertEqual(self.ids[self.old], self.cluster.pool_ids()[self.old])
        self.complete()
        self.assert_same(self.old, self.new)

    def test_a_snapshot_taken_meanwhile_stops_the_cut_over(self):
        self.start()
        self.reach(self.old, "phase1_done")
        self.act(self.old, "snapshot", 409, name="ours")
        self.pool.create_snap("theirs")
        self.act(self.old, "migration_complete")
        self.assertIn("delete theirs first", self.reach(self.old, "phase1_done")["problem"])

    def test_new_omap_halts_the_copy_to_an_erasure_coded_pool_until_it_is_resumed(self):
        self.fill(10)
        self.start(ERASURE)
        self.cluster.rados("-p", self.old, "setomapheader", "index", "a header")
        self.assertIn("'index' has omap data", self.reach(self.old, "halted")["problem"])
        self.act(self.old, "migration_complete", 409)
        self.pool.remove_object("index")
        self.act(self.old, "migration_resume")
        self.reach(self.old, "phase1_done")
        self.complete()
        self.assert_same(self.old, self.new)

    def test_throttle_pause_resume_after_a_restart_and_cancel(self):
        self.fill(200)
        before = self.contents(self.old)
        self.start(objects_per_second=5)
        self.progress_when(self.old, lambda now: now["objects_done"])
        paused = self.act(self.old, "migration_pause")
        self.act(self.old, "migration_set_controls", objects_per_second=None)
        self.cloud.settle()
        target = self.shown(self.new)["native_name"]
        copied = self.versions(target)
        self.assertEqual(paused["objects_done"], len(copied))
        self.assertLess(paused["objects_done"], 200)
        self.assertIn("migrating", [pg["state"] for pg in paused["pgs"]])
        self.cloud.restart()
        self.act(self.old, "migration_resume")
        self.assertEqual(200, self.reach(self.old, "phase1_done")["objects_done"])
        self.assertLessEqual(copied.items(), self.versions(target).items(), "copied twice")
        self.assert_same(self.old, target)
        self.act(self.old, "migration_cancel")
        self.reach(self.old, "cancelled")
        self.assertEqual(self.ids, self.cluster.pool_ids())
        self.assertEqual(before, self.contents(self.old))

    def test_a_target_that_was_deleted_in_ceph_is_not_made_again(self):
        self.start()
        self.reach(self.old, "phase1_done")
        self.cluster.delete_pool(self.shown(self.new)["native_name"])
        self.cloud.restart()
        self.assertIn("no longer has", self.reach(self.old, "halted")["problem"])
        self.act(self.old, "migration_cancel")
        self.reach(self.old, "cancelled")
        self.assertEqual(self.ids, self.cluster.pool_ids())

    def test_a_cancel_keeps_the_target_if_it_is_the_last_copy(self):
        self.fill(5)
        self.start()
        self.reach(self.old, "phase1_done")
        self.cluster.delete_pool(self.old)
        self.act(self.old, "migration_cancel")
        self.assertIn("its only copy", self.reach(self.old, "error")["problem"])
        self.assertEqual(5, len(self.names(self.shown(self.new)["native_name"])))

    def test_late_writes_are_reported_and_keep_the_retired_pool(self):
        self.fill(10)
        self.migrate()
        self.assertEqual([], self.act(self.old, "check_retired")["late_writes"])
        self.pool.write_full("object-3", b"from a forgotten client")
        self.pool.remove_object("object-4")
        late = self.act(self.old, "check_retired")["late_writes"]
        self.assertEqual(["'object-3'", "'object-4'"], sorted(late))
        source = self.shown(self.old)["id"]
        self.assertIn("'object-3'", waiting.until(lambda: self.api.messages(source))[0])
        self.assertIn("'object-3'", self.api.delete(path(self.old), expect=409).message)
        self.api.delete(path(self.new), expect=409)
        self.act(self.old, "delete_retired", 409)
        self.act(self.old, "delete_retired", force=True)
        self.assertNotIn(self.new, self.cluster.pool_ids())
        self.assertEqual(10, len(self.listed(self.old)))

    def test_a_pool_keeps_its_name_in_ceph_through_one_migration_after_another(self):
        self.migrate()
        self.api.put(path(self.old, "x"), b"written between the two")
        self.request_pool(f"{self.new}-again", migrate_from=self.new)
        self.reach(self.new, "phase1_done")
        self.act(self.new, "migration_complete")
        self.reach(self.new, "completed")
        for stub in (self.old, self.new):
            self.api.delete(path(stub))
            self.api.wait_gone(path(stub))
        self.assertEqual(self.ids.keys(), self.cluster.pool_ids().keys())
        self.assertEqual(
            b"written between the two", self.cluster.rados("-p", self.old, "get", "x", "-")
        )
