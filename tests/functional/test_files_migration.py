import os
import subprocess
from pathlib import Path

from tests import needs, waiting
from tests.functional.files import FilesTest, files_in
from tests.functional.shares import DELTA, GAMMA, order
from tests.functional.writer import Writer
from tests.unit.files.rig import append_through, hold, release


class ServerMigrationTest(FilesTest):
    only = ("alpha", "beta")

    def setUp(self):
        self.config = {"alpha": {"holder_wait": 1}}
        super().setUp()
        self.web = self.share()
        self.server, self.old = self.server_path(self.web), self.directory(self.web)

    def test_no_acknowledged_write_is_lost_though_the_service_restarts_in_phase_one(self):
        writer = Writer(self, self.cloud.directory, self.old)
        self.finish_phase1(self.server, verify=True)
        self.cloud.restart()
        writer.await_writes()
        self.complete(self.server)
        self.assertRaises(OSError, os.makedirs, self.old, exist_ok=True)
        writer.point_at(self.directory(self.web))
        writer.await_writes()
        self.assertEqual(writer.stop(), files_in(self.directory(self.web)))

    def test_a_holder_puts_the_cut_over_back_and_is_named(self):
        self.finish_phase1(self.server)
        holder = hold(self, self.old / "log")
        self.api.act(self.server, "migration_complete")
        self.await_message(self.web["share_server_id"], str(holder.pid))
        self.api.wait(self.server, task_state="server_migrating_phase1_done")
        append_through(holder, "late")
        release(holder)
        self.complete(self.server)
        self.assertEqual({"log": b"late\n"}, files_in(self.directory(self.web)))

    def test_a_retired_copy_that_changed_is_reported_and_never_deleted(self):
        self.migrate(self.server)
        (retired,) = self.api.get("/retired-copies").value
        late = Path(retired["paths"][0], "late")
        late.write_text("late")
        self.api.delete(f"/retired-copies/{retired['id']}")
        self.await_message(self.web["share_server_id"], "retired copy is kept")
        self.assertEqual("late", late.read_text())


class FullDestinationTest(FilesTest):
    only = ("alpha", "beta")

    def setUp(self):
        self.config = {"beta": {}}
        super().setUp()

    def test_the_migration_fails_and_the_source_stays_usable(self):
        needs.root()
        disk = self.cloud.directory / "small"
        disk.mkdir()
        mounted = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", disk])
        needs.need(mounted.returncode == 0, "a tmpfs mount")
        self.addCleanup(subprocess.run, ["umount", "--lazy", disk], check=True)
        self.config["beta"]["root"] = str(disk)
        self.cloud.restart()
        share = self.share()
        server, directory = self.server_path(share), self.directory(share)
        (directory / "large").write_bytes(b"x" * (40 << 20))

        self.api.act(server, "migration_start", **order())

        self.api.wait(server, status="available", task_state="server_migration_error")
        self.assertRegex(self.await_message(share["share_server_id"], str(disk)), "(?i)space|full")
        self.assertEqual([], os.listdir(disk / "incoming"))
        self.assertEqual(40 << 20, (self.directory(share) / "large").stat().st_size)
        (directory / "new").write_text("accepted")


class AdoptionTest(FilesTest):
    only = ("gamma", "delta")

    def move(self, share, host):
        path = f"/shares/{share['id']}"
        self.api.act(path, "migration_start", **order(host, auto_complete=True))
        self.api.wait(path, status="available", host=f"{host}#files")

    def test_a_writer_at_the_old_path_loses_nothing_through_two_moves(self):
        project = self.cloud.adoptable / "project"
        project.mkdir()
        share = self.manage(project)
        self.assertEqual(project, self.directory(share))
        writer = Writer(self, self.cloud.directory, project)
        for host in DELTA, GAMMA:
            self.move(share, host)
            self.assertEqual(self.directory(share), project.readlink())
            writer.await_writes()
        written = writer.stop()
        for retired in self.api.get("/retired-copies").value:
            self.assertIsNone(retired["delete_after"])
            self.api.delete(f"/retired-copies/{retired['id']}")
        waiting.until(lambda: os.listdir(self.cloud.adoptable) == ["project"], "the deletion")
        self.api.act(f"/shares/{share['id']}", "unmanage")
        self.api.wait_gone(f"/shares/{share['id']}")
        self.assertEqual(written, files_in(project))

    def test_a_retired_copy_is_adopted_only_once_renamed_and_its_record_can_then_go(self):
        (project := self.cloud.adoptable / "project").mkdir()
        (project / "file").write_text("kept")
        self.move(self.manage(project), DELTA)
        [retired] = self.api.get("/retired-copies").value
        [old] = retired["paths"]
        self.await_message(self.manage(old, status="manage_error")["id"], "rename it first")
        os.rename(old, restored := self.cloud.adoptable / "restored")
        self.manage(restored)
        (root := self.root("delta")).rename(root.with_name("decommissioned"))
        self.api.delete(f"/retired-copies/{retired['id']}")
        waiting.until(lambda: not self.api.get("/retired-copies").value, "the record to go")
        self.assertEqual({"file": b"kept"}, files_in(restored))

    def test_a_refused_directory_survives_the_removal_of_its_share(self):
        secret = self.cloud.directory / "secret"
        secret.mkdir()
        (secret / "file").write_text("kept")
        (self.cloud.adoptable / "link").symlink_to(secret)
        share = self.manage(self.cloud.adoptable / "link", status="manage_error")
        self.await_message(share["id"], "adoptable_roots")
        self.api.act(f"/shares/{share['id']}", "force_delete")
        self.api.wait_gone(f"/shares/{share['id']}")
        self.assertEqual({"file": b"kept"}, files_in(secret))
