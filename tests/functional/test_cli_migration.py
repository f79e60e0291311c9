import contextlib
import os
import pty
import subprocess
import sys
from pathlib import Path

from storagemig.drivers.share import Deferred, OverBudget
from tests.functional.cli import CliTest, shared_directory

START = "share-server-migration-start web local@beta"
COMPLETE = "share-server-migration-complete web --wait"
CUT_OVER = "share_server_migration_complete"


class ServerMigrationTest(CliTest):
    only = ("alpha", "beta", "gamma")

    def setUp(self):
        super().setUp()
        self.web = self.share(name="web")
        self.faults = self.cloud.faults("alpha")

    def host(self):
        return self.shown(self.web)["host"].partition("#")[0]

    def test_two_phases_by_a_shares_name(self):
        self.assertTrue(self.json("share-server-migration-check web local@beta")["compatible"])
        started = self.json(f"{START} --writable True --nondisruptive false --wait")
        self.assertEqual("server_migrating_phase1_done", started["task_state"])
        self.assertEqual(("local@alpha", "complete"), (self.host(), started["needs"]))
        done = self.json(COMPLETE)
        self.assertIsNone(done["needs"])
        self.assertEqual("server_migration_completed", done["task_state"])
        self.assertIsNotNone(done["outage"])
        self.assertEqual("local@beta", self.host())
        for ref in "web", self.web["share_server_id"]:
            self.assertEqual(done, self.json(f"share-server-migration-get-progress {ref}"))

    def test_check_says_why_not(self):
        check = self.json("share-server-migration-check web local@gamma")
        self.assertFalse(check["compatible"])
        self.assertIn("local@gamma", check["reasons"][0])

    def test_auto_complete_waits_for_the_cut_over(self):
        self.text(f"{START} --auto-complete --wait")
        self.assertEqual("local@beta", self.host())

    def test_controls_are_set_changed_and_lifted(self):
        self.text(f"{START} --bandwidth-limit 20MB/s --outage-budget 500ms --wait")
        changed = self.json(
            "share-server-migration-set-controls web --bandwidth-limit none --verify"
        )
        self.assertEqual(
            {"bandwidth_limit": None, "outage_budget": 0.5, "verify": True}, changed["controls"]
        )
        for verb, paused in ("pause", True), ("resume", False):
            progress = self.json(f"share-server-migration-{verb} web")
            self.assertEqual(paused, progress["controls"]["paused"])
        self.refused("share-server-migration-set-controls web", "give a control", status=2)
        self.text("share-server-migration-cancel web --wait")
        self.assertEqual("server_migration_cancelled", self.shown(self.web)["task_state"])
        self.text("share-server-reset-task-state web")
        self.assertIsNone(self.json("share-server-show web")["task_state"])

    def test_a_need_is_forgotten_as_soon_as_the_controls_change(self):
        self.text(f"{START} --wait")
        with self.faults.stall("share_server_migration_continue"):
            changed = self.json("share-server-migration-set-controls web --auto-complete")
        self.assertIsNone(changed["needs"])
        self.text("share-server-migration-get-progress web --wait")
        self.assertEqual("local@beta", self.host())

    def test_a_failed_copy_exits_with_the_reason(self):
        self.faults.fail("share_server_migration_continue")
        self.refused(f"{START} --wait", "fail share_server_migration_continue")

    def test_a_cut_over_that_is_put_back_exits_with_the_reason(self):
        self.text(f"{START} --wait")
        self.faults.fail(CUT_OVER, Deferred("Process 7 (vim) holds the share."))
        self.refused(COMPLETE, "Process 7 (vim)")
        self.text(COMPLETE)
        self.assertEqual("local@beta", self.host())

    def test_a_cut_over_that_will_be_tried_again_is_waited_for(self):
        self.text(f"{START} --wait")
        self.faults.fail(CUT_OVER, OverBudget("It would take too long."))
        self.text(COMPLETE)
        self.assertEqual("local@beta", self.host())

    def test_one_share_moves_by_itself(self):
        self.text("share-migration-start web local@beta --wait")
        self.text("share-migration-cancel web --wait")
        self.assertEqual("local@alpha", self.host())
        self.refused("share-migration-get-progress web --wait", "was cancelled")
        self.text("share-migration-start web local@beta --wait")
        done = self.json("share-migration-complete web --wait")
        self.assertEqual(("migration_success", "local@beta"), (done["task_state"], self.host()))

    def test_a_share_without_a_server_is_pointed_to_the_other_command(self):
        self.share(name="bare", share_type=self.share_type())
        self.refused("share-server-migration-start bare local@delta", "share-migration-start")

    def test_wait_draws_a_bar_on_a_terminal_and_keeps_it_out_of_the_output(self):
        screen, terminal = pty.openpty()
        self.addCleanup(os.close, screen)
        environment = {
            **os.environ,
            "TERM": "xterm",
            "STORAGEMIG_URL": self.cloud.url,
            "STORAGEMIG_TOKEN": self.cloud.token,
        }
        line = f"-m storagemig.cmd.main {START} --wait -f value -c total_progress"
        drawn = b""
        with subprocess.Popen(
            [sys.executable, *line.split()],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=terminal,
        ) as process:
            os.close(terminal)
            with contextlib.suppress(OSError):
                while chunk := os.read(screen, 4096):
                    drawn += chunk
            self.assertEqual(b"100\n", process.stdout.read())
        self.assertRegex(drawn, rb"Migrating.*100%")


class EvacuationTest(CliTest):
    only = ("alpha", "beta")
    config = {"migration": {"cutover_attempts": 1}}

    def setUp(self):
        super().setUp()
        for name in "ab":
            self.share(name=name, share_network_id=self.network(name=f"net-{name}"))

    def hosts(self):
        return sorted(host.partition("#")[0] for host in self.column("share-list", "host"))

    def test_a_dry_run_shows_the_plan_and_moves_nothing(self):
        table = self.text("evacuate local@alpha --dry-run --wait")
        self.assertEqual(2, table.count("-> local@beta"))
        self.assertEqual(["local@alpha"] * 2, self.hosts())

    def test_wait_returns_when_the_back_end_is_empty(self):
        done = self.json("evacuate local@alpha --max-parallel 1 --wait")
        self.assertEqual("completed", done["status"])
        self.assertEqual(["local@beta"] * 2, self.hosts())
        self.assertEqual([done["id"]], self.column("evacuation-list", "id"))

    def test_it_is_steered_by_its_back_ends_name(self):
        self.text("evacuate local@alpha --no-auto-complete --wait")
        self.assertEqual(["local@alpha"] * 2, self.hosts())
        self.text("evacuation-set-controls local@alpha --bandwidth-limit 1K")
        shown = self.json("evacuation-pause local@alpha")
        self.assertEqual(("paused", 1024), (shown["status"], shown["controls"]["bandwidth_limit"]))
        self.text("evacuation-resume local@alpha")
        self.text("evacuation-complete local@alpha --wait")
        self.assertEqual(["local@beta"] * 2, self.hosts())

    def test_cancel_leaves_everything_where_it_is(self):
        self.text("evacuate local@alpha --no-auto-complete --wait")
        self.text("evacuation-cancel local@alpha --wait")
        self.assertEqual("cancelled", self.json("evacuation-show local@alpha")["status"])
        self.assertEqual(["local@alpha"] * 2, self.hosts())

    def test_a_move_that_fails_is_named(self):
        self.cloud.faults("alpha").fail("share_server_migration_start")
        self.refused("evacuate local@alpha --wait", "fail share_server_migration_start")
        self.assertEqual(["local@alpha", "local@beta"], self.hosts())

    def test_a_failed_copy_is_named_while_the_others_await_the_operator(self):
        self.cloud.faults("alpha").fail("share_server_migration_start")
        self.refused("evacuate local@alpha --no-auto-complete --wait", "1 stayed")

    def test_wait_does_not_hang_on_a_cut_over_that_has_used_up_its_tries(self):
        self.cloud.faults("alpha").fail(CUT_OVER, Deferred("Process 7 (vim) holds the share."))
        self.refused("evacuate local@alpha --wait", "Process 7 (vim)")
        self.text("evacuation-complete local@alpha --wait")
        self.assertEqual(["local@beta"] * 2, self.hosts())


class OwnDirectoryTest(CliTest):
    backends = "files"
    only = ("alpha", "beta")

    def test_a_directory_is_adopted_moved_and_its_retired_copy_deleted(self):
        photos = self.cloud.adoptable / "photos"
        photos.mkdir()
        (photos / "cat.jpg").write_text("meow")
        self.refused(
            f"share-manage {self.cloud.directory} local@alpha --name photos --wait", "roots"
        )
        with contextlib.chdir(self.cloud.adoptable):
            self.text("share-manage photos/ local@alpha --wait")
        done = self.json(
            "share-server-migration-start photos local@beta --auto-complete --verify --wait"
        )
        self.assertEqual((1, 4), (done["verification"]["files"], done["verification"]["bytes"]))
        [path] = self.json("share-show photos")["export_locations"]
        self.assertEqual(Path(path).resolve(), photos.resolve())
        self.assertEqual("meow", (photos / "cat.jpg").read_text())

        [retired] = self.json("retired-copy-list")
        self.text(f"retired-copy-delete {retired['id']} --wait")
        self.assertFalse(Path(retired["paths"][0]).exists())
        self.text("share-unmanage photos --wait")
        self.assertEqual([], self.json("share-list"))
        self.assertEqual("meow", (photos / "cat.jpg").read_text())

    def test_a_retired_copy_that_changed_is_kept_and_the_command_says_so(self):
        self.share(name="web")
        self.text(f"{START} --auto-complete --wait")
        [retired] = self.json("retired-copy-list")
        stray = Path(retired["paths"][0], "stray")
        stray.write_text("late")
        self.refused(f"retired-copy-delete {retired['id']} --wait", "kept")
        self.assertTrue(stray.exists())

    def test_wait_does_not_hang_where_the_cut_over_needs_the_operators_word(self):
        self.text(f"share-manage {shared_directory(self)} local@alpha --name web --wait")
        self.refused("evacuate local@alpha --wait", "--writers-stopped")
        self.refused("share-server-migration-get-progress web --wait", "--writers-stopped")
        self.text("evacuation-complete local@alpha --writers-stopped --wait")
        self.assertIn("local@beta", self.json("share-show web")["host"])
