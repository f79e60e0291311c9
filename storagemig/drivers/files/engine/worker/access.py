"""Whether users whose processes we cannot see are able to write in a tree."""

import functools
import grp
import os
import pwd
import stat
from itertools import chain
from pathlib import Path

from storagemig.drivers.files.engine.system.nodes import Cursor, Node, walk


def others_can_write(path: str) -> bool:
    """Whether anything that another user can reach lets them write."""
    access = _Access()
    try:
        if not all(access.allows(str(p), p.stat(), stat.S_IXOTH) for p in Path(path).parents):
            return False
        with Cursor(path) as cursor:
            return access.anything_writable(cursor)
    except OSError:
        # What this user cannot read is somebody else's.
        return os.path.isdir(path)


class _Access:
    """What users other than this one, and than root, may do."""

    def __init__(self) -> None:
        self._shared_group = functools.cache(_has_other_members)

    def allows(self, path: str, info: os.stat_result, right: int) -> bool:
        if info.st_mode & right or info.st_uid not in (0, os.geteuid()):
            return True
        # With an ACL, the group's bits are the most that any named user or group is allowed.
        return bool(info.st_mode & right << 3) and (
            self._shared_group(info.st_gid)
            or "system.posix_acl_access" in os.listxattr(path, follow_symlinks=False)
        )

    def anything_writable(self, cursor: Cursor) -> bool:
        def allows(node: Node, name: str, info: os.stat_result, right: int) -> bool:
            return self.allows(f"/proc/self/fd/{cursor.open(node)}/{name}", info, right)

        if not allows(Node(), ".", cursor.info, stat.S_IXOTH):
            return False
        entries = walk(cursor, lambda node, name, info: allows(node, name, info, stat.S_IXOTH))
        return any(
            not stat.S_ISLNK(info.st_mode) and allows(node, name, info, stat.S_IWOTH)
            for node, name, info in chain([(Node(), ".", cursor.info)], entries)
        )


def _has_other_members(gid: int) -> bool:
    others = [user for user in pwd.getpwall() if user.pw_uid not in (0, os.geteuid())]
    try:
        listed = set(grp.getgrgid(gid).gr_mem)
    except KeyError:
        listed = set()
    return any(user.pw_gid == gid or user.pw_name in listed for user in others)
