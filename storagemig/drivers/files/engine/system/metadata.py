"""Owner, mode, times and extended attributes, which include ACLs."""

import errno
import os
import stat
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress

Handle = int | str
"""An open file, or the name under /proc of one that was pinned but cannot be opened."""

_NFS4_ACL = "system.nfs4_acl"
# The kernel labels every new file, and refuses to take the label off.
_LABEL = "security.selinux"
_CREATOR = os.geteuid(), os.getegid()


class CannotKeep(OSError):
    def __init__(self, what: str, why: str | None) -> None:
        super().__init__(errno.EPERM, f"cannot keep its {what} ({why})")


@contextmanager
def pinned(directory: int | None, name: str | os.PathLike[str]) -> Iterator[str]:
    """A handle on the entry itself, even on a symlink, that no later rename can redirect."""
    fd = os.open(name, os.O_PATH | os.O_NOFOLLOW, dir_fd=directory)
    try:
        yield f"/proc/self/fd/{fd}"
    finally:
        os.close(fd)


def xattrs(handle: Handle) -> dict[str, bytes]:
    try:
        names = os.listxattr(handle)
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        return {}
    found = {}
    for name in names:
        try:
            value = os.getxattr(handle, name)
        except OSError as error:
            if error.errno != errno.ENODATA:
                raise
        else:
            if name != _NFS4_ACL or not _only_repeats_mode(value):
                found[name] = value
    return found


def _only_repeats_mode(acl: bytes) -> bool:
    """Every file on NFSv4 shows an ACL. One that names nobody says no more than the mode does."""
    offset = 4
    while offset + 16 <= len(acl):
        (length,) = struct.unpack_from(">I", acl, offset + 12)
        if acl[offset + 16 : offset + 16 + length] not in (b"OWNER@", b"GROUP@", b"EVERYONE@"):
            return False
        offset += 16 + (length + 3) // 4 * 4
    return True


def essentials(info: os.stat_result) -> tuple[int, int, int, int]:
    return info.st_mode, info.st_uid, info.st_gid, info.st_mtime_ns


def apply(
    handle: Handle, wanted: os.stat_result, wanted_xattrs: dict[str, bytes]
) -> tuple[os.stat_result, bool]:
    """Give a copy its original's metadata. Return how it stands, and whether that took a change."""
    present, present_xattrs = os.stat(handle), xattrs(handle)
    if _LABEL not in wanted_xattrs:
        present_xattrs.pop(_LABEL, None)
    if essentials(present) == essentials(wanted) and present_xattrs == wanted_xattrs:
        return present, False
    mode_in_doubt = present.st_mode != wanted.st_mode
    what = "owner"
    try:
        if (present.st_uid, present.st_gid) != (wanted.st_uid, wanted.st_gid):
            os.chown(handle, wanted.st_uid, wanted.st_gid)
            # A change of owner drops the set-id bits and file capabilities.
            mode_in_doubt |= bool(wanted.st_mode & (stat.S_ISUID | stat.S_ISGID))
            present_xattrs.pop("security.capability", None)
        if present_xattrs != wanted_xattrs:
            what, mode_in_doubt = "extended attributes or ACL", True
            _replace_xattrs(handle, present, wanted_xattrs)
        if mode_in_doubt and not stat.S_ISLNK(wanted.st_mode):
            what = "mode"
            os.chmod(handle, stat.S_IMODE(wanted.st_mode))
        what = "times"
        os.utime(handle, ns=(wanted.st_atime_ns, wanted.st_mtime_ns))
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EROFS):
            raise
        raise CannotKeep(what, error.strerror) from None
    result = os.stat(handle)
    if essentials(result) != essentials(wanted):
        what = "times" if result.st_mtime_ns != wanted.st_mtime_ns else "owner or mode"
        raise CannotKeep(what, "the destination stored something else")
    return result, True


def passes_on_xattrs(directory: int) -> bool:
    """Whether a file made here might start with an ACL."""
    return any(name.startswith("system.") for name in xattrs(directory))


def apply_to_new(fd: int, wanted: os.stat_result) -> os.stat_result:
    """``apply`` for a file just made with the right mode, where neither side has xattrs."""
    with suppress(OSError):
        if (wanted.st_uid, wanted.st_gid) != _CREATOR:
            os.chown(fd, wanted.st_uid, wanted.st_gid)
        os.utime(fd, ns=(wanted.st_atime_ns, wanted.st_mtime_ns))
    result = os.fstat(fd)
    return result if essentials(result) == essentials(wanted) else apply(fd, wanted, {})[0]


def _replace_xattrs(handle: Handle, info: os.stat_result, wanted: dict[str, bytes]) -> None:
    if not info.st_mode & stat.S_IWUSR:
        os.chmod(handle, stat.S_IMODE(info.st_mode) | stat.S_IWUSR)
    present = xattrs(handle)
    for name in present.keys() - wanted.keys() - {_LABEL}:
        os.removexattr(handle, name)
    # ACLs go last, because one may take away the right to set the others.
    for name in sorted(wanted, key=lambda name: name.startswith("system.")):
        if present.get(name) != wanted[name]:
            os.setxattr(handle, name, wanted[name])
