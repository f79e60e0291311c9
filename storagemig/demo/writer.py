"""An application that keeps writing to a share, and remembers what was acknowledged."""

import itertools
import os
import threading
from pathlib import Path
from typing import Self

PAUSE = 0.005
FILES = 200


class Writer:
    """Creates, overwrites and appends, until a write is refused or the block ends."""

    def __init__(self, share: Path) -> None:
        self.acknowledged = 0
        self.refused = False
        self._share = share
        self._expected: dict[str, bytes] = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        (self._share / "journal").mkdir()
        self._write("journal/log", b"started\n", append=True)
        self._thread.start()
        return self

    def __exit__(self, *exc_info: object) -> None:
        self._stop.set()
        self._thread.join()

    def lost_from(self, share: Path) -> list[str]:
        """The files in which an acknowledged write is missing."""
        return [
            name
            for name, content in self._expected.items()
            if not (share / name).is_file() or (share / name).read_bytes() != content
        ]

    def _run(self) -> None:
        for turn in itertools.count():
            try:
                self._write(f"journal/{turn % FILES}", os.urandom(1024), append=False)
                self._write("journal/log", b"%d\n" % turn, append=True)
            except OSError:
                self.refused = True
                return
            if self._stop.wait(PAUSE):
                return

    def _write(self, name: str, data: bytes, *, append: bool) -> None:
        with (self._share / name).open("ab" if append else "wb") as file:
            file.write(data)
        self._expected[name] = self._expected.get(name, b"") + data if append else data
        self.acknowledged += 1
