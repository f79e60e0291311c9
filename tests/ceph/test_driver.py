"""What the API cannot stage: two managers, damaged state, and changes behind the driver's back."""

import dataclasses
import shutil
import socket

import fixtures

from storagemig.drivers.base import DriverError, Superseded
from storagemig.drivers.ceph import librados
from storagemig.drivers.pool import Refused
from storagemig.drivers.pool_data import Controls, Layout
from tests import waiting
from tests.ceph import drivers
from tests.ceph.base import CephTest


class DriverTest(CephTest):
    def driver(self, state="state", **options):
        options = {
            "ceph_config_file": self.cluster.config_file,
            "ceph_pass_interval": 0.05,
            "ceph_quiet_seconds": 0,
        } | options
        ceph = drivers.driver(self.directory / state, **options)
        ceph.start()
        self.addCleanup(ceph.stop)
        return ceph

    def copied(self, ceph, **fields):
        migration = drivers.start(ceph, drivers.migration(ceph, self.old, self.new, **fields))
        waiting.until(lambda: ceph.migration_continue(migration).done, "phase 1")
        return migration

    def test_no_cluster_is_guessed(self):
        error = self.assertRaises(DriverError, self.driver, ceph_config_file=None)
        self.assertIn("set ceph_config_file", str(error))
        missing = str(self.directory / "missing.conf")
        error = self.assertRaises(DriverError, self.driver, ceph_config_file=missing)
        self.assertIn(f"Cannot read {missing}", str(error))

    def test_a_cluster_that_is_down_stops_the_start_with_one_line(self):
        with socket.socket() as silent:
            silent.bind(("127.0.0.1", 0))
            config = self.directory / "down.conf"
            config.write_text(
                f"[global]\nmon host = [v2:127.0.0.1:{silent.getsockname()[1]}]\n"
                "auth client required = none\nkeyring = /dev/null\n"
            )
            error = self.assertRaises(
                DriverError, self.driver, ceph_config_file=str(config), ceph_timeout=1
            )
        self.assertIn(f"No monitor named in {config} answers", str(error))

    def test_a_missing_library_says_what_to_install(self):
        error = self.assertRaises(DriverError, librados.load, str(self.directory / "librados.so"))
        self.assertIn("install the librados2 package", str(error))

    def test_a_superseded_manager_cannot_touch_the_pool_that_went_live(self):
        self.fill(20)
        stale, successor = self.driver("stale"), self.driver("successor")
        migration = self.copied(stale, epoch=1)
        taken_over = dataclasses.replace(migration, epoch=2)
        successor.migration_start(taken_over)
        self.assertRaises(Superseded, self.driver("third").migration_start, migration)
        successor.migration_complete(taken_over)
        with self.cluster.open(self.old) as live:
            live.write_full("object-1", b"new")
            self.pool.write_full("object-1", b"a forgotten client's")
            waiting.until(lambda: stale.migration_continue(migration).halted, "the fence")
            self.assertEqual(b"new", live.read("object-1"))

    def test_a_torn_or_lost_ledger_costs_only_work(self):
        self.fill(40)
        ceph = self.driver()
        migration = self.copied(ceph)
        ceph.stop()
        torn, lost, *_ = sorted(self.directory.glob("state/migrations/*/pg-*"))
        torn.write_bytes(torn.read_bytes()[:-9])
        lost.unlink()
        for number in range(0, 40, 2):
            self.pool.remove_object(f"object-{number}")
        self.driver().migration_complete(migration)
        self.assert_same(self.old, self.new)

    def test_a_ledger_from_a_newer_release_is_refused(self):
        ceph = self.driver()
        migration = self.copied(ceph)
        ceph.stop()
        [header] = self.directory.glob("state/migrations/*/ledger.json")
        header.write_text('{"format": 2}')
        error = self.assertRaises(DriverError, self.driver().migration_start, migration)
        self.assertIn("newer storagemig", str(error))

    def test_late_writes_are_not_ruled_out_without_the_ledger(self):
        ceph = self.driver()
        migration = self.copied(ceph)
        ceph.migration_complete(migration)
        shutil.rmtree(self.directory / "state")
        self.assertRaises(Refused, ceph.check_retired_pool, migration)

    def test_a_source_that_ceph_splits_meanwhile_still_arrives_whole(self):
        self.fill(60)
        ceph = self.driver()
        migration = self.copied(ceph)
        ceph.migration_continue(dataclasses.replace(migration, controls=Controls(paused=True)))
        self.cluster.command("osd pool set", pool=self.old, var="pg_num", val="7")
        waiting.until(lambda: ceph.describe_pool(migration.source).pg_num == 7, "the split")
        self.fill(80)
        ceph.migration_complete(migration)
        self.assert_same(self.old, self.new)

    def test_an_object_that_comes_and_goes_in_the_cut_over_gives_its_client_away(self):
        def be_a_client(point):
            if point == "ceph.last_changes_copied":
                self.pool.write_full("lock", b"")
                self.pool.remove_object("lock")

        ceph = self.driver()
        migration = self.copied(ceph)
        with fixtures.MonkeyPatch("storagemig.crashpoints.reach", be_a_client):
            error = self.assertRaises(Refused, ceph.migration_complete, migration)
        self.assertIn("changed during the cut-over", str(error))
        ceph.migration_complete(migration)

    def test_a_search_for_omap_that_runs_out_of_time_says_so(self):
        self.set_omap("index", {"key": b"value"})
        ceph = self.driver(ceph_check_seconds=0)
        planned = drivers.migration(ceph, self.old, self.new, Layout("erasure", k=2, m=1))
        self.assertIn(
            "The search for omap data stopped", " ".join(ceph.migration_check(planned).notes)
        )

    def test_a_pool_of_another_cluster_is_never_taken_for_one_of_this(self):
        ceph = self.driver()
        pool = drivers.migration(ceph, self.old, self.new).source
        foreign = dataclasses.replace(pool, native_id=pool.native_id.split("@")[0] + "@another")
        self.assertRaises(Refused, ceph.delete_pool, foreign)
        self.assertIn(self.old, self.cluster.pool_ids())
