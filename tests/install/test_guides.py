"""Runs the commands that the README and the guides show, each page on a new service."""

import os
import re
import subprocess
import sys
from pathlib import Path

import fixtures
import testtools

from storagemig import paths
from storagemig.drivers.nbd.process import stop_engines
from tests import waiting

CHECKOUT = Path(__file__).parents[2]
COMMAND = re.compile(r"^\s*\$ (storagemig (?!serve)(?:.*\\\n)*.*)$", re.MULTILINE)


class GuideTest(testtools.TestCase):
    def setUp(self):
        super().setUp()
        self.home = Path(self.useFixture(fixtures.TempDir()).path).resolve()
        (self.home / "data/photos").mkdir(parents=True)
        (self.home / "data/photos/cat.jpg").write_bytes(b"meow")
        (self.home / "beach.jpg").write_bytes(b"sand")
        self.environment = {
            "HOME": str(self.home),
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        }
        state_dir = self.home / ".local/state/storagemig"
        self.addCleanup(stop_engines, state_dir)
        service = subprocess.Popen(
            ["storagemig", "serve", "--port", "0", "--adoptable-root", self.home / "data"],
            env=self.environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.addCleanup(service.wait)
        self.addCleanup(service.terminate)
        waiting.until((state_dir / paths.ENDPOINT_FILE).exists, "the service to start")

    def follow(self, page):
        commands = COMMAND.findall((CHECKOUT / page).read_text())
        self.assertNotEqual([], commands)
        for command in commands:
            done = subprocess.run(
                command, shell=True, env=self.environment, cwd=self.home, capture_output=True
            )
            self.assertEqual(0, done.returncode, f"{command}: {done.stderr.decode()}")

    def test_the_readme(self):
        self.follow("README.rst")
        self.assertEqual(b"meow", (self.home / "data/photos/cat.jpg").read_bytes())
        self.assertTrue((self.home / "data/photos").is_symlink())

    def test_share_migration(self):
        self.follow("docs/share-migration.md")

    def test_replication(self):
        self.follow("docs/replication.md")

    def test_revert(self):
        self.follow("docs/revert.md")

    def test_evacuation(self):
        self.follow("docs/evacuation.md")

    def test_pool_migration(self):
        self.follow("docs/pool-migration.md")

    def test_volume_migration(self):
        self.follow("docs/volume-migration.md")
