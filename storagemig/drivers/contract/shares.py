"""Shares, access rules and snapshots."""

import dataclasses

from storagemig.drivers.base import DriverError
from storagemig.drivers.contract.rig import Rig, new_id
from storagemig.drivers.share_data import Rule, Snapshot


class SharesContract(Rig):
    def test_report_names_a_pool_with_room_and_a_protocol(self) -> None:
        pool = self.driver("a").report().pools[0]
        self.assertTrue(0 < pool.free_gb <= pool.total_gb)
        self.assertIn("storage_protocol", pool.capabilities)

    def test_server_calls_can_be_repeated(self) -> None:
        server = self.server("a")
        self.assertEqual(server.details, self.driver("a").setup_server(server))
        self.driver("a").teardown_server(server)
        self.driver("a").teardown_server(server)

    def test_creating_a_share_again_keeps_its_exports_and_data(self) -> None:
        instance, exports = self.share()
        self.write(exports, "file", b"kept")
        self.assertEqual(exports, self.driver("a").create_share(instance))
        self.assert_holds(exports, "file", b"kept")

    def test_shares_are_separate(self) -> None:
        (_, first), (_, second) = self.share(), self.share()
        self.write(first, "file", b"private")
        self.assertFalse({export.path for export in first} & {export.path for export in second})
        self.assert_holds(second, "file", None)

    def test_deleting_what_is_gone_succeeds(self) -> None:
        instance, exports = self.share()
        self.driver("a").delete_share(instance)
        self.driver("a").delete_share(instance)
        self.driver("a").delete_share(self.instance())
        self.assert_refuses_writes(exports)

    def test_resizing_keeps_exports_and_data(self) -> None:
        instance, exports = self.share()
        self.write(exports, "file", b"kept")
        self.driver("a").resize_share(instance, 3)
        self.driver("a").resize_share(dataclasses.replace(instance, size_gb=3), 1)
        self.assertEqual(exports, self.exports(instance))
        self.assert_holds(exports, "file", b"kept")

    def test_ip_rules_are_put_in_force_and_taken_away(self) -> None:
        instance, _ = self.share()
        rules = (
            Rule(new_id(), "ip", "192.0.2.7", "rw"),
            Rule(new_id(), "ip", "192.0.2.0/24", "ro"),
        )
        for wanted in (rules, rules, ()):
            changed = dataclasses.replace(instance, rules=wanted)
            self.assertEqual((), self.driver("a").update_access(changed))

    def test_a_restart_keeps_exports_and_data(self) -> None:
        instance, exports = self.share()
        self.write(exports, "file", b"kept")
        self.assertEqual({instance.id: exports}, self.restart("a").ensure_shares((instance,)))
        self.assert_holds(exports, "file", b"kept")

    def test_snapshot_calls_can_be_repeated(self) -> None:
        self.require("create_snapshot")
        instance, exports = self.share()
        self.write(exports, "file", b"kept")
        snapshot = Snapshot(new_id(), 1)
        for call in (self.driver("a").create_snapshot, self.driver("a").delete_snapshot):
            call(instance, snapshot)
            call(instance, snapshot)
        self.assert_holds(exports, "file", b"kept")

    def test_a_share_from_a_snapshot_starts_there_and_is_independent(self) -> None:
        self.require("create_share_from_snapshot")
        parent, exports = self.share()
        self.write(exports, "file", b"then")
        parent = self.snapshot(parent)
        self.write(exports, "file", b"now")
        create = self.driver("a").create_share_from_snapshot
        child = self.instance()
        first = create(child, parent, parent.snapshots[0])
        self.assert_holds(first, "file", b"then")
        self.write(first, "file", b"mine")
        self.assertEqual(first, create(child, parent, parent.snapshots[0]))
        second = create(self.instance(), parent, parent.snapshots[0])
        self.driver("a").delete_snapshot(parent, parent.snapshots[0])
        self.assert_holds(first, "file", b"mine")
        self.assert_holds(second, "file", b"then")
        self.assert_holds(exports, "file", b"now")

    def test_a_revert_keeps_the_exports_and_every_snapshot(self) -> None:
        self.require("revert_to_snapshot")
        instance, exports = self.share()
        for content in (b"first", b"second"):
            self.write(exports, "file", content)
            instance = self.snapshot(instance)
        for _ in range(2):
            self.write(exports, "file", b"damage")
            self.write(exports, "new", b"damage")
            self.driver("a").revert_to_snapshot(instance, instance.snapshots[1])
            self.assert_holds(exports, "file", b"second")
            self.assert_holds(exports, "new", None)
        self.driver("a").delete_snapshot(instance, instance.snapshots[1])
        instance = dataclasses.replace(instance, snapshots=instance.snapshots[:1])
        self.driver("a").revert_to_snapshot(instance, instance.snapshots[0])
        self.assertEqual(exports, self.exports(instance))
        self.assert_holds(exports, "file", b"first")

    def test_a_revert_to_a_snapshot_that_does_not_exist_changes_nothing(self) -> None:
        self.require("revert_to_snapshot")
        instance, exports = self.share()
        self.write(exports, "file", b"kept")
        with self.assertRaises(DriverError):
            self.driver("a").revert_to_snapshot(instance, Snapshot(new_id(), 1))
        self.assert_holds(exports, "file", b"kept")
