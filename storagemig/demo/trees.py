"""Fill and compare trees, with none of the code whose work is being checked."""

import errno
import hashlib
import os
import stat
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from storagemig.demo.stage import CheckFailed

NOT_STANDARD_LIBRARY = {"site-packages", "dist-packages", "test"}


class Entry(NamedTuple):
    mode: int
    owner: tuple[int, int]
    mtime_ns: int
    content: bytes | int
    """A file's SHA-256, a link's target, or a device's number."""
    xattrs: dict[str, bytes]
    first_hard_link: str


Manifest = dict[str, Entry]


def walk(root: Path, skip: set[str] | None = None) -> Iterator[tuple[str, os.stat_result]]:
    """Everything below ``root`` in a fixed order, without following links."""
    pending = sorted(set(os.listdir(root)) - (skip or set()))
    while pending:
        name = pending.pop()
        status = (root / name).lstat()
        yield name, status
        if stat.S_ISDIR(status.st_mode):
            pending += (f"{name}/{child}" for child in sorted(os.listdir(root / name)))


def measure(root: Path, skip: set[str] | None = None) -> tuple[int, int]:
    """The number of files, and their bytes."""
    sizes = [status.st_size for _, status in walk(root, skip) if stat.S_ISREG(status.st_mode)]
    return len(sizes), sum(sizes)


def copy(source: Path, destination: Path, skip: set[str]) -> None:
    destination.mkdir()
    if not skip:
        parts = [f"{source}/."]
    else:
        parts = [str(child) for child in source.iterdir() if child.name not in skip]
    done = subprocess.run(
        ["cp", "-a", "--", *parts, destination], stderr=subprocess.PIPE, errors="replace"
    )
    if done.returncode:
        problem = done.stderr.partition("\n")[0]
        raise CheckFailed(f"Cannot copy {source} ({problem}); choose another --source.")


def manifest(root: Path) -> Manifest:
    first_names: dict[int, str] = {}
    return {
        name: Entry(
            status.st_mode,
            (status.st_uid, status.st_gid),
            status.st_mtime_ns,
            _content(root / name, status),
            _xattrs(root / name),
            first_names.setdefault(status.st_ino, name),
        )
        for name, status in walk(root)
    }


def difference(expected: Manifest, found: Manifest) -> str | None:
    """The first way in which they differ."""
    for name in sorted(expected.keys() | found.keys()):
        if name not in found:
            return f"{name} is missing."
        if name not in expected:
            return f"{name} should not be there."
        for field, one, other in zip(Entry._fields, expected[name], found[name], strict=True):
            if one != other:
                return f"{name} differs in its {field}."
    return None


def _content(path: Path, status: os.stat_result) -> bytes | int:
    if stat.S_ISLNK(status.st_mode):
        return os.readlink(bytes(path))
    if not stat.S_ISREG(status.st_mode):
        return status.st_rdev
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _xattrs(path: Path) -> dict[str, bytes]:
    try:
        names = os.listxattr(path, follow_symlinks=False)
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        return {}
    return {name: os.getxattr(path, name, follow_symlinks=False) for name in names}
