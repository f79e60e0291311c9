"""Hearing of every write on a file system by its inode, whichever name it went through.

This takes fanotify, root's capabilities, Linux 5.1, and a file system that has file handles.
"""

import errno
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from storagemig.drivers.files.engine.system import linux, nodes

_EVENT = struct.Struct("=I4xQ4xi")
"""Its length, its mask, and the process that caused it."""
_HANDLE_OFFSET = _EVENT.size + 12
_OVERFLOW = 0x4000
# More than the kernel queues by default, so that one read takes everything.
_ROOM = 2 << 20
_LONGEST_EVENT = 256


class Heard(NamedTuple):
    handle: bytes
    turn: int
    """The last call of ``listen`` that heard of it."""


class Witness:
    def __init__(self, directory: Path) -> None:
        """Listen to the whole file system that holds ``directory``, if the kernel allows it."""
        self.heard: dict[int, Heard] = {}
        """By inode."""
        self._turn = 0
        self._unplaced: set[bytes] = set()
        """Handles whose inodes the kernel could not give just then."""
        self._buffer = bytearray(_ROOM)
        self._anchor = self._events = self._device = -1
        try:
            self._anchor = nodes.open_quietly(directory, os.O_DIRECTORY, None)
            self._device = os.fstat(self._anchor).st_dev
            self._events = linux.watch_file_system(self._anchor)
        except OSError:
            self.close()

    @property
    def heard_all(self) -> bool:
        return self._events >= 0 and not self._unplaced

    def close(self) -> None:
        for fd in (self._events, self._anchor):
            if fd >= 0:
                os.close(fd)
        self._anchor = self._events = -1
        self.heard, self._unplaced = {}, set()

    def listen(self) -> int:
        """Take in every event so far, and return the number of this turn."""
        self._turn += 1
        try:
            handles, self._unplaced = {*self._unplaced, *self._handles()}, set()
            for handle in handles:
                self._place(handle)
        except OSError:
            self.close()
        return self._turn

    def has_a_name(self, inode: int) -> bool:
        """Whether a file that was heard of may still exist."""
        try:
            return self._look(self.heard[inode].handle) is not None
        except OSError:
            return True

    def _place(self, handle: bytes) -> None:
        try:
            if info := self._look(handle):
                self.heard[info.st_ino] = Heard(handle, self._turn)
        except OSError as error:
            # ext4 says this of an inode number that is just being given to a new file.
            if error.errno != errno.ENOMEM:
                raise
            self._unplaced.add(handle)

    def _handles(self) -> Iterator[bytes]:
        try:
            size = os.readv(self._events, [self._buffer]) if self._events >= 0 else 0
        except BlockingIOError:
            return
        start, ours = 0, os.getpid()
        while start < size:
            length, mask, pid = _EVENT.unpack_from(self._buffer, start)
            if mask & _OVERFLOW or size > _ROOM - _LONGEST_EVENT:
                raise OSError(errno.EOVERFLOW, "events were lost")
            if pid != ours:
                yield bytes(self._buffer[start + _HANDLE_OFFSET : start + length])
            start += length

    def _look(self, handle: bytes) -> os.stat_result | None:
        try:
            with nodes.closed_after(linux.pin_by_handle(self._anchor, handle)) as fd:
                info = os.fstat(fd)
        except OSError as error:
            if error.errno in nodes.GONE:
                return None
            raise
        # Another subvolume's inode numbers are its own.
        return info if info.st_nlink and info.st_dev == self._device else None
