"""What the driver remembers of each volume, and the lock under which that changes."""

import copy
import fcntl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import msgspec

from storagemig.drivers.base import DriverError, TryAgain
from storagemig.drivers.nbd import files
from storagemig.drivers.volume import Engine, Volume

FORMAT = 1
LOCK_SECONDS = 5


@dataclass(frozen=True)
class Run:
    """An engine that was started, and has not been stopped. It may have died."""

    engine: Engine
    socket: str
    descriptors: tuple[int, ...]
    """Under which numbers the process holds its replicas open."""
    inodes: tuple[int, ...]


@dataclass
class Record:
    epoch: int = 0
    runs: dict[str, Run] = field(default_factory=dict)
    seal: int | None = None
    """The modification time that the current replicas were given when the last engine stopped."""
    died: str | None = None
    """The last engine that ended out of order, so that stopping it again says the same."""


@dataclass
class Ledger:
    """A volume's record, held under its lock."""

    directory: Path
    record: Record

    def save(self) -> None:
        files.write(self.directory / "record.json", msgspec.json.encode(self.record))


def check_format(state_dir: Path) -> None:
    path = state_dir / "format"
    if not path.exists():
        files.write(path, b"%d\n" % FORMAT)
    found = path.read_text(errors="replace").strip()
    if found != str(FORMAT):
        raise DriverError(
            f"The volumes in {state_dir} have format {found[:20]!r}, and this storagemig reads "
            f"format {FORMAT}; upgrade storagemig."
        )


@contextmanager
def hold(directory: Path, volume: Volume) -> Iterator[Ledger]:
    """Lock the volume against other managers, refuse a stale one, and save any change."""
    with (directory / "lock").open("ab") as lock:
        _acquire(lock)
        ledger = Ledger(directory, _read(directory / "record.json"))
        volume.check_epoch(ledger.record.epoch)
        before = copy.deepcopy(ledger.record)
        ledger.record.epoch = volume.epoch
        yield ledger
        if ledger.record != before and directory.exists():
            ledger.save()


def _acquire(lock: IO[bytes]) -> None:
    # A blocking flock would hang behind a paused manager, and stop every green thread.
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise TryAgain("another manager to let go of the volume") from None
            time.sleep(0.005)


def _read(path: Path) -> Record:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Record)
    except FileNotFoundError:
        return Record()
    except msgspec.DecodeError as error:
        raise DriverError(f"{path} is damaged ({error}); restore it from a backup.") from error
