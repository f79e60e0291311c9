"""Which version of which original each copied file holds.

Size and mtime can be forged, but an inode's ctime cannot. The ledger pairs a copy's inode with the
ctimes that it and its original had when they were equal. It is an array on disk, indexed by inode
number, so that processes share it without locks and it takes no memory. It is never flushed: a
missing or wrong entry only means that two files are read and compared.
"""

import os
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from storagemig.drivers.files.engine.system import linux

_ENTRY = struct.Struct("<qQq")
_SHARD_SLOTS = 1 << 16
_SLOTS = 1 << 28
_MOST_OPEN = 32
_MOST_PENDING = 1024
# After a power cut an entry may outlive the data that it speaks of, so it counts for one boot.
_BOOT = int(linux.boot_id(), 16)
UNKNOWN = 0


def version(original: os.stat_result) -> int:
    return hash((_BOOT, original.st_ino, original.st_ctime_ns, original.st_mtime_ns))


def _unfinished(copy: os.stat_result) -> int:
    return hash((copy.st_ino, UNKNOWN))


class Entry(NamedTuple):
    original_inode: int
    version: int


class Ledger:
    def __init__(self, directory: Path, *, of_snapshots: bool = False) -> None:
        """A snapshot's files never change, but their ctimes do as later snapshots link to them."""
        self._directory = directory
        self._of_snapshots = of_snapshots
        self._shards: dict[int, int] = {}
        self._pending: dict[int, bytes] = {}

    def find(self, copy: os.stat_result) -> Entry | None:
        """None if the engine did not write this file, or something else has since."""
        slot = copy.st_ino % _SLOTS
        packed = self._pending.get(slot)
        if packed is None:
            try:
                shard = self._shard(slot, 0)
            except FileNotFoundError:
                return None
            packed = os.pread(shard, _ENTRY.size, slot % _SHARD_SLOTS * _ENTRY.size)
            if len(packed) < _ENTRY.size:
                return None
        stamp, inode, held = _ENTRY.unpack(packed)
        ours = stamp == self._stamp(copy) or stamp == _unfinished(copy)
        return Entry(inode, held) if ours else None

    def holds(self, copy: os.stat_result, original: os.stat_result) -> bool:
        entry = self.find(copy)
        return entry is not None and entry.version == version(original)

    def note(self, copy: os.stat_result, original_inode: int, held: int) -> None:
        self._pending[copy.st_ino % _SLOTS] = _ENTRY.pack(self._stamp(copy), original_inode, held)
        if len(self._pending) > _MOST_PENDING:
            self._write()

    def note_unfinished(self, copy: os.stat_result, original_inode: int) -> None:
        """Lay claim to a file whatever its size and times, in case its writer is killed."""
        self._pending[copy.st_ino % _SLOTS] = _ENTRY.pack(
            _unfinished(copy), original_inode, UNKNOWN
        )
        self._write()

    def close(self) -> None:
        self._write()
        self._close_shards()

    def _stamp(self, copy: os.stat_result) -> int:
        changed = 0 if self._of_snapshots else copy.st_ctime_ns
        return hash((copy.st_ino, copy.st_size, copy.st_mtime_ns, changed))

    def _write(self) -> None:
        pending, self._pending = self._pending, {}
        # A full state directory must not stop a copy that can do without it.
        with suppress(OSError):
            if pending and not self._shards:
                self._directory.mkdir(0o700, exist_ok=True)
            # New files mostly get neighbouring inodes, so one write covers many.
            run: list[bytes] = []
            for slot in sorted(pending):
                run.append(pending[slot])
                if slot + 1 not in pending or (slot + 1) % _SHARD_SLOTS == 0:
                    offset = (slot + 1 - len(run)) % _SHARD_SLOTS * _ENTRY.size
                    os.pwrite(self._shard(slot, os.O_CREAT), b"".join(run), offset)
                    run.clear()

    def _shard(self, slot: int, flags: int) -> int:
        number = slot // _SHARD_SLOTS
        if number not in self._shards:
            if len(self._shards) >= _MOST_OPEN:
                self._close_shards()
            self._shards[number] = os.open(f"{self._directory}/{number}", os.O_RDWR | flags, 0o600)
        return self._shards[number]

    def _close_shards(self) -> None:
        while self._shards:
            os.close(self._shards.popitem()[1])
