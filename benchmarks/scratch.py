"""Places for trees of many files that are quick to clear away."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

_TMPFS = Path("/dev/shm")


@contextmanager
def directory(parent: Path | None) -> Iterator[Path]:
    path = Path(tempfile.mkdtemp(prefix="storagemig-bench-", dir=parent)).resolve()
    try:
        yield path
    finally:
        remove(path)


def remove(path: Path) -> None:
    _run("rm", "-rf", "--one-file-system", path)


@contextmanager
def own_file_system(size: int, files: int) -> Iterator[Path]:
    """A new ext4 in an image under TMPDIR, or a plain directory there if that cannot be mounted.

    A disk that discards each freed block takes milliseconds to delete a file, and a run writes a
    million. An image goes at once.
    """
    with directory(None) as path, ExitStack() as mounted:
        try:
            _mount_image(path, size, files, mounted)
        except (OSError, subprocess.CalledProcessError) as error:
            print(f"Using a plain directory, for want of an image: {error}", file=sys.stderr)
        yield path


def _mount_image(path: Path, size: int, files: int, mounted: ExitStack) -> None:
    with tempfile.NamedTemporaryFile(dir=path) as image:
        os.posix_fallocate(image.fileno(), 0, size)
        _run("mkfs.ext4", "-q", "-m0", f"-N{files}", "-Enodiscard", image.name)
        # Direct, so that no second cache stands between a flush and the disk.
        device = _run("losetup", "--find", "--show", "--direct-io=on", image.name)
    try:
        _run("mount", "-o", "noinit_itable", device, path)
        mounted.callback(_run, "umount", "--lazy", path)
    finally:
        _run("losetup", "--detach", device)  # It goes when it is unmounted.


def _run(program: str, *arguments: str | Path) -> str:
    found = shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin:/sbin") or program
    done = subprocess.run([found, *arguments], check=True, stdout=subprocess.PIPE, text=True)
    return done.stdout.strip()


def tmpfs_for(files: int) -> Path | None:
    """A tmpfs with room for so many empty files and the records of their copy, if there is one."""
    if not os.access(_TMPFS, os.W_OK):
        return None
    room = os.statvfs(_TMPFS)
    return _TMPFS if room.f_favail > files and room.f_bavail * room.f_frsize > 100 * files else None
