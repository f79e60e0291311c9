"""The files driver's exports, seen by a real client."""

import dataclasses
import re
import shutil
import socket
import unittest

from storagemig.drivers.base import DriverError
from storagemig.drivers.contract import ShareDriverContract
from storagemig.drivers.share import Deferred
from storagemig.drivers.share_data import Rule
from tests.nfs import machine
from tests.nfs.client import Mount
from tests.unit.files.rig import FilesRig, hold

ADDRESSES = {"a": "127.0.0.11", "b": "127.0.0.12", "c": "127.0.0.13"}
PORT = 2049
CLIENT = "127.0.0.1"


def rule(access_to=CLIENT, level="rw", kind="ip"):
    return Rule(f"{kind} {access_to}", kind, access_to, level)


class NfsRig(FilesRig):
    ipv6 = True

    def setUp(self):
        machine.isolate(self, self.ipv6)
        super().setUp()
        self.addCleanup(machine.end_servers, self.scratch)
        self.addCleanup(self.stop_drivers)  # First, or they would start the servers again.

    def settings(self, name):
        return {"nfs": True, "nfs_bind_address": ADDRESSES[name], **self.options}

    def instance(self, name="a", **fields):
        return super().instance(name, **{"rules": (rule(),), **fields})

    def mount(self, exports):
        mount = Mount(exports[0].path)
        self.addCleanup(mount.unmount)
        return mount

    def write(self, exports, name, content):
        with self.mount(exports) as mount:
            mount.write(name, content)

    def read(self, exports, name):
        with self.mount(exports) as mount:
            try:
                return mount.read(name)
            except FileNotFoundError:
                return None


class NfsContractTest(NfsRig, ShareDriverContract, unittest.TestCase):
    pass


class NfsTest(NfsRig, unittest.TestCase):
    def setUp(self):
        super().setUp()
        self.shared, self.location = self.share(replication_type="readable")
        self.write(self.location, "file", b"before")

    def allow(self, *rules):
        return self.driver("a").update_access(dataclasses.replace(self.shared, rules=rules))

    def export_ids(self):
        return re.findall(r"Export_Id = (\d+)", (self.root("a") / "nfs/ganesha.conf").read_text())

    def test_the_server_listens_only_where_it_was_told(self):
        sockets = machine.server_of(self.root("a")).net_connections("inet")
        listening = {each.laddr for each in sockets if not each.raddr}
        self.assertEqual({(f"::ffff:{ADDRESSES['a']}", PORT)}, listening)

    def test_the_narrowest_rule_decides_even_for_an_open_file(self):
        mount = self.mount(self.location)
        handle = mount.create("open")
        self.allow(rule("0.0.0.0/0"), rule(level="ro"))
        self.assertRaises(OSError, mount.write_at, handle, 0, b"refused")
        self.assert_holds(self.location, "file", b"before")
        self.allow(rule("127.0.0.0/8", "ro"), rule())
        mount.write_at(handle, 0, b"accepted")
        self.allow()
        self.assertRaises(OSError, mount.read, "file")

    def test_rules_that_nfs_cannot_enforce_are_named_and_admit_no_one(self):
        bad = (rule("alice", kind="user"), rule("0.0.0.0"), rule("*"), rule("fd00::/112"))
        self.assertEqual(tuple(each.id for each in bad), self.allow(*bad, rule("fd00::/64")))
        self.assertRaises(OSError, lambda: self.mount(self.location).read("file"))

    def test_ipv6_rules_leave_the_export_working(self):
        networks = ("::/0", "fd00::/64", "fd00::/99", "fd00::7", "::ffff:10.0.0.1", "::1")
        self.allow()
        self.assertEqual((), self.allow(*map(rule, networks), rule()))
        self.write(self.location, "file", b"after")

    def test_a_deferred_cut_over_leaves_mounts_working(self):
        mount = self.mount(self.location)
        migration = self.migration(self.shared)
        self.copy(migration)
        hold(self, f"{self.location[1].path}/file")
        self.assertRaises(Deferred, self.driver("a").share_server_migration_complete, migration)
        mount.write("file", b"after")
        self.assert_holds(self.location, "file", b"after")

    def test_a_fence_needs_no_restart_so_other_shares_keep_their_open_files(self):
        other = self.mount(self.share()[1])
        handle = other.create("open")
        self.mount(self.location).create("open")
        self.move(self.shared, "b")
        other.write_at(handle, 0, b"undisturbed")

    def test_a_revert_exports_a_directory_that_was_removed(self):
        shared = self.snapshot(self.shared)
        shutil.rmtree(self.location[1].path)
        self.driver("a").revert_to_snapshot(shared, shared.snapshots[0])
        self.assert_holds(self.location, "file", b"before")

    def test_an_export_id_is_never_used_again(self):
        used = self.export_ids()
        self.driver("a").delete_share(self.shared)
        self.restart("a")
        self.share()
        self.assertEqual((["1"], ["2"]), (used, self.export_ids()))

    def test_a_dead_server_is_started_again(self):
        server = machine.server_of(self.root("a"))
        server.kill()
        self.until(lambda: machine.server_of(self.root("a")) not in (None, server), "a new server")
        self.assert_holds(self.exports(self.shared), "file", b"before")

    def test_a_hung_server_is_replaced_so_that_a_rule_takes_effect(self):
        machine.server_of(self.root("a")).suspend()
        self.allow(rule(level="ro"))
        self.assert_refuses_writes(self.location)
        self.assert_holds(self.location, "file", b"before")

    def test_a_restart_of_the_manager_does_not_disturb_an_open_file(self):
        mount = self.mount(self.location)
        handle = mount.create("open")
        self.restart("a").ensure_shares((self.shared,))
        mount.write_at(handle, 0, b"undisturbed")

    def test_an_adopted_path_with_awkward_characters_is_exported_or_refused(self):
        instance, _ = self.adopt("a b;#{é} %s")
        self.assert_holds(self.exports(instance), "file", b"adopted")
        self.assertRaisesRegex(DriverError, "no quote", self.adopt, 'x"; }')
        self.assertEqual("adopted", (self.outside / 'x"; }' / "file").read_text())
        self.assert_holds(self.location, "file", b"before")

    def test_a_port_in_use_stops_start_up_with_the_remedy(self):
        with socket.create_server((ADDRESSES["b"], PORT)):
            self.assertRaisesRegex(DriverError, "change nfs_port", self.driver, "b")


class WithoutIpv6Test(NfsRig, unittest.TestCase):
    ipv6 = False

    def test_a_server_that_ignores_its_bind_address_is_stopped(self):
        self.assertRaisesRegex(DriverError, "every address", self.driver, "a")
        self.assertIsNone(machine.server_of(self.scratch / "backends/a/root"))
