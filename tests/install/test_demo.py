"""The whole demo, as a process of its own."""

import os
import signal
import subprocess
import sys

import psutil

from storagemig.demo import main, trees
from tests import waiting
from tests.functional import test_demo


class DemoTest(test_demo.Case):
    def start(self):
        self.elsewhere = self.directory / "elsewhere"
        self.elsewhere.mkdir()
        place = str(self.elsewhere)
        environment = {k: v for k, v in os.environ.items() if not k.startswith("XDG_")}
        demo = subprocess.Popen(
            [sys.executable, "-m", "storagemig.cmd.main", "demo", "--source", "../source"],
            cwd=place,
            env={**environment, "TMPDIR": place, "HOME": place, "PYTHONUNBUFFERED": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self.addCleanup(demo.communicate)
        self.addCleanup(demo.terminate)
        return demo

    def assert_nothing_is_left(self):
        def survivors():
            return [
                process.info
                for process in psutil.process_iter(["cmdline", "cwd"])
                if str(self.elsewhere) in f"{process.info['cmdline']} {process.info['cwd']}"
            ]

        waiting.until(lambda: not survivors(), lambda: f"these to end: {survivors()}")
        self.assertEqual([], list(self.elsewhere.iterdir()))

    def test_every_act_passes_on_an_awkward_tree_and_nothing_is_left(self):
        before = trees.manifest(self.source)
        demo = self.start()
        out, err = demo.communicate(timeout=280)
        self.assertEqual((0, ""), (demo.returncode, err), out)
        self.assertRegex(out, r"Cut-over time: [\d.]+ m?s")
        self.assertEqual(len(main.ACTS) + 1, out.count("\n\n"))
        self.assertEqual(before, trees.manifest(self.source))
        self.assert_nothing_is_left()

    def test_a_demo_that_is_stopped_leaves_nothing(self):
        demo = self.start()
        self.assertTrue(any("migration-start" in line for line in demo.stdout))
        demo.terminate()
        self.assertEqual(128 + signal.SIGTERM, demo.wait(60))
        self.assert_nothing_is_left()
