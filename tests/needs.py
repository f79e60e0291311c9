"""What a test needs of the machine. Without it the test skips, but in CI it fails."""

import os
import shutil
import unittest


def need(present, what):
    if present:
        return
    if os.environ.get("CI", "").lower() == "true":
        raise AssertionError(f"CI must provide {what}")
    raise unittest.SkipTest(f"needs {what}")


def program(name):
    path = shutil.which(name, path=os.environ.get("PATH", "") + ":/usr/sbin:/sbin")
    need(path, name)
    return path


def root():
    need(os.geteuid() == 0, "root")
