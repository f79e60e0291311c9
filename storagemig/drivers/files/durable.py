"""Small versioned documents that survive a crash, and the lock under which they change."""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

import msgspec

from storagemig.drivers.base import DriverError, TryAgain

FORMAT = 1
LOCK_WAIT = 30.0


class Document(msgspec.Struct, kw_only=True):
    format: int = FORMAT


D = TypeVar("D", bound=Document)


def load(path: Path, kind: type[D]) -> D | None:
    try:
        text = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    try:
        if (found := msgspec.json.decode(text, type=Document).format) > FORMAT:
            raise DriverError(
                f"{path} has format {found}, and this release knows only {FORMAT}; "
                "upgrade storagemig."
            )
        return msgspec.json.decode(text, type=kind)
    except msgspec.DecodeError as error:
        raise DriverError(f"{path} is damaged ({error}); restore it from a backup.") from None


def save(path: Path, document: Document) -> None:
    save_all({path: document})


def save_all(documents: Mapping[Path, Document]) -> None:
    """Replace each file atomically. All are written before any is synced, to share the flushes."""
    drafts = {path.with_name(f".{path.name}.new"): path for path in documents}
    for draft, path in drafts.items():
        draft.write_bytes(msgspec.json.encode(documents[path]))
    sync(drafts)
    for draft, path in drafts.items():
        draft.replace(path)
    sync(path.parent for path in documents)


def sync(paths: Iterable[Path]) -> None:
    for path in set(paths):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Exclude other threads and other managers. The lock ends with the process that holds it."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        deadline = time.monotonic() + LOCK_WAIT
        while True:
            try:
                # A blocking call would stall every green thread, and wait for a paused manager.
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise TryAgain(f"another manager to release {path}") from None
                time.sleep(0.002)
        yield
    finally:
        os.close(descriptor)
