"""Where engines listen. Whoever can reach a socket can read the volume, so all are private."""

import hashlib
import os
import stat
import tempfile
import urllib.parse
from pathlib import Path

from storagemig.drivers.base import DriverError

MAX_PATH_BYTES = 107
NAME_LENGTH = 20


def directory(state_dir: Path, configured: str | None) -> Path:
    """Beside the rest of the state if a socket's path fits there, else a temporary directory."""
    if configured:
        choices = [Path(configured).absolute()]
    else:
        name = f"storagemig-{_digest(state_dir)}"
        choices = [state_dir / "sockets", Path(tempfile.gettempdir(), name), Path("/tmp", name)]
    for choice in choices:
        if len(os.fsencode(choice)) + 1 + NAME_LENGTH <= MAX_PATH_BYTES:
            return choice
    raise DriverError(
        f"socket_dir {choices[0]} is too long for Unix sockets; name a directory of at most "
        f"{MAX_PATH_BYTES - 1 - NAME_LENGTH} bytes."
    )


def prepare(parent: Path, volume_id: str, node_id: str) -> Path:
    """A volume's socket on a node never changes, so a client can reconnect to a new engine."""
    parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    found = parent.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise DriverError(
            f"{parent} is not private to this user; give it mode 700, or set socket_dir."
        )
    path = parent / _digest(f"{volume_id}/{node_id}")
    path.unlink(missing_ok=True)
    return path


def uri(path: str) -> str:
    return "nbd+unix:///?socket=" + urllib.parse.quote(os.fsencode(path))


def _digest(text: str | Path) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:NAME_LENGTH]
