"""Names for the holders of leases, from which a neighbour can tell that one has died."""

import contextlib
import os
import secrets
import socket


def new_name() -> str:
    return f"{_place()}:{os.getpid()}:{secrets.token_hex(4)}"


def is_known_dead(name: str) -> bool:
    """Whether it was a process among our own that no longer exists."""
    place, pid, _ = name.rsplit(":", 2) if name.count(":") > 1 else ("", "", "")
    if place != _place():
        return False
    try:
        with contextlib.suppress(PermissionError):
            os.kill(int(pid), 0)
    except ProcessLookupError:
        return True
    return False


def _place() -> str:
    """Containers can share a host name, and yet not see each other's processes."""
    try:
        namespace = os.stat("/proc/self/ns/pid").st_ino
    except OSError:
        namespace = 0
    return f"{socket.gethostname()[:200]}/{namespace}"
