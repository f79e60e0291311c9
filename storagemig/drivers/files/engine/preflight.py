"""What can be known about a move before any copying."""

import os
import stat
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

from storagemig.drivers.files.engine import connection
from storagemig.drivers.files.engine.errors import shown
from storagemig.drivers.files.engine.system import linux


def _real(path: Path) -> str:
    return os.path.join(os.path.realpath(path.parent), path.name)


def obstacles(sources: Iterable[Path], destinations: Iterable[Path] = ()) -> tuple[str, ...]:
    """Why these directories cannot be fenced, or copied to those, each with its remedy."""
    table = linux.mounts()
    fenced, written = list(map(_real, sources)), list(map(_real, destinations))
    reasons = [reason for path in fenced if (reason := _unfenceable(path, table))]
    for path in written:
        existing = next(p for p in (Path(path), *Path(path).parents) if os.path.lexists(p))
        if not existing.is_dir() or not (os.access(existing, os.W_OK) or _is_ours(existing, path)):
            reasons.append(
                f"{shown(existing)} is not a directory that this user can write to. "
                "Allow that, or choose another destination."
            )
    return (*reasons, *_overlaps(fenced + written, table))


def _is_ours(existing: Path, destination: str) -> bool:
    """The copy of a read-only directory is read-only too, but its owner can still fill it."""
    read_only = os.statvfs(existing).f_flag & os.ST_RDONLY
    return str(existing) == destination and existing.stat().st_uid == os.geteuid() and not read_only


def _unfenceable(path: str, table: list[linux.Mount]) -> str | None:
    name, parent = shown(path), os.path.dirname(path)
    try:
        info, above = os.lstat(path), os.stat(parent)
    except OSError as error:
        return (
            f"{name} cannot be reached ({error.strerror}). Check the path, and that it is mounted."
        )
    if not stat.S_ISDIR(info.st_mode):
        return f"{name} is not a directory. Name the directory itself, not a file or a link to it."
    inside = [mount.point for mount in table if linux.within(mount.point, path)]
    if path in inside:
        return (
            f"{name} is a mount point, which cannot be renamed to fence it. "
            "Put the data in a directory inside it, and move that."
        )
    if inside:
        return f"{name} has a file system mounted inside, on {shown(inside[0])}. Unmount it first."
    sticky = above.st_mode & stat.S_ISVTX and os.geteuid() not in (0, info.st_uid, above.st_uid)
    if sticky or not os.access(parent, os.W_OK | os.X_OK):
        return (
            f"{name} cannot be renamed to fence it, because its parent {shown(parent)} is not "
            "writable. Make the parent writable, or run as its owner."
        )
    return None


def _overlaps(paths: list[str], table: list[linux.Mount]) -> Iterator[str]:
    """Compared by their places in their file systems as well, which sees through bind mounts."""

    def in_file_system(path: str) -> str:
        mount = linux.mount_of(path, table)
        return mount.device + linux.rebased(path, mount.point, mount.root)

    for locate in (str, in_file_system):
        places = sorted((locate(path).rstrip("/") + "/", path) for path in paths)
        pairs = [(a, b) for (at_a, a), (at_b, b) in pairwise(places) if at_b.startswith(at_a)]
        for outer, inner in pairs:
            yield (
                f"{shown(outer)} and {shown(inner)} overlap. "
                "Choose directories of which neither holds the other."
            )
        if pairs:
            return


def unseen_writers(sources: Iterable[Path]) -> tuple[str, ...]:
    """Why writers to these directories may be out of a cut-over's sight.

    Unless run as root, this reads the modes of all that other users can reach.
    """
    table, reasons = linux.mounts(), []
    for path in map(_real, sources):
        mount = linux.mount_of(path, table)
        if mount.is_network:
            reasons.append(
                f"{shown(path)} is on {mount.type}, where other machines may be writing to it."
            )
        elif os.geteuid() != 0 and connection.call("others_can_write", path):
            reasons.append(
                f"Other users can write in {shown(path)}, and only root can see their processes."
            )
    return tuple(reasons)
