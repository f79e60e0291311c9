"""A wheel and a git URL each install whole, and run the demo from outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import fixtures
import testtools

CHECKOUT = Path(__file__).parents[2]


class InstallTest(testtools.TestCase):
    def setUp(self):
        super().setUp()
        self.directory = Path(self.useFixture(fixtures.TempDir()).path)

    def run_here(self, *command):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run(
            command, cwd=self.directory, env=environment, capture_output=True, text=True
        )
        self.assertEqual(0, done.returncode, done.stdout[-3000:] + done.stderr[-3000:])
        return done.stdout

    def runs_the_demo(self, requirement):
        uv = sys.executable, "-m", "uv", "--quiet", "--native-tls"
        self.run_here(*uv, "venv", "--python", sys.executable, "venv")
        self.run_here(*uv, "pip", "install", "--python", "venv", requirement)
        self.assertIn("cut-over", self.run_here("venv/bin/storagemig", "demo").lower())

    def test_a_wheel(self):
        self.run_here(sys.executable, "-m", "build", "--outdir", "dist", CHECKOUT)
        [wheel] = (self.directory / "dist").glob("*.whl")
        self.runs_the_demo(wheel)

    def test_a_git_url(self):
        self.runs_the_demo(f"storagemig @ git+{CHECKOUT.as_uri()}")
