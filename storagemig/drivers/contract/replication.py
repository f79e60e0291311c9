"""Secondary replicas, and promotes."""

import dataclasses

from storagemig.drivers.contract.rig import Rig
from storagemig.drivers.share_data import Exports, Instance


class ReplicationContract(Rig):
    def _active(self) -> tuple[Instance, Exports]:
        if self.replication_type() is None:
            self.skipTest("the driver has no secondary replicas")
        active, exports = self.share(replication_type=self.replication_type())
        self.write(exports, "file", b"before")
        return active, exports

    def test_a_new_replica_says_when_it_has_caught_up(self) -> None:
        active, _ = self._active()
        replica = self.replica(active)
        status = self.driver("b").update_replica_state((active, replica), replica)
        if status.last_synced_at is None:
            self.until(lambda: replica.id in self.changed, "context.changed")
            status = self.driver("b").update_replica_state((active, replica), replica)
        self.assertIsNotNone(status.last_synced_at)
        self.assertIsNone(status.problem)
        self.assertIn(replica.id, self.driver("b").replica_statuses())

    def test_a_readable_replica_follows_and_a_dr_replica_is_not_exported(self) -> None:
        active, exports = self._active()
        replica = self.replica(active)
        self.write(exports, "file", b"after")
        self.catch_up(active, replica)
        served = self.driver("b").ensure_shares((replica,)).get(replica.id, ())
        if replica.replication_type == "dr":
            self.assertEqual((), served)
        else:
            self.assert_holds(served, "file", b"after")

    def test_deleting_a_replica_leaves_the_active_one(self) -> None:
        active, exports = self._active()
        replica = self.replica(active)
        self.driver("b").delete_replica((active, replica), replica)
        self.driver("b").delete_replica((active, replica), replica)
        self.assertNotIn(replica.id, self.driver("b").replica_statuses())
        self.assert_holds(exports, "file", b"before")

    def test_a_planned_promote_loses_nothing_and_replication_turns_round(self) -> None:
        active, exports = self._active()
        replica = self.replica(active)
        self.catch_up(active, replica)
        self.write(exports, "file", b"last word")
        active, replica, promotion = self.promote(active, replica)
        self.assertEqual((0, ()), (promotion.lost_seconds, promotion.missing_snapshots))
        self.assert_holds(promotion.exports, "file", b"last word")
        self.assert_refuses_writes(exports)
        self.write(promotion.exports, "file", b"reply")
        self.catch_up(active, replica)
        self.assert_refuses_writes(exports)
        self.assert_holds(self.promote(active, replica)[2].exports, "file", b"reply")

    def test_repeating_a_promote_keeps_later_writes(self) -> None:
        active, _ = self._active()
        replica = self.replica(active)
        self.catch_up(active, replica)
        exports = self.promote(active, replica)[2].exports
        self.write(exports, "file", b"after")
        self.restart("b")
        self.assertEqual(exports, self.promote(active, replica)[2].exports)
        self.assert_holds(exports, "file", b"after")

    def test_a_demoted_replica_stays_fenced_until_it_is_restored(self) -> None:
        active, exports = self._active()
        replicas = (active, self.replica(active))
        self.assertTrue(self.driver("a").demote_replica(replicas, active))
        self.driver("a").update_access(active)
        self.restart("a").ensure_shares((active,))
        self.assert_refuses_writes(exports)
        self.driver("a").restore_replica(replicas, active)
        self.driver("a").restore_replica(replicas, active)
        self.assertEqual(exports, self.exports(active))
        self.write(exports, "new", b"accepted")
        self.assert_holds(exports, "file", b"before")

    def test_an_active_replica_that_missed_a_promote_is_fenced_on_its_return(self) -> None:
        active, exports = self._active()
        replica = self.replica(active)
        self.catch_up(active, replica)
        active, replica, promotion = self.promote(active, replica, planned=False)
        self.assertIsNotNone(promotion.lost_seconds)
        self.write(exports, "file", b"diverged")
        self.restart("a").ensure_shares((replica,))
        self.assert_refuses_writes(exports)
        self.catch_up(active, replica)
        self.assert_holds(self.promote(active, replica)[2].exports, "file", b"before")

    def test_snapshots_reach_a_replica_and_survive_a_promote(self) -> None:
        active, exports = self._active()
        self.require("revert_to_replicated_snapshot")
        replica = self.replica(active)
        active = self.snapshot(active)
        replica = dataclasses.replace(replica, snapshots=active.snapshots)
        self.write(exports, "file", b"after")
        self.catch_up(active, replica)
        active, replica, promotion = self.promote(active, replica, planned=False)
        self.assertEqual((), promotion.missing_snapshots)
        revert = self.driver("b").revert_to_replicated_snapshot
        revert((active, replica), active, active.snapshots[0])
        self.assert_holds(promotion.exports, "file", b"before")

    def test_a_replica_follows_a_revert(self) -> None:
        active, exports = self._active()
        self.require("revert_to_replicated_snapshot")
        active = self.snapshot(active)
        replica = self.replica(active)
        self.write(exports, "file", b"damage")
        self.catch_up(active, replica)
        revert = self.driver("a").revert_to_replicated_snapshot
        revert((active, replica), active, active.snapshots[0])
        self.catch_up(active, replica)
        promotion = self.promote(active, replica, planned=False)[2]
        self.assert_holds(promotion.exports, "file", b"before")

    def test_replication_goes_on_after_either_replica_moves(self) -> None:
        active, _ = self._active()
        self.require("share_server_migration_start")
        replica = self.replica(active)
        self.catch_up(active, replica)
        active = self.move(active, "c")
        self.write(self.exports(active), "first", b"after one move")
        self.catch_up(active, replica)
        replica = self.move(replica, "a")
        self.write(self.exports(active), "second", b"after two moves")
        self.catch_up(active, replica)
        exports = self.promote(active, replica, planned=False)[2].exports
        self.assert_holds(exports, "first", b"after one move")
        self.assert_holds(exports, "second", b"after two moves")
