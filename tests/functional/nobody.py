"""Running storagemig as the user nobody, from tests that run as root."""

import atexit
import functools
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests import needs

ID = 65534
_NEEDED = ("storagemig", "inotify_simple", "rich")


@functools.cache
def interpreter():
    """Root's Python, its libraries and this checkout may each lie where only root can reach."""
    drop = [needs.program("setpriv"), f"--reuid={ID}", f"--regid={ID}", "--clear-groups"]

    def succeeds(*command):
        return not subprocess.run([*drop, *command], capture_output=True, check=False).returncode

    # Under env, because setpriv still has root's rights while it looks a program up.
    suitable = "import ctypes, sys; assert sys.version_info >= (3, 11)"
    candidates = (sys.executable, "/usr/bin/python3")
    python = next((each for each in candidates if succeeds("env", each, "-c", suitable)), None)
    needs.need(python, "a Python that other users can run")
    needs.need(succeeds("test", "-x", tempfile.gettempdir()), "a TMPDIR that others can enter")
    places = [
        path if succeeds("test", "-r", path) else _readable_copy(path)
        for path in map(_location, _NEEDED)
    ]
    path = os.pathsep.join(str(place.parent) for place in places)
    return (*drop, "env", "--chdir=/", f"PYTHONPATH={path}", python)


def _location(name):
    origin = Path(importlib.util.find_spec(name).origin)
    return origin.parent if origin.name == "__init__.py" else origin


def _readable_copy(path):
    directory = tempfile.mkdtemp(prefix="storagemig-nobody-")
    atexit.register(shutil.rmtree, directory)
    subprocess.run(["cp", "-RL", "--preserve=timestamps", path, directory], check=True)
    subprocess.run(["chmod", "-R", "a+rX", directory], check=True)
    return Path(directory, path.name)
