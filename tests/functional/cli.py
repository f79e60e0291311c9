"""Runs the command line in the test's own process, against the cloud over real HTTP."""

import contextlib
import io
import json
import os
import shlex
from dataclasses import dataclass

import fixtures

from storagemig.cmd.main import main
from tests.functional.shares import ShareTest


@dataclass
class Outcome:
    status: int
    out: str
    err: str


class Stream(io.StringIO):
    """A test can make it pass for a terminal."""


def run(*argv):
    out, err = Stream(), Stream()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main(list(argv))
        except SystemExit as exit:
            status = exit.code
    return Outcome(status, out.getvalue(), err.getvalue())


def shared_directory(test):
    """An adoptable directory whose writers the service cannot see, as it is not root."""
    if os.geteuid() == 0:
        test.useFixture(fixtures.MonkeyPatch("os.geteuid", lambda: 1000))
    directory = test.cloud.adoptable / "shared"
    directory.mkdir()
    directory.chmod(0o777)
    return directory


class CliTest(ShareTest):
    def run_cli(self, line, token=None):
        words = shlex.split(line) + ["--timeout", "60"] * (
            "--wait" in line and "--time" not in line
        )
        return run("--url", self.cloud.url, "--token", token or self.cloud.token, *words)

    def text(self, line, token=None):
        outcome = self.run_cli(line, token)
        self.assertEqual((0, ""), (outcome.status, outcome.err), line)
        return outcome.out

    def json(self, line, token=None):
        return json.loads(self.text(f"{line} -f json", token))

    def column(self, line, name):
        return [row[name] for row in self.json(line)]

    def refused(self, line, words, status=1, token=None):
        outcome = self.run_cli(line, token)
        self.assertEqual((status, ""), (outcome.status, outcome.out), outcome.err)
        self.assertRegex(outcome.err, r"\Astoragemig: [^\n]+\n\Z")
        self.assertIn(words, outcome.err)
