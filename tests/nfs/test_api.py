"""Shares made, moved, promoted and reverted through the API, seen by a real NFS client."""

from tests import waiting
from tests.functional.files import FilesTest
from tests.functional.shares import order
from tests.functional.writer import Writer
from tests.nfs import machine
from tests.nfs.client import Mount

CLIENT = "127.0.0.1"


class NfsTest(FilesTest):
    style = "readable"

    def setUp(self):
        machine.isolate(self)
        self.config = {
            name: {
                "nfs": True,
                "nfs_bind_address": f"127.0.0.{number}",
                "replication_type": self.style,
            }
            for number, name in enumerate(self.only, start=11)
        }
        super().setUp()
        self.addCleanup(machine.end_servers, self.cloud.directory)
        self.addCleanup(self.cloud.stop)  # First, or it would start the servers again.

    def mount(self, location):
        mount = Mount(location)
        self.addCleanup(mount.unmount)
        return mount

    def assert_holds(self, share, written):
        mount = self.mount(self.export_path(share))
        self.assertEqual(written, {name: mount.read(name) for name in written})


class MigrationTest(NfsTest):
    only = ("alpha", "beta")

    def setUp(self):
        super().setUp()
        self.web = self.share()
        self.server, self.location = self.server_path(self.web), self.export_path(self.web)

    def test_a_writer_mounts_again_and_finds_every_acknowledged_write(self):
        self.allow(self.web, CLIENT, access_level="rw")
        writer = Writer(self, self.cloud.directory, self.location)
        connected = self.mount(self.location)
        handle = connected.create("open")
        self.migrate(self.server)
        self.assertRaises(OSError, connected.write_at, handle, 0, b"refused")
        self.assertRaises(OSError, connected.write, "refused", b"refused")
        self.assertTrue(self.export_path(self.web).startswith("127.0.0.12:/"))
        writer.point_at(self.export_path(self.web))
        writer.await_writes()
        self.assert_holds(self.web, writer.stop())

    def test_the_move_is_reported_as_disruptive(self):
        check = self.api.act(self.server, "migration_check", **order(nondisruptive=True))
        self.assertFalse(check["compatible"])
        self.assertFalse(check["supported_capabilities"]["nondisruptive"])

    def test_only_an_allowed_address_try_to_read(self):
        self.allow(self.web, "127.0.0.99", access_level="rw")
        self.assertRaises(OSError, self.mount, self.location)
        rule = self.allow(self.web, CLIENT, access_level="rw")
        mount = self.mount(self.location)
        mount.write("file", b"secret")
        self.api.act(f"/shares/{self.web['id']}", "deny_access", access_id=rule["id"])
        self.api.wait_gone(f"/share-access-rules/{rule['id']}")
        self.assertRaises(OSError, mount.read, "file")

    def test_exports_come_back_when_the_service_and_the_server_both_restart(self):
        self.allow(self.web, CLIENT, access_level="rw")
        self.mount(self.location).write("file", b"kept")
        self.cloud.stop()
        machine.end_servers(self.cloud.directory)
        self.cloud.start()
        self.assert_holds(self.web, {"file": b"kept"})

    def test_a_revert_refuses_an_old_mount_and_keeps_the_location(self):
        self.allow(self.web, CLIENT, access_level="rw")
        connected = self.mount(self.location)
        connected.write("file", b"precious")
        snapshot = self.snapshot(self.web)
        handle = connected.create("file")
        connected.write_at(handle, 0, b"damage")
        self.revert(self.web, snapshot)
        self.assertRaises(OSError, connected.write_at, handle, 0, b"refused")
        self.assertRaises(OSError, connected.write, "refused", b"refused")
        self.assertEqual(self.location, self.export_path(self.web))
        self.assert_holds(self.web, {"file": b"precious"})


class ReadableTest(NfsTest):
    only = ("gamma", "delta")

    def test_a_secondary_is_read_only_and_a_promote_loses_no_write(self):
        web = self.replicated_share()
        self.allow(web, CLIENT, access_level="rw")
        (first,), second = self.replicas(web), self.replica(web)
        old, reader = self.mount(self.export_path(web)), self.mount(self.replica_location(second))
        self.assertRaises(OSError, reader.write, "refused", b"refused")
        writer = Writer(self, self.cloud.directory, self.export_path(web))
        self.promote(second)
        self.assertRaises(OSError, old.write, "refused", b"refused")
        writer.point_at(self.export_path(web))
        writer.await_writes()
        self.assert_holds(web, writer.stop())
        self.await_sync(first)
        demoted = self.mount(self.replica_location(first))
        self.assertRaises(OSError, demoted.write, "refused", b"refused")
        reader.write("reply", b"accepted")
        waiting.until(lambda: try_to_read(demoted, "reply") == b"accepted", "the reply to arrive")


class DrTest(NfsTest):
    only = ("gamma", "delta")
    style = "dr"

    def test_a_secondary_is_not_exported_until_it_is_promoted(self):
        web = self.replicated_share("dr")
        self.allow(web, CLIENT, access_level="rw")
        self.mount(self.export_path(web)).write("file", b"kept")
        second = self.replica(web)
        self.assertEqual([], self.api.get(f"/share-replicas/{second['id']}/export-locations").value)
        location = f"127.0.0.12:/{second['id']}.1"
        self.assertRaises(OSError, self.mount, location)
        self.promote(second)
        self.assertEqual(b"kept", self.mount(location).read("file"))


def try_to_read(mount, name):
    try:
        return mount.read(name)
    except OSError:
        return None
