"""A client in its own process, which writes numbered files and notes each one that succeeds."""

import functools
import os
import subprocess
import sys
import time
from pathlib import Path

from tests import waiting

NAMES = 40
"""Files are overwritten in turn, so that a copy has edits to follow as well as new files."""


def content(number):
    return b"%08d" % number * 64


class Writer:
    """It keeps trying at the location that it was last given."""

    def __init__(self, test, directory, location):
        self._pointer, self._log = directory / "location", directory / "acknowledged"
        self._log.touch()
        self.point_at(location)
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__, self._pointer, self._log],
            cwd=Path(__file__).parents[2],
        )
        test.addCleanup(self._process.wait)
        test.addCleanup(self._process.kill)
        self.await_writes()

    def point_at(self, location):
        draft = self._pointer.with_suffix(".new")
        draft.write_text(str(location))
        draft.replace(self._pointer)

    def await_writes(self):
        wanted = self._count() + 5
        waiting.until(lambda: self._count() >= wanted, "the writer to succeed")

    def stop(self):
        """Return what each file must hold."""
        self._pointer.unlink()
        assert self._process.wait(60) == 0
        return {_name(number): content(number) for number in range(self._count())}

    def _count(self):
        return self._log.stat().st_size


def _name(number):
    # Every other file is written only once, so that a lost write cannot be covered up.
    return f"once-{number}" if number % 2 else f"again-{number % NAMES}"


@functools.cache
def _mount(location):
    from tests.nfs.client import Mount

    return Mount(location)


def _write(location, name, data):
    if os.path.isabs(location):
        Path(location, name).write_bytes(data)
    else:
        _mount(location).write(name, data)


def main(pointer, log):
    number = 0
    with open(log, "ab", buffering=0) as acknowledged:
        while True:
            try:
                location = Path(pointer).read_text()
            except FileNotFoundError:
                return
            try:
                _write(location, _name(number), content(number))
            except OSError:
                pass
            else:
                acknowledged.write(b".")
                number += 1
            time.sleep(0.002)


if __name__ == "__main__":
    main(*sys.argv[1:])
