"""Watches on single files. ``inotify_simple`` cannot be imported under eventlet's patches."""

import ctypes
import os
import struct
from pathlib import Path

_ATTRIB, _CLOSE_WRITE, _DELETE_SELF, _MOVE_SELF, _IGNORED = 0x4, 0x8, 0x400, 0x800, 0x8000
# Not MODIFY, which every write of an engine would raise. Unlinking an open file raises ATTRIB.
_TOUCHED = _ATTRIB | _CLOSE_WRITE | _DELETE_SELF | _MOVE_SELF
_EVENT = struct.Struct("iIII")

_libc = ctypes.CDLL(None, use_errno=True)


class FileWatches:
    """Each file is watched under a label, until it is gone."""

    def __init__(self) -> None:
        self.descriptor = _checked(_libc.inotify_init1(os.O_CLOEXEC | os.O_NONBLOCK))
        self._labels: dict[int, str] = {}

    def add(self, path: Path, label: str) -> None:
        watch = _checked(_libc.inotify_add_watch(self.descriptor, os.fsencode(path), _TOUCHED))
        self._labels[watch] = label

    def touched(self) -> set[str]:
        """Call it when the descriptor is readable."""
        events = os.read(self.descriptor, 1 << 16)
        labels, offset = set(), 0
        while offset < len(events):
            watch, mask, _, name_length = _EVENT.unpack_from(events, offset)
            offset += _EVENT.size + name_length
            if watch in self._labels:
                labels.add(self._labels.pop(watch) if mask & _IGNORED else self._labels[watch])
        return labels

    def close(self) -> None:
        os.close(self.descriptor)


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result
