import unittest

from storagemig.drivers.base import DriverError
from storagemig.drivers.files.nfs import config
from storagemig.drivers.share_data import Rule
from tests.unit.files.rig import FilesTest


def rule(access_to, level="rw", kind="ip"):
    return Rule("id", kind, access_to, level)


class ConfigTest(unittest.TestCase):
    def test_the_narrowest_rule_comes_first(self):
        rules = [rule("0.0.0.0/0", "ro"), rule("10.0.0.9/8"), rule("10.0.0.1/32", "ro")]
        self.assertEqual(
            (("10.0.0.1", False), ("10.0.0.0/8", True), ("0.0.0.0/1, 128.0.0.0/1", False)),
            config.clients(rules, read_only=False),
        )

    def test_a_read_only_export_lets_no_one_write(self):
        self.assertEqual((("fd00::1", False),), config.clients([rule("fd00::1")], read_only=True))

    def test_only_addresses_reach_the_configuration(self):
        for text in ("*", "host", "@group", "0.0.0.0", "::/128", "1.1.1.1; }", "fe80::1%x;}", ""):
            self.assertEqual((), config.clients([rule(text)], read_only=False), text)
        self.assertIsNone(config.network_of(rule("10.0.0.1", kind="user")))

    def test_a_path_that_cannot_be_quoted_is_refused(self):
        for path in ('/a"; Access_Type = RW; #', "/a\\", "/a\nb", "/\udcff", "/" + "a" * 2000):
            self.assertRaises(DriverError, config.quoted, path)
        self.assertEqual('"/a b;#{é}"', config.quoted("/a b;#{é}"))


class MissingServerTest(FilesTest):
    def test_start_up_says_what_to_install(self):
        self.options.update(nfs=True, nfs_ganesha_program=str(self.outside / "ganesha.nfsd"))
        self.assertRaisesRegex(DriverError, "^[^\n]*install.*nfs-ganesha-vfs", self.driver, "a")
