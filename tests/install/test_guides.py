"""Runs the manual's examples, each page's in their order and on a new service."""

import re
import subprocess
import tomllib
from pathlib import Path

import testtools

from tests import needs
from tests.ceph.cluster import Cluster
from tests.install.pages import CHECKOUT, PAGES
from tests.install.terminal import Terminal
from tools.compat import installs


class GuideTest(testtools.TestCase):
    """``test_a_page`` follows docs/a-page.md."""

    def setUp(self):
        super().setUp()
        self.terminal = self.useFixture(Terminal())
        self.home, self.type = self.terminal.home, self.terminal.type
        self.page = PAGES[self._testMethodName.removeprefix("test_").replace("_", "-")]

    def serve(self, config=""):
        self.terminal.write("storagemig.conf", self.terminal.localise(config))
        self.type("storagemig serve --config-file storagemig.conf &")

    def follow(self):
        self.assertNotEqual([], self.page.commands_to_run)
        for command in self.page.commands_to_run:
            self.type(command)

    def printed_by(self, words):
        """The output of the last command that has these words."""
        return [said for command, said in self.terminal.output.items() if words in command][-1]

    def host_of(self, share):
        return self.type(f"storagemig share-show {share} -f value -c host").partition("#")[0]

    def test_readme(self):
        self.terminal.write("data/photos/cat.jpg", "meow")
        self.follow()
        self.assertTrue((self.home / "data/photos").is_symlink())
        self.assertEqual("meow", (self.home / "data/photos/cat.jpg").read_text())

    def test_share_migration(self):
        self.serve()
        self.follow()
        self.assertEqual("local@alpha", self.host_of("web"))
        self.assertIn("local@beta", self.printed_by("retired-copy-list"))

    def test_replication(self):
        self.serve()
        self.follow()
        self.assertEqual("local@delta", self.host_of("orders"))

    def test_revert(self):
        self.serve()
        self.follow()
        self.assertIn("was reverted", self.printed_by("message-list"))

    def test_evacuation(self):
        self.serve()
        self.follow()
        self.assertEqual("local@beta", self.host_of("mail"))

    def test_pool_migration(self):
        self.terminal.write("beach.jpg", "sand")
        self.serve()
        self.follow()
        self.assertEqual("sand", (self.home / "copy.jpg").read_text())

    def test_volume_migration(self):
        self.serve()
        self.follow()
        self.assertEqual("n2\n", self.type("storagemig volume-show disk -f value -c node_id"))

    def test_nbd(self):
        for program in "jq", "qemu-io", "qemu-nbd":
            needs.program(program)
        self.serve()
        self.follow()
        self.assertIn("wrote 65536/65536 bytes", self.printed_by("qemu-io"))

    def test_move(self):
        self.terminal.write("srv/uploads/cat.jpg", "meow")
        (self.home / "mnt/new").mkdir(parents=True)
        self.follow()
        self.assertEqual(self.home / "mnt/new/uploads", (self.home / "srv/uploads").resolve())
        self.assertEqual("meow", (self.home / "srv/uploads/cat.jpg").read_text())

    def test_simulator(self):
        self.terminal.stand_ins["--seeds 1000"] = "--seeds 2"
        self.follow()
        [example] = self.page.examples("python")
        exec(example, {})

    def test_ceph(self):
        cluster = self.enterContext(Cluster())
        with cluster.create_pool("logs", pg_num=4) as pool:
            pool.write_full("monday", b"quiet")
        before = cluster.pool_ids()["logs"]
        self.terminal.write("etc/ceph/ceph.conf", Path(cluster.config_file).read_text())
        # The cluster has three OSDs, on one host.
        self.terminal.stand_ins["erasure:4+2"] = "erasure:2+1"
        self.serve(self.page.examples("ini")[0] + "ceph_failure_domain = osd\n")
        self.follow()
        self.assertNotIn(before, cluster.pool_ids().values())
        self.assertEqual(b"quiet", cluster.rados("-p", "logs", "get", "monday", "-"))

    def test_api(self):
        needs.program("curl")
        self.serve()
        self.follow()
        self.assertIn('"name":"web"', self.printed_by("/shares/web"))

    def test_cli(self):
        self.serve()
        self.follow()
        self.assertIn(self.terminal.state_dir, Path(self.printed_by("-c path")).parents)

    def test_compatibility(self):
        self.terminal.environment["PATH"] += f":{installs.clients()}"
        self.serve()
        self.follow()
        self.assertEqual("available\n", self.type("storagemig share-show web -f value -c status"))

    def test_configuration(self):
        self.terminal.write("policy.yaml", *self.page.examples("yaml"))
        self.serve(self.page.examples("ini")[1] + "[api]\nauth = noauth\n")
        self.type("export STORAGEMIG_TOKEN=alice:web")
        self.type("storagemig share-create web 1 --availability-zone az2 --wait")
        self.assertEqual(1, len(list(self.home.glob("mnt/new/beta/shares/*"))))
        self.assertIn("share:delete", self.type("storagemig share-delete web  # fails"))

        self.terminal.write("typo.conf", "[jobs]\nlease_tme = 5\n")
        said = self.type("storagemig-manager --config-file typo.conf  # fails")
        self.assertEqual(self.page.examples("text"), [said])

    def test_deployment(self):
        """Without systemd, Keystone or servers, which tests/deployment and tests/openstack have."""
        config = self.terminal.write(
            "etc/storagemig/storagemig.conf",
            f"[DEFAULT]\nstate_dir = {self.home}\ntransport_url = inprocess://\n"
            f"[database]\nconnection = sqlite:///{self.home}/db\n[api]\nport = 0\n",
        )
        self.terminal.environment["STORAGEMIG_CONFIG"] = str(config)
        self.terminal.write("admin.token", "secret")
        [enable] = [one for one in self.page.commands if one.startswith("systemctl")]
        self.terminal.stand_ins |= {
            enable: "storagemig-api &",
            "https://storage.example.org": "http://127.0.0.1",
            "openstack token issue -f value -c id": "cat admin.token",
            "--workers 4": "--workers 1",
        }
        self.follow()
        self.type("export STORAGEMIG_URL=http://127.0.0.1:8786")  # now gunicorn's
        self.assertIn("snapshot_support", self.type("storagemig share-type-show default -f json"))

    def test_writing_a_driver(self):
        """tests/unit/files/test_guide.py runs the page's contract tests."""
        groups = tomllib.loads(*self.page.examples("toml"))["project"]["entry-points"]
        [(group, points)] = groups.items()
        [(name, target)] = points.items()
        self.terminal.write(f"{target.partition(':')[0]}.py", self.page.examples("python")[0])
        self.terminal.write("scratch-1.dist-info/METADATA", "Name: scratch\nVersion: 1\n")
        self.terminal.write("scratch-1.dist-info/entry_points.txt", f"[{group}]\n{name}={target}\n")
        self.terminal.write("scratch.conf", *self.page.examples("ini"))
        self.terminal.environment["PYTHONPATH"] = str(self.home)
        self.follow()
        self.assertEqual("local@scratch", self.host_of("first"))

    def test_monitoring(self):
        needs.program("curl")
        self.serve()
        [scrape] = self.page.examples("yaml")
        target = re.search(r'targets: \["(.+)"\]', scrape)[1]
        token = self.terminal.state_dir / "admin.token"
        metrics = self.type(f'curl -H "Authorization: Bearer $(cat {token})" {target}/metrics')
        table = self.page.text.partition("| metric")[2]
        listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\|(.*?)\|", table)))
        served = re.findall(r"# TYPE storagemig_(\w+?)(?:_gcount|_gsum|_created)? ", metrics)
        self.assertEqual(set(listed), set(served))


class CoverageTest(testtools.TestCase):
    def test_every_page_that_shows_a_command_is_followed(self):
        showing = [name for name, page in PAGES.items() if page.commands_to_run]
        tests = [f"test_{name.replace('-', '_')}" for name in showing]
        self.assertEqual([], [name for name in tests if not hasattr(GuideTest, name)])

    def test_every_python_example_is_run(self):
        """client.md's is in tests/functional/test_client.py."""
        counts = {name: len(page.examples("python")) for name, page in PAGES.items()}
        self.assertEqual(
            {"client": 1, "simulator": 1, "writing-a-driver": 2},
            {name: count for name, count in counts.items() if count},
        )


class SystemdTest(testtools.TestCase):
    def test_the_units_are_valid(self):
        analyze, terminal = needs.program("systemd-analyze"), self.useFixture(Terminal())
        units = [
            terminal.write(unit.name, terminal.localise(unit.read_text()))
            for unit in CHECKOUT.glob("etc/systemd/*.service")
        ]
        done = subprocess.run([analyze, "verify", *units], capture_output=True, text=True)
        # It only warns of a setting that it does not know, and also of the machine's own units.
        ours = [line for line in done.stderr.splitlines() if "storagemig" in line]
        self.assertEqual((3, 0, []), (len(units), done.returncode, ours))
