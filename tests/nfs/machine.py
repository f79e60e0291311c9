"""A network of the test's own, and the NFS servers that it leaves behind."""

import contextlib
import ctypes
import os
import subprocess
from pathlib import Path

import psutil

from tests import needs, waiting
from tests.nfs.client import libnfs

CLONE_NEWNET = 0x40000000


def isolate(test, ipv6=True):
    """Put this thread, and all that it starts, in a namespace with only a loopback device."""
    needs.root()
    needs.program("ganesha.nfsd")
    libnfs()
    ip = needs.program("ip")
    libc = ctypes.CDLL(None, use_errno=True)
    outside = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
    test.addCleanup(os.close, outside)
    needs.need(libc.unshare(CLONE_NEWNET) == 0, "network namespaces")
    test.addCleanup(libc.setns, outside, CLONE_NEWNET)
    # Ganesha resolves its bind address only in a family that has a second address.
    commands = "link set lo up\naddress add 127.0.0.2/8 dev lo\n"
    if ipv6:
        commands += "address add fd00::1/128 dev lo\n"
    subprocess.run([ip, "-batch", "-"], input=commands, text=True, check=True)


def server_of(root):
    """The live Ganesha process of the back end with this root, or None."""
    directory = Path(root) / "nfs"
    with contextlib.suppress(OSError, ValueError, psutil.Error):
        process = psutil.Process(int((directory / "ganesha.pid").read_text()))
        if str(directory / "ganesha.conf") in process.cmdline():
            return process
    return None


def end_servers(directory):
    for pid_file in Path(directory).rglob("nfs/ganesha.pid"):
        if server := server_of(pid_file.parent.parent):
            server.kill()
            waiting.until(lambda root=pid_file.parent.parent: not server_of(root), "Ganesha to end")
