"""Keeping the disk busy during a long copy, so that little is left for the flush at its end."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from storagemig.drivers.files.engine.system import linux

_REST = 0.2


@contextmanager
def meanwhile(directory: int) -> Iterator[None]:
    done = threading.Event()
    failures: list[OSError] = []

    def flush(fd: int) -> None:
        try:
            while not done.wait(_REST):
                linux.syncfs(fd)
        except OSError as error:
            failures.append(error)
        finally:
            os.close(fd)

    thread = threading.Thread(target=flush, args=(os.dup(directory),), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
    thread.join()
    if failures:
        raise WritesLost(failures[0].errno, failures[0].strerror)


class WritesLost(OSError):
    """A flush failed. The kernel says so only once, so no copy can be taken on trust any more."""
