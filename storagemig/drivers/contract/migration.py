"""Moves of a share server, and of one share."""

import dataclasses

from storagemig.drivers.base import Backend, DriverError, Superseded
from storagemig.drivers.contract.rig import Rig
from storagemig.drivers.share_data import Controls, Exports, Migration


class MigrationContract(Rig):
    def _one_share(self) -> tuple[Migration, Exports]:
        self.require("share_server_migration_start")
        instance, exports = self.share()
        self.write(exports, "file", b"before")
        return self.migration(instance), exports

    def test_a_check_accepts_the_same_driver_and_starts_nothing(self) -> None:
        migration, _ = self._one_share()
        check = dataclasses.replace(migration, id="")
        answer = self.driver("a").share_server_migration_check_compatibility(check)
        self.assertEqual((True, ()), (answer.compatible, answer.reasons))
        self.assertFalse(self.woken)

    def test_a_check_says_why_a_foreign_destination_is_refused(self) -> None:
        migration, _ = self._one_share()
        check = dataclasses.replace(migration, id="", destination=Backend("far@away", "foreign"))
        answer = self.driver("a").share_server_migration_check_compatibility(check)
        self.assertFalse(answer.compatible)
        self.assertTrue(answer.reasons)

    def test_the_end_of_phase_one_wakes_the_job(self) -> None:
        migration, _ = self._one_share()
        self.driver("a").share_server_migration_start(migration)
        if not self.driver("a").share_server_migration_continue(migration):
            self.until(lambda: migration.id in self.woken, "wake_job")
        self.until(lambda: self.driver("a").share_server_migration_continue(migration), "phase 1")
        progress = self.driver("a").share_server_migration_get_progress(migration)
        self.assertEqual(100, progress.percent)

    def test_a_server_moves_with_writes_made_during_phase_one(self) -> None:
        self.require("share_server_migration_start")
        source, server, new_server = self.driver("a"), self.server("a"), self.server("b")
        shares = [self.share(server_id=server.id) for _ in range(3)]
        migration = self.migration(
            *(instance for instance, _ in shares),
            source_server=server,
            destination_server=new_server,
        )
        self.copy(migration)
        for instance, exports in shares:
            self.write(exports, "file", instance.id.encode())
        self.assertGreaterEqual(source.share_server_migration_complete(migration).outage, 0)
        arrived = self.driver("b").ensure_shares(self.arrived(migration))
        source.teardown_server(server)
        source.check_retired_copy(migration)
        source.delete_retired_copy(migration)
        source.delete_retired_copy(migration)
        for instance, _ in shares:
            self.assert_holds(arrived[instance.id], "file", instance.id.encode())

    def test_the_source_takes_no_writes_after_the_cut_over(self) -> None:
        migration, exports = self._one_share()
        self.copy(migration)
        self.driver("a").share_server_migration_complete(migration)
        new = self.exports(self.arrived(migration)[0])
        self.assert_holds(new, "file", b"before")
        if new != exports:
            self.assert_refuses_writes(exports)

    def test_repeating_the_cut_over_keeps_later_writes(self) -> None:
        migration, _ = self._one_share()
        self.copy(migration)
        self.driver("a").share_server_migration_complete(migration)
        new = self.exports(self.arrived(migration)[0])
        self.write(new, "file", b"after")
        self.restart("a").share_server_migration_complete(migration)
        self.assert_holds(new, "file", b"after")

    def test_a_cancel_leaves_the_source_writable_and_can_be_repeated(self) -> None:
        migration, exports = self._one_share()
        self.copy(migration)
        self.driver("a").share_server_migration_cancel(migration)
        self.driver("a").share_server_migration_cancel(migration)
        self.write(exports, "file", b"after")
        self.assertEqual(exports, self.exports(migration.instances[0]))
        self.assert_holds(self.exports(self.move(migration.instances[0], "b")), "file", b"after")

    def test_cancelling_what_never_started_succeeds(self) -> None:
        migration, exports = self._one_share()
        self.driver("a").share_server_migration_cancel(migration)
        self.assert_holds(exports, "file", b"before")

    def test_a_cancel_after_the_switch_is_refused(self) -> None:
        migration, _ = self._one_share()
        self.copy(migration)
        self.driver("a").share_server_migration_complete(migration)
        with self.assertRaises(DriverError):
            self.driver("a").share_server_migration_cancel(migration)
        self.assert_holds(self.exports(self.arrived(migration)[0]), "file", b"before")

    def test_phase_one_resumes_after_a_restart(self) -> None:
        migration, exports = self._one_share()
        self.driver("a").share_server_migration_start(migration)
        source = self.restart("a")
        self.write(exports, "file", b"meanwhile")
        migration = dataclasses.replace(migration, epoch=1)
        self.until(lambda: source.share_server_migration_continue(migration), "phase 1")
        source.share_server_migration_complete(migration)
        self.assert_holds(self.exports(self.arrived(migration)[0]), "file", b"meanwhile")

    def test_a_migration_that_starts_paused_ends_only_when_resumed(self) -> None:
        migration, _ = self._one_share()
        paused = dataclasses.replace(migration, controls=Controls(paused=True))
        self.driver("a").share_server_migration_start(paused)
        self.assertFalse(self.driver("a").share_server_migration_continue(paused))
        self.until(lambda: self.driver("a").share_server_migration_continue(migration), "phase 1")

    def test_a_stale_epoch_can_neither_cancel_nor_cut_over(self) -> None:
        stale, exports = self._one_share()
        self.copy(stale)
        source = self.driver("a")
        source.share_server_migration_continue(dataclasses.replace(stale, epoch=1))
        self.assertRaises(Superseded, source.share_server_migration_cancel, stale)
        self.assertRaises(Superseded, source.share_server_migration_complete, stale)
        self.write(exports, "file", b"still here")

    def test_a_share_moves_there_and_back_with_its_snapshots(self) -> None:
        self.require("revert_to_snapshot")
        migration, exports = self._one_share()
        instance = self.snapshot(migration.instances[0])
        self.write(exports, "file", b"after")
        instance = self.move(self.move(instance, "b"), "a")
        self.assert_holds(self.exports(instance), "file", b"after")
        self.driver("a").revert_to_snapshot(instance, instance.snapshots[0])
        self.assert_holds(self.exports(instance), "file", b"before")

    def test_a_move_within_one_back_end_keeps_the_data(self) -> None:
        (instance,) = self._one_share()[0].instances
        migration = self.migration(instance, to="a", destination_server=self.server("a"))
        self.copy(migration)
        self.driver("a").share_server_migration_complete(migration)
        exports = self.exports(self.arrived(migration)[0])
        self.driver("a").delete_retired_copy(migration)
        self.assert_holds(exports, "file", b"before")
