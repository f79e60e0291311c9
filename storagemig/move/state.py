"""What a move remembers between runs, in a directory beside its source or its destination."""

import fcntl
import os
import re
import shutil
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from storagemig.drivers.files import engine
from storagemig.drivers.files.engine.errors import shown
from storagemig.drivers.files.engine.system import records

_RESERVED = re.compile(r"\..*\.storagemig-(move|arrival)(-done)?", re.DOTALL)
_ROOM_FOR_RECORDS = 64 << 20


class Refused(Exception):
    """The move cannot go on. The message says why, and what to do."""


def beside(path: Path, pattern: str) -> Path:
    """A sibling named after ``path``, however long that name is."""
    name = os.fsencode(path.name)
    short = name if len(name) <= 200 else b"%s-%08x" % (name[:190], zlib.crc32(name))
    return path.parent / pattern.format(os.fsdecode(short))


class State:
    def __init__(self, source: Path, destination: Path) -> None:
        for path in (source, destination):
            if any(map(_RESERVED.fullmatch, path.parts)):
                raise Refused(
                    f"{shown(path)} is in a place for a move's records, which go when it ends. "
                    "Choose another name."
                )
        self._source = source
        self._destination = destination
        self.directory = self._find_directory()
        self._record = self.directory / "move.json"

    def _find_directory(self) -> Path:
        """Beside the source, unless the source's disk is full: that may be why it is moving."""
        near = beside(self._source, ".{}.storagemig-move")
        far = beside(self._destination, ".{}.storagemig-arrival")
        for candidate in (near, far):
            with suppress(OSError):
                info = candidate.lstat()
                if not stat.S_ISDIR(info.st_mode):
                    raise Refused(f"{shown(candidate)} is in the way. Move it, then try again.")
                if info.st_uid != os.geteuid():
                    raise Refused(f"{shown(candidate)} is another user's. Run this as that user.")
                return candidate
        with suppress(OSError):
            if shutil.disk_usage(near.parent).free < _ROOM_FOR_RECORDS:
                return far if os.access(far.parent, os.W_OK) else near
        return near

    @contextmanager
    def locked(self) -> Iterator[None]:
        with open(self.directory / "move.lock", "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Refused(
                    f"{shown(self._source)} is being moved already. Wait for that, or stop it."
                ) from None
            yield

    def remember_destination(self) -> None:
        records.save(self._record, self._identity())

    def owns_destination(self) -> bool:
        """Whether what the destination holds is this move's own."""
        return self._identity().items() <= (records.load(self._record) or {}).items()

    def check_still_moved(self) -> None:
        """After the cut-over: refuse unless the link and the destination are as it left them."""
        record, identity = records.load(self._record) or {}, self._identity()
        if any(record.get(key) != identity[key] for key in ("source", "destination")):
            raise Refused(
                f"{shown(record.get('source', self._source))} was moved to "
                f"{shown(record.get('destination', 'elsewhere'))} already. Move that instead, "
                f"or delete {shown(self.directory)} to forget about it."
            )
        if not (self._source.is_symlink() and self._destination.is_dir()):
            raise Refused(
                f"{shown(self._source)} was moved once, but its link or its destination has gone "
                f"since. Delete {shown(self.directory)} to forget about that move."
            )
        if not self.owns_destination():
            raise Refused(
                f"{shown(self._destination)} is not the directory that was moved to, so the old "
                "copy is kept. Mount its disk, or check it and delete the old copy by hand."
            )

    def forget(self) -> None:
        # Out of the way first, so that a kill cannot leave half of the records in force.
        spent = self.directory.with_name(f"{self.directory.name}-done")
        engine.delete_tree(spent)
        engine.delete_tree(self.directory.rename(spent))

    def _identity(self) -> dict[str, object]:
        inode = None
        if self._destination.exists():  # The roots of most disks have the same inode number.
            inode = [os.statvfs(self._destination).f_fsid, self._destination.stat().st_ino]
        return {"source": str(self._source), "destination": str(self._destination), "inode": inode}
